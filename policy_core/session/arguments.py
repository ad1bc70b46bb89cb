"""A caller's arguments as plain values, checked as far as can be without a session."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar

from policy_core.model import limits
from policy_core.model.amounts import checked_amount
from policy_core.model.errors import InputError, field_path, unknown_name
from policy_core.model.offers import checked_text
from policy_core.model.terms import Request, TermFields, Terms
from policy_core.model.times import checked_time

When = datetime | str | None
"""`at`: an aware datetime or RFC 3339 text, in sessions whose clock is `client`."""

T = TypeVar("T")

_KEYWORDS = TermFields.__optional_keys__


def request_of(
    type: str | None,
    request_id: str | None,
    exclude: Sequence[str],
    hold_seconds: float | None,
    at: When,
    terms: Mapping[str, Any],
) -> Request:
    """A caller's arguments as plain values, which can be logged."""
    names: tuple[str, ...] = ()
    if exclude is not None and (exclude.__class__ is not tuple or exclude):
        names = tuple(map(str, checked_list(exclude, "exclude", "action names")))
    time = None if at is None else checked_time(at, "at")
    name = None if type is None else str(type)
    if request_id is not None:
        request_id = checked_id(request_id)
    if not terms:
        return Request(name, request_id, names, hold_seconds, time)
    try:
        return Request(name, request_id, names, hold_seconds, time, **terms)
    except TypeError:
        key = min(map(str, terms.keys() - _KEYWORDS))
        raise unknown_name("field", key, Request.__struct_fields__, field_path(key)) from None


def request_from(entry: object) -> Request:
    """A request that may be given as a type's name, or as a mapping of its fields."""
    if isinstance(entry, Request):
        return entry
    if isinstance(entry, str):
        return Request(str(entry))
    if not isinstance(entry, Mapping):
        raise InputError("must be a JSON object")
    rest = dict(entry)
    kind, request_id = rest.pop("type", None), rest.pop("request_id", None)
    exclude, hold, at = (
        rest.pop("exclude", ()),
        rest.pop("hold_seconds", None),
        rest.pop("at", None),
    )
    return request_of(kind, request_id, exclude, hold, at, rest)


def is_plain(request: Request) -> bool:
    """Whether it is of a type as the catalogue has it, and for the policy to decide."""
    return (
        request.uses is None
        and request.actions is None
        and request.reward is None
        and request.quantity is None
        and request.start is None
        and request.days is None
        and request.segment is None
        and request.record is None
        and request.booked_at is None
        and request.off_list is None
        and request.force is None
    )


def checked_id(request_id: object, field: str = "request_id") -> str:
    text = checked_text(request_id, field)
    if not 0 < len(text) <= limits.MAX_REQUEST_ID_LENGTH:
        raise InputError(f"must have 1 to {limits.MAX_REQUEST_ID_LENGTH} characters", field)
    return text


def checked_list(entries: Iterable[T], field: str, of: str | None = None) -> Iterable[T]:
    if isinstance(entries, str | bytes | Mapping) or not isinstance(entries, Iterable):
        raise InputError(f"must be a list of {of or field}", field)
    return entries


def checked_flag(value: object, field: str) -> bool:
    if type(value).__name__ != "bool":  # numpy's has that name too
        raise InputError("must be true or false", field)
    return bool(value)


def checked_hold(seconds: object) -> float:
    with suppress(ValueError):
        if 0 < (checked := float(checked_amount(seconds))) <= limits.MAX_SECONDS:
            return checked
    raise InputError(f"must be above 0 and at most {limits.MAX_SECONDS:,}", "hold_seconds")


def checked_days(days: Any, most: int = limits.MAX_STAY_DAYS) -> int:
    if type(days) is int and 1 <= days <= most:
        return days
    with suppress(ValueError):
        if type(count := checked_amount(days)) is int and 1 <= count <= most:
            return count
    raise InputError(f"must be a whole number from 1 to {most:,}", "days")


def stray_quantity() -> InputError:
    return InputError("goes with a type; give the totals as reward and uses", "quantity")


def own_terms(request: Request) -> Terms | None:
    """What the request asks for beyond its type, if its fields go together."""
    quantity, reward, uses, actions = (
        request.quantity,
        request.reward,
        request.uses,
        request.actions,
    )
    if uses is None and actions is None:
        return None if quantity is None and reward is None else Terms(quantity, reward)
    if request.type is not None:
        raise InputError("does not go with a type", "uses" if actions is None else "actions")
    if quantity is not None:
        raise stray_quantity()
    if actions is not None and (uses is not None or reward is not None):
        raise InputError("does not go with actions", "reward" if uses is None else "uses")
    return Terms(None, reward, uses, actions)
