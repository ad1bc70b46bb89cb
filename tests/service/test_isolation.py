"""Slow steps stay off the event loop, where every other session would wait for them."""

import asyncio
import json

import msgspec
import pytest

from policy_core.model.steps import dict_in_steps, object_in_steps, pack_in_steps
from policy_core.policies.adaptive.calendar.policy import CalendarAdaptive
from tests.service.support import Api, hotel, seats, worker

STAY = {"start": "2031-06-01", "days": 2, "reward": 100, "uses": {"double": 1}}


@pytest.fixture
def on_loop(monkeypatch):
    """For each call of the policy's `_plan` and `advise`: whether the event loop made it."""
    calls = {"_plan": [], "advise": []}

    def watch(name):
        method = getattr(CalendarAdaptive, name)

        def watched(*arguments, **options):
            try:
                calls[name].append(bool(asyncio.get_running_loop()))
            except RuntimeError:
                calls[name].append(False)
            return method(*arguments, **options)

        monkeypatch.setattr(CalendarAdaptive, name, watched)

    for name in calls:
        watch(name)
    return calls


def test_plans_are_made_in_a_thread_and_plain_stays_are_not(server, on_loop):
    with worker(server.url) as http, worker(server.url) as other_http:
        api, other = Api(http, "inn"), Api(other_http, "inn")
        api.create(hotel(500, clock="client", policy={"name": "adaptive"}))
        for calls in on_loop.values():  # a worker rehearses before it serves
            calls.clear()
        other.post("/decisions", at="2031-01-01T12:00:00Z", **STAY)
        plans = [len(on_loop["_plan"])]
        for _ in range(60):  # so many in a day bring a plan of their own
            api.post("/decisions", at="2031-01-01T12:00:00Z", **STAY)
        plans.append(len(on_loop["_plan"]))
        api.batch([STAY | {"at": "2031-01-01T13:00:00Z"}, STAY | {"at": "2031-01-09T12:00:00Z"}])
        plans.append(len(on_loop["_plan"]))
        assert other.get()["requests"] == 63  # it has to catch up with both plans
        plans.append(len(on_loop["_plan"]))
    assert plans == sorted(set(plans))
    assert not any(on_loop["_plan"])
    assert sum(on_loop["advise"]) > 50


@pytest.mark.parametrize("count", [0, 1, 4_001])
def test_an_object_in_steps_is_the_same_object(count):
    entries = {f'"{number}': {"a": [number]} for number in range(count)}
    assert json.loads(bytes(object_in_steps(entries.items()))) == entries
    assert list(dict_in_steps(entries.items()).items()) == list(entries.items())
    holder = msgspec.defstruct("Holder", ["inner", "rest"])
    document = holder(holder(entries, b"\xdf"), [None, holder(1, {})])
    unpack = msgspec.msgpack.decode
    assert unpack(pack_in_steps(document)) == unpack(msgspec.msgpack.encode(document))


def test_patched_types_outlive_the_copies_that_are_cleared(server):
    """Through a refusal, a retry, a rollback, another worker and a checkpoint."""
    types = {
        f"t{n}": {"actions": {"sell": {"reward": n, "uses": {"direct": 1}}}} for n in range(2_500)
    }
    with worker(server.url) as http, worker(server.url) as other_http:
        api, other = Api(http, "s").create(seats(50)), Api(other_http, "s")
        other.decide()
        api.call("PATCH", expect=409, json={"types": types, "resources": {"direct": 0}})
        api.decide("t7", expect=422)
        for _ in range(2):
            api.call("PATCH", json={"types": types, "request_id": "more"})
        for client in (api, api, other, api):
            assert client.decide("t7", request_id="first")["seq"] == 2
            assert client.decide("t2499")["reward"] == 2_499
    with worker(server.url) as http:
        assert Api(http, "s").decide("t1234")["reward"] == 1_234
        assert [line["types"] for line in Api(http, "s").log() if "types" in line] == [types]
