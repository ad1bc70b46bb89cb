"""What every policy must do, whatever it prefers."""

import math
import random
import subprocess
import sys
from itertools import islice

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from policy_core import Request, Session, replay
from policy_core.books.history import History
from policy_core.books.log import EVENT_DECODER
from policy_core.policies import POLICY_NAMES
from policy_core.session.batches import SMALLEST_BATCH
from policy_core.session.snapshots import Snapshot
from tests.core.builders import Clock, after, deadline, problem_of, seats
from tests.core.stories import exact, stories

POLICIES = {name: {"name": name} for name in POLICY_NAMES}
POLICIES["paper"]["kappa"] = 0.5  # its default would reject everything

every_policy = pytest.mark.parametrize("policy", POLICIES.values(), ids=POLICIES)
examples = settings(
    max_examples=15,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # shrinking a story takes minutes
    report_multiple_bugs=False,
    suppress_health_check=[HealthCheck.too_slow],  # the first example may compile kernels
)


def told(story):
    """An undisturbed session's answers, and the session."""
    session = Session(story.problem)
    return [call.on(session, second) for second, call in enumerate(story.calls)], session


@every_policy
@examples
@given(data=st.data())
def test_the_books_are_right_after_every_call(policy, data):
    problem, calls = data.draw(stories(policy))
    session, capacity = Session(problem), dict(problem.resources)
    for second, call in enumerate(calls):
        answer = call.on(session, second)
        if call.method == "patch" and answer is None:
            capacity |= call.argument.get("resources", {})
        if call.method == "decide":
            assert answer.action not in call.options["exclude"]
            assert answer.accepted == (answer.action != "reject") == (answer.reason == "accepted")
            assert 0 <= answer.bid_price < math.inf

        bookings = map(session.booking, range(1, session.requests + 1))
        standing = [
            problem.types[booking.type].actions[booking.action]
            for booking in bookings
            if booking.status in ("held", "confirmed")
        ]
        view = session.view()
        assert session.reward == math.fsum(action.reward for action in standing)
        for name, total in capacity.items():
            assert sum(exact(action.uses.get(name, 0)) for action in standing) <= exact(total)
            counted = sum(exact(part[name]) for part in (view.remaining, view.held, view.sold))
            assert 0 <= exact(total) - counted < exact(1e-6)
            assert 0 <= view.bid_prices[name] < math.inf
            assert -1e-9 <= view.wx[name] < math.inf
        for shares in view.q.values():
            assert min(shares.values()) >= 0
            assert sum(shares.values()) == pytest.approx(1)


@every_policy
@examples
@given(data=st.data())
def test_replay_decides_as_a_session_does(policy, data):
    problem, calls = data.draw(stories(policy))
    arrivals = [call.argument for call in calls if call.method == "decide"]
    times = [after(second) for second in range(len(arrivals))]
    session = Session(problem)
    actions = [session.decide(kind, at=at).action for kind, at in zip(arrivals, times, strict=True)]
    result = replay(problem, arrivals, times)
    assert (result.actions, result.reward) == (actions, session.reward)


@every_policy
@examples
@given(data=st.data())
def test_no_way_of_stopping_and_resuming_changes_a_later_answer(policy, data):
    story = problem, calls = data.draw(stories(policy))
    answers, original = told(story)
    cut = data.draw(st.integers(0, len(calls) - 1))
    resumed, rolled_back, rebuilt = Session(problem), Session(problem), Session(problem)
    for second, call in enumerate(calls):
        resumed = Session(problem, checkpoint=resumed.checkpoint(), history=resumed.history)

        snapshot, history = Snapshot.of(rolled_back.state), rolled_back.history
        rolled_back.history = History([], dict(history.decisions), dict(history.outcomes))
        calls[second - cut].on(rolled_back, second + 1)
        rolled_back.decide("t0", hold_seconds=1, at=after(second + 1))
        snapshot.restore(rolled_back.state)
        rolled_back.history = history

        if second == cut:
            _, *lines, _ = rebuilt.export_log()
            rebuilt = Session.from_events(problem, map(EVENT_DECODER.decode, lines))

        for session in (resumed, rolled_back, rebuilt):
            assert call.on(session, second) == answers[second]
    for session in (resumed, rolled_back, rebuilt):
        assert session.view() == original.view()


