"""How the default policy answers in situations where the right answer is plain."""

import random
from itertools import cycle

import pytest

from policy_core import Session, replay
from policy_core.policies.adaptive.tuning import MANY_RESOURCES
from tests.core.builders import after, deadline, forecast_of, problem_of, seats

FORECASTS = {
    "none": None,
    "exact, omits a type": forecast_of([0, 50, 50]),
    "prior, omits a type": forecast_of([0, 50, 50], trust="prior"),
    "exact, ends early": forecast_of([0, 0, 100], [0, 0, 0]),
}


def draw(count, weights, seed=0):
    return random.Random(seed).choices([f"t{j}" for j in range(len(weights))], weights, k=count)


def session_after(problem, arrivals):
    session = Session(problem)
    for kind in arrivals:
        session.decide(kind)
    return session


@pytest.mark.parametrize("forecast", FORECASTS.values(), ids=FORECASTS)
def test_with_ample_stock_every_request_gets_its_richest_action(forecast):
    menus = [[(0, {"a": 1})], [(0.01, {"a": 1}), (0.02, {"b": 2})], [(9e6, {"a": 1, "b": 1})]]
    problem = problem_of({"a": 100, "b": 200}, menus, horizon={"requests": 100}, forecast=forecast)
    arrivals = draw(100, [1, 1, 1])
    assert replay(problem, arrivals).actions == ["a2" if t == "t1" else "a1" for t in arrivals]


@pytest.mark.parametrize("spare", [MANY_RESOURCES - 1, MANY_RESOURCES])
def test_with_very_many_resources_scarce_stock_still_goes_to_the_dearer(spare):
    """Beyond so many, a type's rows are fetched some turns ahead, but never past the last."""
    stock = {"seat": 100} | {f"unused{number}": 1 for number in range(spare)}
    menus = [[(10, {"seat": 1})], [(100, {"seat": 1})]] * 6
    problem = problem_of(stock, menus, horizon={"requests": 400})
    assert replay(problem, draw(400, [1] * 12)).reward >= 0.98 * 100 * 100


def test_a_free_action_is_taken_when_the_richer_one_is_kept_back():
    menus = [[(1e-6, {"plenty": 1}), (2, {"scarce": 1})], [(100, {"scarce": 1})]]
    problem = problem_of({"plenty": 200, "scarce": 5}, menus, horizon={"requests": 200})
    assert replay(problem, ["t0", "t1"] * 4).actions == ["a1"] * 8


@pytest.mark.parametrize("uses", [{"a": 1}, {"a": 1, "b": 1}], ids=["one leg", "two legs"])
def test_the_best_demand_is_served_at_once_however_much_of_it_is_to_come(uses):
    problem = problem_of({"a": 40, "b": 30}, [[(9, uses)], [(2, uses)]], horizon={"requests": 900})
    assert replay(problem, ["t0", "t1"] * 20).actions == ["a1", "reject"] * 20


def test_the_last_request_takes_what_earlier_ones_were_refused():
    problem = seats(1, [1, 100], horizon={"requests": 10}, forecast=forecast_of([1, 9]))
    assert replay(problem, ["t0"] * 10).actions == ["reject"] * 9 + ["a1"]


def seats_kept(high_fare, trust="exact"):
    """Of 80, after 200 low fares; 40 high ones are forecast among 200 later requests."""
    forecast = forecast_of([200, 0, 0], [0, 40, 160], trust=trust)
    menus = [[(10, {"seat": 1})], [(high_fare, {"seat": 1})], []]
    problem = problem_of({"seat": 80}, menus, horizon={"requests": 400}, forecast=forecast)
    return session_after(problem, ["t0"] * 200).view().remaining["seat"]


@pytest.mark.parametrize("trust", ["exact", "prior"])
def test_seats_are_kept_for_high_fares_that_are_forecast_to_come_late(trust):
    assert 38 <= seats_kept(50, trust) <= 55


def test_more_is_kept_back_when_the_high_fare_is_higher():
    """Littlewood's rule; a plan for the mean demand alone would keep the same in both."""
    assert seats_kept(12) + 5 <= seats_kept(100)


def test_the_last_seat_is_priced_for_a_rare_fare_that_may_still_come():
    """The high fare comes one time in twelve, so it sets the marginal price in no scenario."""
    forecast = forecast_of([50, 0, 0], [0, 0.08, 49.92])
    menus = [[(100, {"seat": 1})], [(6000, {"seat": 1})], []]
    problem = problem_of({"seat": 1}, menus, horizon={"requests": 100}, forecast=forecast)
    session = session_after(problem, ["t0"] * 10)
    assert 200 < session.quote("t0").bid_price < 100 + 0.08 * 6000


def test_an_exclusion_leads_to_the_next_best_action_and_leaves_the_plan_alone():
    menus = [[(30, {"a": 1}), (20, {"b": 1}), (10, {"c": 1})]]
    problem = problem_of(dict.fromkeys("abc", 90), menus, horizon={"requests": 100})
    session = Session(problem)
    assert session.quote("t0").action == "a1"
    assert session.quote("t0", exclude=["a1"]).action == "a2"
    assert session.decide("t0", exclude=["a1", "a2"]).action == "a3"
    assert session.view().q["t0"]["a1"] > 0.8


