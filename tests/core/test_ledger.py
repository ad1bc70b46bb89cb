"""Stock is counted exactly, to six decimals."""

from decimal import Decimal

import pytest

from policy_core import Session, replay
from tests.core.builders import problem_of

FCFS = {"name": "fcfs"}


@pytest.mark.parametrize(
    ("capacity", "use", "sales", "left"),
    [
        (0.3, 0.1, 3, 0),
        (2.01, 0.67, 3, 0),
        (6.029999, 2.01, 2, 2.009999),
        pytest.param(3e-6, 1e-9, 3, 0, id="a finer use rounds up"),
        pytest.param(2.9999999, 1, 2, 0.999999, id="a finer capacity rounds down"),
        (10**12, 10**12, 1, 0),
        (10**12, 1e-6, 5, Decimal("999999999999.999995")),
        (Decimal("999999999999.999999"), 5 * 10**11, 1, Decimal("499999999999.999999")),
        (0, 1e-300, 0, 0),
        pytest.param(0, 0, 5, 0, id="a use of 0 is no use"),
    ],
)
def test_five_requests_sell_exactly_what_fits(capacity, use, sales, left):
    problem = problem_of({"x": capacity}, [[(1, {"x": use})]], policy=FCFS)
    session = Session(problem)
    assert sum(session.decide("t0").accepted for _ in range(5)) == sales
    assert session.view().remaining == {"x": left}
    assert replay(problem, ["t0"] * 5).reward == sales


def test_an_action_takes_all_of_its_resources_or_none():
    session = Session(problem_of({"x": 5, "y": 1}, [[(1, {"x": 2, "y": 1})]], policy=FCFS))
    assert [session.decide("t0").reason for _ in range(2)] == ["accepted", "does not fit"]
    assert session.view().remaining == {"x": 3, "y": 0}


def test_sales_and_cancellations_leave_no_rounding_behind():
    menus = [[(0.1, {"x": 0.1})], [(10**12, {"x": 0.7})]]
    session = Session(problem_of({"x": 0.8}, menus, policy=FCFS))
    session.decide("t0")
    for _ in range(200):
        session.cancel(session.decide("t1").seq)
    assert (session.reward, session.view().remaining) == (0.1, {"x": 0.7})
