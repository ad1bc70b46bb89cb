"""What routes take from a request, and how they answer."""

import asyncio
from typing import Annotated

from fastapi import Depends, Header, Path, Query, Request, Response
from msgspec import Struct

from policy_core.model.jsontext import ENCODER
from policy_core.model.limits import MAX_REQUEST_ID_LENGTH, MAX_REQUESTS
from policy_core.model.steps import encode_in_steps
from service.api.idempotency import KEY_HEADER
from service.engine.worker import Worker

SESSION_ID = r"[A-Za-z0-9_][A-Za-z0-9_.:@~-]{0,127}"
"""No braces, which would move a session's keys to another slot of a cluster."""

BODY = "allotter.body"
"""The key in the ASGI scope under which the gate leaves the body that it has read."""


async def _worker(request: Request) -> Worker:
    worker: Worker = request.app.state.worker
    return worker


async def _body(request: Request) -> bytes:
    body: bytes = request.scope[BODY]
    return body


async def _key(
    key: Annotated[
        str | None,
        Header(
            alias=KEY_HEADER,
            description="A request id, bare or in double quotes.",
            json_schema_extra={"minLength": 1, "maxLength": MAX_REQUEST_ID_LENGTH},
        ),
    ] = None,
) -> bytes | None:
    return None if key is None else key.encode("latin-1")  # back to the bytes that were sent


TheWorker = Annotated[Worker, Depends(_worker)]
Body = Annotated[bytes, Depends(_body)]
Key = Annotated[bytes | None, Depends(_key)]
SessionId = Annotated[
    str, Path(pattern=f"^{SESSION_ID}$", openapi_examples={"id": {"value": "tp1020"}})
]
Seq = Annotated[int, Path(ge=1, le=MAX_REQUESTS, openapi_examples={"seq": {"value": 1}})]
Limit = Annotated[int, Query(ge=1, le=1000)]


def answer(document: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    text = document if isinstance(document, bytes) else ENCODER.encode(document)
    return Response(text, status, headers, "application/json")


async def large_answer(
    document: Struct, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    """`answer`, for a document that may be as large as the problem."""
    return answer(await asyncio.to_thread(encode_in_steps, document), status, headers)
