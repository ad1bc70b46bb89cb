"""Lets one method that describes a call serve both clients, with the right type in each."""

from collections.abc import Callable, Coroutine
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from service.client.calls import Call

if TYPE_CHECKING:
    from service.client.clients import AsyncClient, Client

P = ParamSpec("P")
T = TypeVar("T")


class Route(Generic[P, T]):
    """Decorates a method that returns a `Call[T]`, so that it sends the call and gives the `T`."""

    def __init__(self, describe: Callable[Concatenate[Any, P], Call[T]]) -> None:
        @wraps(describe)
        def method(client: Any, /, *args: P.args, **kwargs: P.kwargs) -> Any:
            return client._send(describe(client, *args, **kwargs))

        self._method = method

    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(
        self, client: "AsyncClient", owner: type
    ) -> Callable[P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[..., Any]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._method.__get__(client, owner)
