"""The two routes that carry the load, free of any framework so that the gate can call them."""

import asyncio
from functools import partial

from msgspec.structs import replace

from allotter.documents import Decisions
from policy_core.books.events import Decision
from policy_core.model.jsontext import ENCODER
from service.api.bodies import parse_batch, parse_request
from service.api.idempotency import keyed
from service.engine.operations import Decide, DecideAll, Operation
from service.engine.worker import Worker

LONG_BODY_BYTES = 100_000
"""A longer batch is read in a thread."""


def one_decision(body: bytes, key: bytes | None) -> Operation[Decision]:
    request = parse_request(body)
    if key is None:
        return Decide(request)
    return keyed(lambda id: Decide(replace(request, request_id=id)), key, request.request_id)


def batch_of_decisions(body: bytes, key: bytes | None) -> Operation[list[Decision]]:
    return keyed(partial(DecideAll, parse_batch(body)), key)


def encoded(answer: Decision | list[Decision]) -> bytes:
    return ENCODER.encode(Decisions(answer) if isinstance(answer, list) else answer)


async def decide(worker: Worker, session_id: str, body: bytes, key: bytes | None) -> bytes:
    return encoded(await worker.submit(session_id, one_decision(body, key)))


async def decide_batch(worker: Worker, session_id: str, body: bytes, key: bytes | None) -> bytes:
    read = partial(batch_of_decisions, body, key)
    operation = await asyncio.to_thread(read) if len(body) > LONG_BODY_BYTES else read()
    return encoded(await worker.submit(session_id, operation))
