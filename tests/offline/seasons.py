"""Small problems and logs whose findings can be worked out by hand."""

import json
import random
import sys
from datetime import UTC, datetime, timedelta
from itertools import product

from policy_core import Problem, Session
from service.cli import main

OPENS = datetime(2026, 3, 1, tzinfo=UTC)

FLIGHT = {
    "resources": {"seat": 3},
    "types": {
        "économie": {"actions": {"sell": {"reward": 40, "uses": {"seat": 1}}}},
        "Flex": {"actions": {"sell": {"reward": 100, "uses": {"seat": 1}}}},
    },
    "horizon": {"requests": 5},
    "policy": {"name": "fcfs"},
}
# First come first served earns 40 + 40 + 100 = 180, and hindsight 3 × 100 = 300.
ARRIVALS = ["économie", "économie", "Flex", "Flex", "Flex"]
CLEAN = (
    "type,action,at\n"
    "économie,sell,2026-03-11T09:00:00Z\n"
    "économie,sell,2026-03-12T09:00:00Z\n"
    "Flex,sell,2026-03-13T09:00:00Z\n"
    "Flex,reject,2026-03-14T09:00:00Z\n"
    "Flex,reject,2026-03-15T09:00:00Z\n"
)


def flight(**changes):
    return Problem.parse(FLIGHT | changes)


def flight_session():
    session = Session(flight())
    for name in ARRIVALS:
        session.decide(name)
    return session


def records(session):
    return [json.loads(line) for line in session.export_log()]


def as_log(lines):
    return [json.dumps(line).encode() + b"\n" for line in lines]


def network(rng, requests, policy="fcfs"):
    names = ["a", "b", "c"]
    types = {
        f"t{kind}": {
            "actions": {
                f"x{action}": {
                    "reward": rng.randint(1, 50),
                    "uses": {name: rng.choice([0.5, 1, 2]) for name in rng.sample(names, 2)},
                }
                for action in range(2)
            }
        }
        for kind in range(4)
    }
    return Problem.parse(
        {
            "resources": {name: rng.randint(1, 2 + requests // 3) for name in names},
            "types": types,
            "horizon": {"requests": requests},
            "clock": "client",
            "policy": {"name": policy},
        }
    )


def eventful_session(seed, requests=60, policy="fcfs"):
    """With holds, expiries, cancellations, exclusions and added capacity."""
    rng = random.Random(seed)
    problem = network(rng, requests, policy)
    session = Session(problem)
    for seq in range(1, requests + 1):
        at = OPENS + timedelta(minutes=seq)
        session.decide(
            rng.choice(list(problem.types)),
            exclude=rng.choice([[], [], ["x0"], ["x1", "x0"]]),
            hold_seconds=rng.choice([None, None, 150]),
            at=at,
        )
        booking = session.booking(rng.randint(max(seq - 3, 1), seq))
        if booking.status == "held" and rng.random() < 0.3:
            session.extend(booking.seq, 200, at=at)
        elif booking.status == "held" and rng.random() < 0.5:
            session.confirm(booking.seq, at=at)
        elif booking.status != "rejected" and rng.random() < 0.3:
            session.cancel(booking.seq, at=at)
        if seq == requests // 2:
            session.patch({"resources": {"a": problem.resources["a"] + 2}}, at=at)
    return problem, session


def stayed(session):
    bookings = map(session.booking, range(1, session.requests + 1))
    return [booking for booking in bookings if booking.status not in ("cancelled", "expired")]


def best_whole_plan(problem, capacity, bookings):
    """By trying every action for every request."""
    menus = [
        [None, *(a for n, a in problem.types[b.type].actions.items() if n not in b.exclude)]
        for b in bookings
    ]
    plans = ([action for action in plan if action] for plan in product(*menus))
    return max(
        sum(action.reward for action in plan)
        for plan in plans
        if all(sum(a.uses.get(name, 0) for a in plan) <= most for name, most in capacity.items())
    )


def run_command(*arguments):
    """The exit status of `allotter ARGUMENTS`, run in this process."""
    before, sys.argv = sys.argv, ["allotter", *map(str, arguments)]
    try:
        main()
    except SystemExit as stop:
        return stop.code
    finally:
        sys.argv = before
    return 0
