"""Random bookings through two services on one Redis, against a plain model of the books."""

import contextlib
import itertools
import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import httpx
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from service.launch.local import LocalService
from tests.service.support import Api

MENUS = {
    "single": {"north": {"north": "1"}, "south": {"south": "0.3"}},
    "through": {"both": {"north": "1", "south": "0.1"}},
}
REWARDS = {"north": 30, "south": 20, "both": 45}
CAPACITY = {"north": Decimal(3), "south": Decimal("0.9")}
START = datetime(2027, 1, 1, tzinfo=UTC)

SIDES = st.integers(0, 1)
PICKS = st.integers(0, 5)
WAITS = st.sampled_from([0, 0, 1, 5, 10])
HOLDS = st.sampled_from([5, 10, 30])


class Bookings(RuleBasedStateMachine):
    """Time is the client's, in seconds from START. A call that is refused does not move it."""

    def __init__(self, clients, session_id):
        super().__init__()
        self.sides = [Api(client, session_id) for client in clients]
        self.capacity, self.now, self.closed = dict(CAPACITY), 0, False
        self.bookings, self.answers, self.calls = [], [], []

    @initialize(policy=st.sampled_from(["fcfs", "adaptive"]))
    def create(self, policy):
        self.policy = policy
        types = {
            kind: {
                "actions": {
                    name: {"reward": REWARDS[name], "uses": {r: float(n) for r, n in uses.items()}}
                    for name, uses in menu.items()
                }
            }
            for kind, menu in MENUS.items()
        }
        self.sides[0].create(
            {
                "resources": {name: float(amount) for name, amount in CAPACITY.items()},
                "types": types,
                "horizon": {"requests": 8},
                "clock": "client",
                "policy": {"name": policy},
            }
        )

    def wait(self, seconds):
        self.now += seconds
        for booking in self.bookings:
            if booking["status"] == "held" and booking["until"] <= self.now:
                booking["status"] = "expired"
        return (START + timedelta(seconds=self.now)).isoformat()

    def refused(self, side, method, path, expect, body):
        """The call fails, and the session is as it was."""
        before = self.sides[side].log_text()
        refusal = self.sides[side].call(method, path, expect, json=body)
        assert self.sides[side].log_text() == before
        return refusal["detail"]

    def tick(self, side, seconds):
        """Moves the session's clock with an event that changes nothing else."""
        if not self.closed:
            self.sides[side].call("PATCH", json={"adjust": {"north": 0}, "at": self.wait(seconds)})
        return self.wait(0)

    def used(self, resource, *statuses):
        counted = (b for b in self.bookings if b["status"] in statuses)
        return sum(Decimal(booking["uses"].get(resource, 0)) for booking in counted)

    def remaining(self, resource):
        return self.capacity[resource] - self.used(resource, "held", "confirmed")

    def pick(self, back):
        seq = max(len(self.bookings) - back, 1)
        return seq, self.bookings[seq - 1]

    @rule(
        side=SIDES,
        kind=st.sampled_from(list(MENUS)),
        exclude=st.booleans(),
        hold=st.none() | HOLDS,
        wait=WAITS,
    )
    def decide(self, side, kind, exclude, hold, wait):
        request = {
            "type": kind,
            "request_id": f"r{len(self.answers)}",
            "exclude": list(MENUS[kind])[:exclude],
            "hold_seconds": hold,
            "at": self.wait(0 if self.closed else wait),
        }
        if self.closed:
            assert "closed" in self.sides[side].post("/decisions", 409, **request)["detail"]
            return
        allowed = [
            name
            for name, uses in MENUS[kind].items()
            if name not in request["exclude"]
            and all(Decimal(amount) <= self.remaining(r) for r, amount in uses.items())
        ]
        answer = self.sides[side].post("/decisions", **request)
        assert answer["seq"] == len(self.bookings) + 1
        assert answer["action"] in [*allowed, "reject"]
        assert (answer["reason"] in ("accepted", "kept for better demand")) == bool(allowed)
        if self.policy == "fcfs":
            assert answer["action"] == max(allowed, key=REWARDS.get, default="reject")
        self.answers.append((request, answer))
        self.bookings.append(
            {
                "status": ("held" if hold else "confirmed") if answer["accepted"] else "rejected",
                "until": self.now + (hold or 0),
                "uses": MENUS[kind].get(answer["action"], {}),
                "reward": REWARDS.get(answer["action"], 0),
            }
        )

    @precondition(lambda self: self.answers)
    @rule(side=SIDES, back=PICKS)
    def retry(self, side, back):
        request, answer = self.answers[self.pick(back)[0] - 1]
        assert self.sides[side].post("/decisions", **request) == answer

    @precondition(lambda self: self.bookings)
    @rule(side=SIDES, back=PICKS, wait=WAITS, step=st.sampled_from(["confirm", "cancel"]))
    def settle(self, side, back, wait, step):
        seq, booking = self.pick(back)
        at = self.tick(side, wait)
        after = {
            "confirm": {"held": "confirmed", "confirmed": "confirmed"},
            "cancel": dict.fromkeys(["held", "confirmed", "cancelled"], "cancelled")
            | {"expired": "expired"},
        }[step].get(booking["status"])
        answer = self.sides[side].post(f"/decisions/{seq}/{step}", 200 if after else 409, at=at)
        if after:
            booking["status"] = after
            assert answer["status"] == after
        else:
            assert booking["status"][:6] in answer["detail"]

    @precondition(lambda self: self.bookings)
    @rule(side=SIDES, back=PICKS, wait=WAITS, hold=HOLDS)
    def extend(self, side, back, wait, hold):
        seq, booking = self.pick(back)
        at = self.tick(side, wait)
        expect = 200 if booking["status"] == "held" else 409
        self.sides[side].post(f"/decisions/{seq}/extend", expect, hold_seconds=hold, at=at)
        booking["until"] = max(booking["until"], self.now + hold)

    @precondition(lambda self: self.bookings)
    @rule(side=SIDES, back=PICKS, north=st.integers(0, 3), record=st.booleans())
    def amend(self, side, back, north, record):
        (seq, booking), path = self.pick(back), f"/decisions/{self.pick(back)[0]}/amend"
        body = {"reward": 40, "uses": {"north": north}, "request_id": f"c{len(self.calls)}"}
        body |= {"record": "accept"} if record else {}
        more = north - Decimal(booking["uses"].get("north", 0))
        fits = more <= self.remaining("north")
        is_live = booking["status"] in ("held", "confirmed")
        if not is_live or (more > 0 and (self.closed or (record and not fits))):
            self.refused(side, "POST", path, 409, body)
            return
        answer = self.sides[side].post(path, **body)
        assert (answer["booking"]["seq"], answer["booking"]["status"]) == (seq, booking["status"])
        if self.policy == "fcfs" or record or more <= 0 or not fits:
            assert answer["accepted"] == fits
        if answer["accepted"]:
            booking |= {"uses": {"north": north}, "reward": 40}
        self.calls.append(("POST", path, body, answer))

    @rule(side=SIDES, difference=st.integers(-2, 2))
    def adjust(self, side, difference):
        body = {"adjust": {"north": difference}, "request_id": f"c{len(self.calls)}"}
        if self.closed or self.remaining("north") + difference < 0:
            self.refused(side, "PATCH", "", 409, body)
            return
        self.sides[side].call("PATCH", json=body)
        self.capacity["north"] += difference
        self.calls.append(("PATCH", "", body, None))

    @precondition(lambda self: self.calls)
    @rule(side=SIDES, back=PICKS)
    def repeat_call(self, side, back):
        method, path, body, first = self.calls[-1 - back % len(self.calls)]
        answer = self.sides[side].call(method, path, json=body)
        assert first in (None, answer)

    @precondition(lambda self: self.bookings and not self.closed)
    @rule(side=SIDES, call=st.sampled_from(range(5)))
    def fail_in_a_mistyped_year(self, side, call):
        """By then every hold has run out, and yet none may expire."""
        at = {"at": "2207-01-01T00:00:00Z"}
        too_many = {"type": "through", "quantity": 99, "record": "both"} | at
        method, path, expect, body = [
            ("POST", "/decisions/1/cancel", 409, {"expect_request_id": "another"} | at),
            ("POST", "/decisions/1/amend", 409, too_many),
            ("POST", "/decisions", 409, too_many),
            ("POST", "/decisions/batch", 409, {"requests": [{"type": "single"} | at, too_many]}),
            ("PATCH", "", 409, {"adjust": {"north": 1, "south": -99}} | at),
        ][call]
        self.refused(side, method, path, expect, body)

    @rule(side=SIDES, resource=st.sampled_from(list(CAPACITY)), tenths=st.integers(0, 40))
    def resize(self, side, resource, tenths):
        total = Decimal(tenths) / 10
        possible = not self.closed and total >= self.used(resource, "held", "confirmed")
        body = {"resources": {resource: float(total)}, "at": self.wait(0)}
        self.sides[side].call("PATCH", json=body, expect=200 if possible else 409)
        if possible:
            self.capacity[resource] = total

    @precondition(lambda self: len(self.bookings) > 6)
    @rule(side=SIDES)
    def close(self, side):
        self.sides[side].post("/close")
        self.closed = True

    @invariant()
    def the_books_balance(self):
        # One side only, so that the other stays behind and must lose its next commit.
        side = self.sides[len(self.bookings) // 2 % 2]
        session = json.loads(side.http.get(side.path).text, parse_float=Decimal)
        for resource, capacity in self.capacity.items():
            remaining, held, sold = (
                session[part][resource] for part in ("remaining", "held", "sold")
            )
            assert remaining + held + sold == session["capacity"][resource] == capacity
            assert (held, sold) == (self.used(resource, "held"), self.used(resource, "confirmed"))
            assert remaining >= 0
        live = (b for b in self.bookings if b["status"] in ("held", "confirmed"))
        assert session["reward"] == sum(booking["reward"] for booking in live)
        latest = side.get("/decisions?limit=100")["decisions"]
        assert [d["status"] for d in reversed(latest)] == [b["status"] for b in self.bookings]


def test_two_services_keep_the_models_books(server, tmp_path):
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:
        clients = []
        for name in "ab":
            service = stack.enter_context(LocalService(tmp_path / name, "--redis-url", server.url))
            clients.append(stack.enter_context(httpx.Client(base_url=service.url, timeout=60)))
        run_state_machine_as_test(
            lambda: Bookings(clients, f"machine-{next(numbers)}"),
            settings=settings(
                derandomize=True,
                max_examples=15,
                stateful_step_count=40,
                deadline=None,
                suppress_health_check=list(HealthCheck),
            ),
        )
