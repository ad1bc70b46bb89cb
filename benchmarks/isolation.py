"""What a small session feels of a large one's slow steps in the same worker; and retries' cost."""

import argparse
import gc
import json
import math
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import httpx

from benchmarks.rig import problems
from benchmarks.rig.figures import Figure, report
from benchmarks.rig.servers import Server
from service.launch.local import LocalService

_HORIZON = 10**7
_BATCH, _HOLD_SECONDS = 10_000, 20.0
_DAYS_SKIPPED = 3
"""After so many days a calendar plans anew, however few requests have come."""


class Call:
    """One request, which another process sends so that its work does not slow the measuring.

    The body is encoded here already: pickling a large one would stop the measuring process.
    """

    def __init__(self, method: str, path: str, body: Any = None, status: int = 200) -> None:
        self.method, self.path, self.status = method, path, status
        self.content = None if body is None else json.dumps(body)

    def send(self, url: str) -> float:
        with httpx.Client(base_url=url, timeout=600, trust_env=False, verify=False) as http:
            path = f"/v1/sessions/{self.path}"
            response = http.request(self.method, path, content=self.content)
        if response.status_code != self.status:
            raise RuntimeError(f"{self.method} {self.path}: {response.text[:300]}")
        return response.elapsed.total_seconds()


def _batch(types: int, first: int, **more: Any) -> Call:
    numbers = range(first, first + _BATCH)
    requests = [{"type": f"type-{n * 7919 % types}", "request_id": str(n)} | more for n in numbers]
    return Call("POST", "large/decisions/batch", {"requests": requests})


def calendar_steps(url: str, redis: Server, types: int) -> Iterator[tuple[str, Call]]:
    """Of a hotel with rates and a year of history. Its own clock lets days pass at will."""
    now = datetime.now(UTC)
    at, later = now.isoformat(), (now + timedelta(_DAYS_SKIPPED)).isoformat()
    Call("PUT", "hotel", problems.calendar_hotel(150, "client", has_rates=True), 201).send(url)
    stays = problems.stays(now + timedelta(_DAYS_SKIPPED), 2 * _BATCH)
    Call("POST", "hotel/decisions", stays[0] | {"at": at}).send(url)
    year = {"requests": problems.year_of_stays(now)}
    yield "teaching a year of stays", Call("POST", "hotel/history", year)
    for name, share in (("a sync of 10,000 new bookings", 1), ("a sync that changes them", 0.9)):
        bookings = [
            stay | {"id": f"booking-{number}", "reward": round(share * stay["reward"], 2)}
            for number, stay in enumerate(stays[:_BATCH])
        ]
        yield name, Call("POST", "hotel/sync", {"bookings": bookings, "at": at})
    yield "a day's plan", Call("POST", "hotel/decisions", stays[-1] | {"at": later})
    yield "a reprice", Call("POST", "hotel/reprice", {"at": later})


def type_steps(url: str, redis: Server, types: int) -> Iterator[tuple[str, Call]]:
    """Each step's name and call. What prepares a step is done here, before it is measured."""
    for first in range(0, 5 * _BATCH, _BATCH):
        _batch(types, first).send(url)
    yield "a retry", Call("POST", "large/decisions", {"type": "type-0", "request_id": "0"})
    yield "a mistyped name", Call("POST", "large/decisions", {"type": "tipe-77"}, 422)
    yield "a batch of 10,000", _batch(types, 5 * _BATCH)
    yield "a PATCH of the horizon", Call("PATCH", "large", {"horizon": {"requests": 2 * _HORIZON}})
    past = [{"type": f"type-{n % types}", "at": "2020-01-01T00:00:00Z"} for n in range(50_000)]
    yield "teaching 50,000 requests", Call("POST", "large/history", {"requests": past})
    yield "GET …/state", Call("GET", "large/state")
    yield "an export", Call("GET", "large/log")

    free = {"type-0": {"actions": {"take": {"reward": 1}}}}
    Call("PATCH", "large", {"types": free}).send(url)
    due = time.monotonic() + _HOLD_SECONDS
    for first in range(6 * _BATCH, 11 * _BATCH, _BATCH):
        seconds = max(due - time.monotonic(), 1)
        _batch(types, first, type="type-0", hold_seconds=seconds).send(url)
    time.sleep(max(due - time.monotonic(), 0) + 3)
    yield "50,000 holds running out", Call("GET", "large/overview")

    # Under another id, the worker has neither a copy of the session nor a checkpoint.
    for key in redis.client.keys("allotter:{large}:*"):
        redis.client.rename(key, key.replace(b"{large}", b"{cold}"))
    meta = "allotter:{cold}:meta"
    redis.client.hdel(meta, *(f for f in redis.client.hkeys(meta) if f.startswith(b"saved:")))
    yield "a rebuild from the log", Call("GET", "cold/overview")


