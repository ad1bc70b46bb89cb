"""A call that fails changes nothing, at whichever of its steps it fails."""

import contextlib
import copy
import json
import random
import sys
from pathlib import Path

import pytest

import policy_core
from policy_core import AllotterError, InputError, Problem, Request, Session, StateError
from policy_core.books.books import Books
from policy_core.model.instance import Instance
from policy_core.session.checkpoint import StaleCheckpointError
from tests.core.builders import after, deadline, problem_of, refused, seats

CORE = str(Path(policy_core.__file__).parent)
HOUR = 3600
TYPE = {"actions": {"a": {"reward": 9, "uses": {"x": 1}}, "b": {"reward": 4, "uses": {"y": 1}}}}


class InjectedError(Exception):
    pass


@contextlib.contextmanager
def failing_at(step):
    """Raises as the core enters its function number `step`. Undoing itself is left alone."""
    steps = iter(range(step, -1, -1))

    def trace(frame, event, _):
        code = frame.f_code
        if code.co_name in ("_undo", "restore"):
            sys.settrace(None)
        # A generator also "calls" when it is resumed or closed, which is no step that can fail.
        elif code.co_filename.startswith(CORE) and frame.f_lasti < 8 and next(steps, 1) == 0:
            raise InjectedError

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(previous)


