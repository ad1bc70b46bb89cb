"""What every request passes first: keys, size limits, timing, and a short cut for decisions."""

import asyncio
import re
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api import deciding
from service.api.access import Access
from service.api.browsers import Headers
from service.api.parameters import BODY, SESSION_ID
from service.api.reading import BodyReader, body_limit, is_streamed
from service.api.refusals import refusal
from service.api.routing import call_routes, route_path
from service.engine.operations import Operation
from service.engine.worker import Worker
from service.runtime import metrics

_DECISIONS = re.compile(rf"/v1/sessions/({SESSION_ID})/decisions(/batch)?")
_JSON = (b"content-type", b"application/json")

Respond = Callable[[int, Sequence[tuple[bytes, bytes]], bytes], None]
"""Takes a whole response: its status, headers and body."""


class Gate:
    """FastAPI's own work for a request costs more than deciding and committing it.

    So the gate answers the decision routes itself, with the functions that those routes call.
    """

    def __init__(self, app: ASGIApp, worker: Worker, access: Access, root_path: str = "") -> None:
        self._root_path = root_path
        self._app, self._worker, self._access = app, worker, access
        self._bodies = BodyReader()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = perf_counter()
        method, headers = scope["method"], dict(scope["headers"])
        root = self._root_path or scope.get("root_path", "")
        path, match = _route(method, scope["path"], root)
        body, answer = b"", None
        try:
            try:
                self._access.check(method, path, headers)
                if not is_streamed(method, path):
                    body = await self._bodies.read(receive, headers, body_limit(method, path))
                if match:
                    route = deciding.decide_batch if match[2] else deciding.decide
                    key = headers.get(b"idempotency-key")
                    answer = await route(self._worker, match[1], body, key)
            except ClientDisconnect:
                return
            except Exception as error:
                await refusal(error)(scope, receive, send)
                return
            if answer is None:
                routed = {**scope, BODY: body, "root_path": root, "path": root + path}
                await call_routes(self._app, routed, receive, send)
            else:
                start = {"type": "http.response.start", "status": 200, "headers": _headers(answer)}
                await send(start)
                await send({"type": "http.response.body", "body": answer})
        finally:
            self._bodies.release(body)
            kind = ("batch" if match[2] else "decision") if match else "other"
            metrics.LATENCY[kind].observe(perf_counter() - started)

    def take_whole(self, path: str, headers: Headers, body: bytes, respond: Respond) -> bool:
        """Take a posted decision whose body has come, without the task and the messages of ASGI.

        False if it must be called as any other request is; nothing has been done then.
        """
        started = perf_counter()
        path, match = _route("POST", path, self._root_path)
        if not match or len(body) > deciding.LONG_BODY_BYTES or b"content-encoding" in headers:
            return False
        read = deciding.batch_of_decisions if match[2] else deciding.one_decision
        try:
            self._access.check("POST", path, headers)
            operation: Operation[Any] = read(body, headers.get(b"idempotency-key"))
            future = self._worker.submit(match[1], operation)
        except Exception:  # the usual way meets it again, and answers it
            return False

        def answered(future: asyncio.Future[Any]) -> None:
            try:
                answer = deciding.encoded(future.result())
            except Exception as error:
                refused = refusal(error)
                respond(refused.status_code, refused.raw_headers, bytes(refused.body))
            else:
                respond(200, _headers(answer), answer)
            metrics.LATENCY["batch" if match[2] else "decision"].observe(perf_counter() - started)

        future.add_done_callback(answered)
        return True


def _route(method: str, path: str, root: str) -> tuple[str, re.Match[str] | None]:
    """The path without a proxy's prefix, and a match if it asks for decisions."""
    if root:
        path = route_path(path, root)
    return path, _DECISIONS.fullmatch(path) if method == "POST" else None


def _headers(answer: bytes) -> list[tuple[bytes, bytes]]:
    return [_JSON, (b"content-length", b"%d" % len(answer))]