def test_an_exclusion_does_not_spend_stock_that_is_kept_for_better_demand():
    menus = [[(10, {"plenty": 1}), (9, {"scarce": 1})], [(100, {"scarce": 1})]]
    problem = problem_of({"plenty": 200, "scarce": 20}, menus, horizon={"requests": 200})
    decision = Session(problem).decide("t0", exclude=["a1"])
    assert decision.reason == "kept for better demand"
    assert 9 < decision.bid_price < 110


@pytest.mark.parametrize("source", ["one cancellation", "all cancelled", "a patch"])
def test_stock_that_comes_back_after_a_sell_out_goes_to_the_high_fare(source):
    session = Session(seats(20, [10, 100], horizon={"requests": 1000}))
    sales = [d.seq for d in map(session.decide, draw(400, [1, 1])) if d.accepted]
    assert session.view().remaining == {"seat": 0}
    if source == "a patch":
        session.patch({"resources": {"seat": 30}})
    for seq in {"one cancellation": sales[:1], "all cancelled": sales}.get(source, []):
        session.cancel(seq)
    assert session.view().q["t1"]["reject"] < 1  # planned for before the next request comes
    back, before = session.view().remaining["seat"], session.reward
    for kind in ["t0"] * 3 + draw(597, [1, 1], seed=1):
        session.decide(kind)
    assert session.reward - before == 100 * back


def test_a_resource_cut_to_what_is_sold_has_a_fair_price_when_it_reopens():
    session = session_after(seats(1000, [10, 100], horizon={"requests": 1000}), ["t0", "t1"] * 20)
    session.patch({"resources": {"seat": 40}})
    assert session.view().bid_prices["seat"] <= 100.001
    for seq in range(1, 41):
        session.cancel(seq)
    assert [session.decide(kind).accepted for kind in ("t0", "t1")] == [False, True]


def test_steady_cancellations_are_counted_on():
    """Half of the sales come back, so 420 seats serve all high fares and most of the low."""
    session, low_fares = Session(seats(420, [10, 20], horizon={"requests": 1000})), 0
    cancels = cycle([True, False])
    for kind in draw(300, [6, 4]):
        decision = session.decide(kind)
        low_fares += decision.accepted and kind == "t0"
        if decision.accepted and next(cancels):
            session.cancel(decision.seq)
    assert low_fares >= 100


def test_cancellations_of_old_bookings_are_expected_to_grow():
    def price(age):
        session = Session(seats(560, [10, 20], horizon={"requests": 1000}))
        for n in range(300):
            seq = session.decide(f"t{n % 2}", record="a1").seq
            if seq % 10 == 0:
                session.cancel(seq - round(age * seq))
        return session.view().bid_prices["seat"]

    assert price(age=0.5) < 0.8 * price(age=0)


@pytest.mark.parametrize(
    "patch",
    [
        {"resources": {"seat": 900}},
        {"horizon": {"requests": 130}},
        {"forecast": forecast_of([10, 1, 89])},
    ],
    ids=["capacity", "horizon", "forecast"],
)
def test_a_patch_that_makes_room_opens_the_low_fare_at_once(patch):
    menus = [[(10, {"seat": 1})], [(100, {"seat": 1})], []]
    problem = problem_of({"seat": 200}, menus, horizon={"requests": 1000})
    session = session_after(problem, ["t0", "t1"] * 10)
    assert not session.quote("t0").accepted
    session.patch(patch)
    assert session.quote("t0").accepted


def test_the_state_is_in_the_users_units():
    menus = [[(fare, {"kg": 250})] for fare in (100, 500, 900)]
    problem = problem_of({"kg": 250 * 5000, "unused": 1}, menus, horizon={"requests": 10_000})
    view = session_after(problem, ["t0", "t1", "t2"] * 300).view()
    assert view.bid_prices == pytest.approx({"kg": 500 / 250, "unused": 0}, rel=0.05)
    assert view.wx["kg"] == pytest.approx(view.remaining["kg"] / 9100, rel=0.02)
    assert [view.q[kind]["a1"] for kind in view.q] == pytest.approx([0, 0.5, 1], abs=0.1)


@pytest.mark.parametrize("horizon", [{"requests": 10**9}, {"requests": 1}, deadline(60)])
def test_amounts_at_the_limits_keep_the_state_finite(horizon):
    menus = [[(1e12, {"a": 1e-300}), (1e-300, {"b": 1e12})], [(0, {"a": 1e-6, "b": 1})], [(1, {})]]
    problem = problem_of({"a": 1e-5, "b": 1e12}, menus, horizon=horizon, clock="client")
    session = Session(problem)
    for second, kind in enumerate(draw(60, [1, 1, 1])):
        session.decide(kind, at=after(second))
    assert session.reward >= 1e12
    assert all(abs(array).max() < float("inf") for array in session.state.policy.memory().values())