def random_call(rng, session, second):
    """The next kind of call, valid or not, as a function of a session."""
    on_calendar, at = session.state.instance.calendar, after(second)
    seq, request_id = rng.randint(max(session.requests - 3, 1), session.requests + 1), f"r{second}"
    stay = {"start": after(second + 24 * HOUR * rng.randrange(2)).date(), "days": rng.randint(1, 3)}
    stay = stay if on_calendar else {}
    own = {"reward": rng.randint(1, 20), "uses": {rng.choice("xy"): rng.randint(1, 3)}}
    terms = rng.choice(
        [{"type": "t"}, {"type": "t", "quantity": 2}, own, own | {"record": "accept"}]
    )
    terms |= stay
    hold = rng.choice([None, 9 * HOUR])
    stock = {rng.choice("xy"): rng.randint(2, 9)}
    changes = rng.choice(
        [{"types": {rng.choice("tu"): TYPE}}]
        + (
            [
                {"calendar": {"resources": stock | {f"z{second}": 1}}},
                {"calendar": {"resources": stock}},
            ]
            if on_calendar
            else [{"resources": stock}, {"adjust": {"x": -1}}, {"add_resources": {f"z{second}": 1}}]
        )
    )
    decide = lambda s: s.decide(**terms, hold_seconds=hold, request_id=request_id, at=at)  # noqa: E731
    calls = [
        *[decide] * 4,
        lambda s: s.submit_all([Request(**terms, at=at), Request(**terms, at=at)]),
        lambda s: s.quote(**terms, at=at, explain=True),
        lambda s: s.confirm(seq, at=at),
        lambda s: s.extend(seq, 20 * HOUR, at=at, request_id=request_id),
        lambda s: s.cancel(seq, at=at),
        lambda s: s.amend(seq, **terms, at=at, request_id=request_id),
        lambda s: s.amend(seq, reward=1, at=at),
        lambda s: s.patch(changes, at=at, request_id=request_id),
        lambda s: s.teach([terms | {"at": at}], request_id=request_id),
    ]
    return calls[second // (4 * HOUR) * 3 % len(calls)]


def outcome(call, session):
    try:
        return call(session)
    except AllotterError as error:
        return error.args


def problem_for(stock, policy):
    resources = {"x": 6, "y": 4}
    if stock == "calendar":
        spec = {"calendar": {"resources": resources}}
    else:
        spec = {"resources": resources, "horizon": deadline(140 * HOUR)}
    return Problem.parse(
        spec | {"types": {"t": TYPE}, "clock": "client", "policy": {"name": policy}}
    )


@pytest.mark.parametrize("stock", ["deadline", "calendar"])
@pytest.mark.parametrize(("policy", "stride"), [("fcfs", 1), ("adaptive", 29)])
def test_each_step_of_each_call_is_made_to_fail(stock, policy, stride):
    """A session whose calls fail at every `stride`th step stays equal to an undisturbed one."""
    rng, problem = random.Random(4), problem_for(stock, policy)
    session, undisturbed, failures = Session(problem), Session(problem), 0
    for second in range(0, 150 * HOUR, 4 * HOUR):
        call = random_call(rng, session, second)
        before, history = session.checkpoint(), copy.deepcopy(session.history)
        expected = outcome(call, undisturbed)
        for step in range(rng.randrange(stride), 10**6, stride):
            try:
                with failing_at(step):
                    answer = outcome(call, session)
                break
            except InjectedError:
                failures += 1
                assert (session.checkpoint(), session.history) == (before, history), (second, step)
        assert answer == expected
        assert session.checkpoint() == (
            before if type(answer) is tuple else undisturbed.checkpoint()
        )
    assert failures > 1000 / stride
    kinds = {json.loads(line)["event"] for line in session.export_log()}
    assert kinds >= {"decision", "expire", "cancel", "amend", "patch", "teach"}

    books = Books(Instance.of(problem))
    for event in session.history.events:
        books.apply(event)
    assert (books.totals, list(books.holds)) == (session.state.totals, list(session.state.holds))
    for name, array in books.arrays().items():
        assert (array == session.state.books.arrays()[name]).all()


def test_a_patch_that_the_policy_cannot_take_up_adds_no_seats(monkeypatch):
    session = Session(seats(1, [10], policy={"name": "static-bid-price"}))

    def give_up(*_):
        monkeypatch.undo()
        raise InjectedError

    monkeypatch.setattr("policy_core.lp.fluid.FluidLP.solve", give_up)
    refused(session, InjectedError, None, lambda: session.patch({"resources": {"seat": 3}}))
    assert [session.decide("t0").accepted for _ in range(3)] == [True, False, False]


def test_a_session_with_nothing_to_go_back_to_stops_selling(monkeypatch):
    session = Session(seats(5, [10], policy={"name": "fcfs"}))
    session.decide("t0")
    session.history.clear()
    monkeypatch.setattr(session.state, "count", None)
    with pytest.raises(TypeError):
        session.decide("t0")
    with pytest.raises(StateError, match="open the session again"):
        session.decide("t0")


def test_a_refused_step_with_a_mistyped_year_lets_no_time_pass():
    session = Session(seats(1, [10], horizon=deadline(99), clock="client", policy={"name": "fcfs"}))
    for _ in range(2):
        session.decide("t0", hold_seconds=50, at=after(0))
    year = "2207-03-01T00:00:00Z"
    for call in (
        lambda: session.cancel(2, at=year),
        lambda: session.confirm(1, at=year),
        lambda: session.extend(1, 5, at=year),
        lambda: session.amend(1, reward=1, at=year),
        lambda: session.decide("t0", quantity=2, record="a1", at=after(60)),
        lambda: session.patch({"adjust": {"seat": -2}}, at=after(60)),
    ):
        refused(session, StateError, "cannot", call)
    assert session.confirm(1, at=after(1)).status == "confirmed"


def test_a_checkpoint_is_refused_for_the_same_resources_in_another_order():
    menus, fcfs = [[(1, {"x": 1})]], {"name": "fcfs"}
    checkpoint = Session(problem_of({"x": 1, "y": 9}, menus, policy=fcfs)).checkpoint()
    with pytest.raises(StaleCheckpointError, match="another problem"):
        Session(problem_of({"y": 9, "x": 1}, menus, policy=fcfs), checkpoint=checkpoint)


@pytest.mark.parametrize("others", [0, 2])
def test_a_log_that_cancels_twice_is_refused(others):
    problem = seats(5, [10], policy={"name": "fcfs"})
    session = Session(problem)
    session.submit_all([Request("t0")] * (others + 1))
    session.cancel(1)
    events = [*session.history.events, session.history.events[-1]]
    with pytest.raises(InputError, match="decision 1 cannot give stock back: it is cancelled"):
        Session.from_events(problem, events)
    refused(session, InputError, "cannot give stock back", lambda: session.apply(events[-1]))


def test_the_books_alone_refuse_to_give_back_more_than_is_sold():
    problem = seats(5, [10], policy={"name": "fcfs"})
    session, books = Session(problem), Books(Instance.of(problem))
    session.cancel(session.decide("t0").seq)
    for event in session.history.events:
        books.apply(event)
    with pytest.raises(InputError, match="has not taken"):
        books.apply(session.history.events[-1])


def test_memory_is_thrown_away_and_rebuilt_without_touching_the_books():
    problem = seats(30, [100, 10], horizon={"requests": 90}, policy={"name": "dual-descent"})
    session = Session(problem)
    session.submit_all([Request("t0"), Request("t1", hold_seconds=999)] * 15)
    learnt = session.view()
    blank = Session(problem, checkpoint=session.checkpoint(), memory=False)
    assert (blank.view().remaining, blank.reward) == (learnt.remaining, session.reward)
    assert blank.view().bid_prices != learnt.bid_prices
    with pytest.raises(StateError, match="whole log"):
        blank.relearn()
    blank.relearn(session.history.events)
    assert blank.checkpoint() == session.checkpoint()