def patch_steps(url: str, redis: Server, types: int) -> Iterator[tuple[str, Call]]:
    """Of a session that gets its large catalogue from a patch."""
    problem = problems.network(types, _HORIZON, actions=1)  # a PATCH takes up to 16 MB
    Call("PUT", "grown", problem | {"types": {}}, 201).send(url)
    mistyped = problem["types"] | {"type-0": {"actions": {"a": {"reward": 1, "uses": {"lag": 1}}}}}
    yield "a refused PATCH of types", Call("PATCH", "grown", {"types": mistyped}, 422)
    yield f"a PATCH of {types:,} types", Call("PATCH", "grown", {"types": problem["types"]})
    more = {"adjust": {next(iter(problem["resources"])): 1}}
    yield "a PATCH of their stock", Call("PATCH", "grown", more)


_PARTS = {"calendar": calendar_steps, "types": type_steps, "patch": patch_steps}


def _latencies(http: httpx.Client, step: Future[Any]) -> tuple[list[float], int]:
    """Of the small session's decisions, one after another; and how many were refused.

    They go on for a second after the step, which a checkpoint may follow.
    """
    seconds: list[float] = []
    refused, end = 0, math.inf
    while time.monotonic() < end:
        if step.done():
            end = min(end, time.monotonic() + 1)
        response = http.post("/v1/sessions/small/decisions", json={"type": "type-1"})
        seconds.append(response.elapsed.total_seconds())
        refused += not response.is_success
    return seconds, refused


def retry_cost(http: httpx.Client, session: str) -> float:
    """Each retry follows 100 new decisions, as an ordinary one does."""
    new, again = [], []
    for number in range(8):
        for index in range(100):
            request = {"type": f"type-{index}", "request_id": f"try-{number}-{index}"}
            new.append(http.post(f"/v1/sessions/{session}/decisions", json=request).elapsed)
        again.append(http.post(f"/v1/sessions/{session}/decisions", json=request).elapsed)
    return median(t.total_seconds() for t in again) / median(t.total_seconds() for t in new)


def measure(folder: Path, types: int, parts: Sequence[str]) -> Iterator[Figure]:
    with (
        Server(folder / "redis") as redis,
        LocalService(folder, "--redis-url", redis.url) as service,
        httpx.Client(base_url=service.url, timeout=600, trust_env=False) as http,
        ProcessPoolExecutor(1, get_context("spawn")) as sender,
    ):
        sizes = {"small": 100, "large": types} if "types" in parts else {"small": 100}
        for name, size in sizes.items():
            creation = Call("PUT", name, problems.network(size, _HORIZON), 201)
            sender.submit(creation.send, service.url).result()
            yield Figure(
                f"A retry to a new decision, {size:,} types", retry_cost(http, name), most=2
            )
        quiet, refused = _latencies(http, sender.submit(time.sleep, 3))
        yield Figure("The small session's median decision, ms", 1e3 * median(quiet))
        yield Figure("Its slowest to that, beside nothing", max(quiet) / median(quiet))
        steps = (_PARTS[part](service.url, redis, types) for part in parts)
        for name, call in chain.from_iterable(steps):
            gc.freeze()  # or a collection of the bodies here would count as the service's delay
            step = sender.submit(call.send, service.url)
            seconds, more = _latencies(http, step)
            refused += more
            label = f"Beside {name} ({step.result():.2f} s)"
            yield Figure(label, max(seconds) / median(quiet), most=100)
        yield Figure("Its decisions that were refused", refused, most=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--types", type=int, default=100_000, help="of the large session")
    parser.add_argument("--part", choices=_PARTS, action="append", help="leave out the others")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        figures = []
        for figure in measure(Path(folder), options.types, options.part or list(_PARTS)):
            print(f"{figure.name}: {figure.value:.3g}", file=sys.stderr, flush=True)
            figures.append(figure)
    return report(*figures)


if __name__ == "__main__":
    sys.exit(main())
