"""Records a sample of today's formats: `python -m tests.formats.record tests/formats/v2`.

Run it once for a new format version. A released sample is never recorded again.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.rig.servers import Server
from tests.service.support import Api, numbered, seats, worker

SESSION = "sample"


def at(second):
    return f"2027-03-01T09:00:{second:02}Z"


REPEATS = [
    ("/decisions", {"type": "flex", "request_id": "é\n1", "hold_seconds": 10, "at": at(1)}, None),
    ("/decisions/1/extend", {"hold_seconds": 20, "request_id": "longer", "at": at(2)}, None),
    ("/decisions/batch", {"requests": [{"type": "flex", "at": at(3)}] * 2}, "cart"),
]
"""Path, body and Idempotency-Key of calls whose retries must get the recorded answers."""


def send(api, path, body, key):
    return api.call("POST", path, json=body, headers={"Idempotency-Key": key} if key else {})


def sell(api):
    """Every kind of event, before and after a checkpoint."""
    horizon = {"opens_at": at(0), "closes_at": at(59), "expected_requests": 6}
    api.create(seats(6, "adaptive", horizon=horizon, clock="client"))
    answers = [send(api, *call) for call in REPEATS]
    api.post("/decisions/1/confirm", at=at(4))
    api.decide("flex", exclude=["direct"], hold_seconds=1, at=at(5))
    api.decide("flex", hold_seconds=10**8, at=at(7))
    forecast = {"segments": [{"until": 1, "demand": {"saver": 9, "flex": 3}}]}
    api.call("PATCH", json={"resources": {"direct": 7.5}, "forecast": forecast, "at": at(8)})
    api.batch([request | {"at": at(9)} for request in numbered(14)])
    api.post("/decisions/2/cancel", at=at(10))
    api.post("/close", at=at(11))
    return answers


def commands(redis):
    """What writes the same keys again, on any server: a dump would be tied to this one."""
    for key in sorted(redis.keys("*")):
        match redis.type(key):
            case b"string":
                yield [b"SET", key, redis.get(key)]
            case b"hash":
                yield from ([b"HSET", key, *pair] for pair in sorted(redis.hgetall(key).items()))
            case b"zset":
                yield from ([b"ZADD", key, b"0", name] for name in redis.zrange(key, 0, -1))
            case b"stream":
                for entry, fields in redis.xrange(key):
                    yield [b"XADD", key, entry, *(part for pair in fields.items() for part in pair)]


def to_json(argument):
    try:
        return argument.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(argument).decode()}


def from_json(argument):
    return argument if isinstance(argument, str) else base64.b64decode(argument["base64"])


def record(folder):
    folder.mkdir()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(Path(scratch, "valkey")) as server,
        worker(server.url) as http,
    ):
        api = Api(http, SESSION)
        expected = {"answers": sell(api), "session": api.get(), "bookings": api.get("/decisions")}
        (folder / "expected.json").write_text(json.dumps(expected) + "\n")
        (folder / "log.jsonl").write_bytes(api.log_text())
        lines = (json.dumps(list(map(to_json, command))) for command in commands(server.client))
        (folder / "redis.jsonl").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