@every_policy
@examples
@given(data=st.data())
def test_a_quote_is_the_next_decision_and_changes_nothing(policy, data):
    story = problem, calls = data.draw(stories(policy))
    session = Session(problem)
    for second, (call, answer) in enumerate(zip(calls, told(story)[0], strict=True)):
        before = session.checkpoint()
        session.quote("t0", exclude=["a1"], at=after(second))
        if call.method == "decide":
            quote = session.quote(call.argument, exclude=call.options["exclude"], at=after(second))
            for field in quote.__struct_fields__:
                assert getattr(quote, field) == getattr(answer, field)
        assert session.checkpoint() == before
        assert call.on(session, second) == answer


@every_policy
def test_a_long_run_full_of_ties_is_the_same_when_resumed_at_every_request(policy):
    rng = random.Random(0)
    names = [f"w{i}" for i in range(6)]
    menus = [[(5, {name: 1}) for name in rng.sample(names, 3)] for _ in range(12)]
    problem = problem_of(dict.fromkeys(names, 16), menus, horizon={"requests": 120}, policy=policy)
    arrivals = [f"t{rng.randrange(12)}" for _ in range(120)]
    session, actions = Session(problem), []
    for kind in arrivals:
        session = Session(problem, checkpoint=session.checkpoint())
        actions.append(session.decide(kind).action)
    assert actions == replay(problem, arrivals).actions
    assert set(actions) >= {"a1", "a2", "a3"}


@every_policy
@pytest.mark.parametrize("horizon", [{"requests": 110}, deadline(9)], ids=["count", "deadline"])
def test_large_batches_are_answered_as_single_requests_are(policy, horizon):
    rng, clock = random.Random(0), Clock()
    menus = [[(9.1, {"x": 1}), (7, {"y": 0.7})], [(2, {"x": 1})], [(20, {"x": 2, "y": 1})], []]
    problem = problem_of({"x": 40, "y": 20}, menus, horizon=horizon, policy=policy)
    batched, single = Session(problem, now=clock), Session(problem, now=clock)
    oddities = [[Request("t2", hold_seconds=2)], [], [], [Request("t0", exclude=("a1",))], []]
    for clock.seconds, odd in enumerate(oddities):
        requests = [
            Request(f"t{rng.randrange(4)}", str(n)) for n in range(2 * SMALLEST_BATCH)
        ] + odd
        assert batched.submit_all(requests) == list(map(single.submit, requests))
        assert batched.checkpoint() == single.checkpoint()
    assert batched.history == single.history
    assert list(batched.export_log()) == list(single.export_log())


@every_policy
def test_a_log_of_another_policy_keeps_its_bookings(policy):
    first = Session(seats(3, [1, 50], policy={"name": "fcfs"}))
    for _ in range(4):
        first.decide("t0")
    session = Session.from_events(seats(3, [1, 50], policy=policy), first.history.events)
    assert (session.reward, session.view().remaining) == (3, {"seat": 0})
    assert session.decide("t1").reason == "does not fit"


@every_policy
@pytest.mark.parametrize("source", ["cancellations", "a patch"])
def test_stock_that_comes_after_a_sell_out_is_sold(policy, source):
    session = Session(seats(3, [10], horizon={"requests": 200}, policy=policy))
    decisions = (session.decide("t0") for _ in range(200))
    sales = list(islice((decision for decision in decisions if decision.accepted), 3))
    assert session.decide("t0").reason == "does not fit"
    if source == "a patch":
        session.patch({"resources": {"seat": 5}})
    else:
        session.cancel(sales[0].seq)
        session.cancel(sales[2].seq)
    assert sum(session.decide("t0").accepted for _ in range(200)) == 2


@every_policy
@pytest.mark.parametrize(
    ("resources", "menu"),
    [({}, []), ({"x": 1}, [(0, {"x": 1})]), ({}, [(2, {})]), ({"x": 0}, [(2, {"x": 1})])],
    ids=["no actions", "no rewards", "no resources", "no stock"],
)
def test_empty_problems_are_answered_also_past_the_horizon(policy, resources, menu):
    problem = problem_of(resources, [menu], horizon={"requests": 2}, policy=policy)
    session = Session(problem)
    for _ in range(4):
        session = Session(problem, checkpoint=session.checkpoint())
        session.decide("t0")
    assert session.reward == (8 if menu and not resources else 0)
    assert all(map(math.isfinite, session.view().bid_prices.values()))


def test_only_the_policies_that_solve_lps_load_the_solver():
    script = """
import sys
from policy_core import Session
from policy_core.policies import policy_class
for name in ("adaptive", "paper", "fcfs", "dual-descent"):
    policy_class(name)
assert "highspy" not in sys.modules
policy_class("resolve")
assert "highspy" in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
