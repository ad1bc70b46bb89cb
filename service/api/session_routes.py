"""Routes that create, read, change and remove sessions."""

import asyncio
import uuid
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from allotter.documents import Overview, SessionInfo, SessionPage, SessionState, Taught
from policy_core.model.errors import InputError
from policy_core.model.problem import Problem
from policy_core.model.steps import clear_in_steps
from service.api import examples
from service.api.bodies import PatchBody, Timed, parse_history, parse_patch
from service.api.idempotency import keyed
from service.api.openapi import described
from service.api.parameters import Body, Key, Limit, SessionId, TheWorker, answer, large_answer
from service.api.reading import stream_body
from service.engine.draft import Draft
from service.engine.export import export_log
from service.engine.operations import Ask, Once
from service.engine.reports import overview, session_info
from service.engine.restore import restore_log
from service.engine.worker import Worker

router = APIRouter(prefix="/v1/sessions", tags=["sessions"], default_response_class=Response)

_LOG_TYPE = "application/x-ndjson"
_LOG = {_LOG_TYPE: {"schema": {"type": "string", "format": "binary"}, "example": examples.LOG}}
_FROM_PROBLEM = partial(described, SessionInfo, body=Problem, example=examples.PROBLEM)

Text = Annotated[str, Query(max_length=256)]


@router.put("/{id}", **_FROM_PROBLEM(statuses=(201, 200)))
async def create_session(id: SessionId, body: Body, worker: TheWorker) -> Response:
    """201 if it is new, 200 if it exists with the same problem, 409 if with another."""
    return await _create(worker, id, body)


@router.post("", **_FROM_PROBLEM(statuses=(201,)))
async def create_session_with_new_id(body: Body, worker: TheWorker) -> Response:
    """Each call makes another session, so prefer `PUT` wherever you retry."""
    return await _create(worker, uuid.uuid4().hex, body)


@router.get("", **described(SessionPage))
async def list_sessions(
    worker: TheWorker, after: Text = "", prefix: Text = "", limit: Limit = 100
) -> Response:
    """The sessions whose ids start with `prefix`, in order of id, after the id `after`."""
    return answer(await worker.directory.page(after, prefix, limit))


@router.get("/{id}", **described(SessionInfo))
async def get_session(id: SessionId, worker: TheWorker) -> Response:
    return await large_answer(await worker.submit(id, Ask(partial(session_info, id))))


@router.get("/{id}/state", **described(SessionState))
async def get_state(id: SessionId, worker: TheWorker) -> Response:
    """All that the policy has learnt. It is as large as the problem; `overview` is not."""
    return await large_answer(await worker.submit(id, Ask(lambda draft: draft.session.view())))


@router.get("/{id}/overview", **described(Overview))
async def get_overview(
    id: SessionId, worker: TheWorker, search: Text = "", limit: Limit = 50
) -> Response:
    """The `limit` scarcest resources and commonest types whose names contain `search`."""
    return answer(await worker.submit(id, Ask(lambda draft: overview(id, draft, search, limit))))


@router.patch(
    "/{id}", **described(SessionInfo, body=PatchBody, example={"resources": {"LIS-MAD": 150}})
)
async def change_session(id: SessionId, body: Body, key: Key, worker: TheWorker) -> Response:
    """Change stock, types, controls, rates, the horizon or the forecast; with a request id, once.

    A cut below what is sold and held gets 409, unless it has `force`.
    """
    patch = await asyncio.to_thread(parse_patch, body)
    changes = patch.changes()

    def change(draft: Draft, request_id: str | None) -> SessionInfo:
        draft.session.patch(changes, at=patch.at, request_id=request_id)
        return session_info(id, draft)

    operation = keyed(partial(Once, change, ()), key, patch.request_id)
    await asyncio.wait([outcome := worker.submit(id, operation.slow())])
    if patch.types:  # refused or not, they are done with: a session keeps a copy of its own
        await asyncio.to_thread(clear_in_steps, patch.types)
    return await large_answer(outcome.result())


@router.post("/{id}/history", **described(Taught, body="History", example=examples.HISTORY))
async def teach(id: SessionId, body: Body, key: Key, worker: TheWorker) -> Response:
    """Tell the policy of past requests, refused ones too, in any order.

    Stock, `seq` and the clock do not move.
    """
    requests, given_id = await asyncio.to_thread(parse_history, body)

    def call(draft: Draft, request_id: str | None) -> Taught:
        return Taught(draft.session.teach(requests, request_id=request_id))

    operation = keyed(partial(Once, call, ()), key, given_id)
    return answer(await worker.submit(id, operation.slow()))


@router.get("/{id}/log", **described(_LOG))
async def export_session_log(
    id: SessionId, worker: TheWorker, after: Annotated[int | None, Query(ge=0)] = None
) -> Response:
    """JSON Lines: a header with the problem, every event, and a trailer with the totals.

    To resume, pass the number of events that you have as `after`, and append the answer.
    """
    return StreamingResponse(await export_log(worker, id, after), media_type=_LOG_TYPE)


@router.put("/{id}/log", **described(SessionInfo, body=_LOG, statuses=(201, 200)))
async def restore_session(id: SessionId, request: Request, worker: TheWorker) -> Response:
    """Make a session of an exported log, with its bookings, `seq` numbers and request ids.

    201 if it is new, 200 if it was restored from the same log before, and otherwise 409.
    A log that is cut or damaged restores nothing.
    """
    try:
        is_new = await restore_log(worker, id, stream_body(request.receive, request.headers))
    except ClientDisconnect:
        raise InputError("the log is cut short: its sender has gone") from None
    return await _created(worker, id, is_new)


@router.post("/{id}/close", **described(SessionInfo, body=Timed, example={}, optional=True))
async def close_session(id: SessionId, body: Body, worker: TheWorker) -> Response:
    """Stop deciding. Bookings can still be confirmed, extended, cancelled, reduced and synced."""
    at = Timed.parse(body or {}).at

    def close(draft: Draft) -> SessionInfo:
        draft.session.close(at=at)
        return session_info(id, draft)

    return await large_answer(await worker.submit(id, Ask(close)))


@router.delete("/{id}", **described(None, statuses=(204,)))
async def delete_session(id: SessionId, worker: TheWorker) -> Response:
    """Remove the session with its log, for good."""
    await worker.delete(id)
    return Response(status_code=204)


async def _create(worker: Worker, session_id: str, problem: bytes) -> Response:
    return await _created(worker, session_id, await worker.create(session_id, problem))


async def _created(worker: Worker, session_id: str, is_new: bool) -> Response:
    info = await worker.submit(session_id, Ask(partial(session_info, session_id)))
    return await large_answer(
        info, 201 if is_new else 200, {"Location": f"/v1/sessions/{session_id}"}
    )
