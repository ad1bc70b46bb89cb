"""Hypothesis strategies for a small problem and the calls that a booking system makes on it."""

from decimal import Decimal
from typing import NamedTuple

from hypothesis import strategies as st

from policy_core import AllotterError
from tests.core.builders import after, deadline, forecast_of, problem_of

_LONGEST = 30
_RESOURCES = ("x", "y")

_amounts = st.sampled_from([1, 0.1, 2.01, 0.3, 1e-7, 2, 0])
_capacities = st.sampled_from([4, 0.3, 6.03, 1, 9.9999999, 0, 10**12])
_actions = st.tuples(
    st.sampled_from([10, 4, 7.5, 30, 0]),
    st.one_of(
        st.fixed_dictionaries({"x": _amounts}, optional={"y": _amounts}),
        st.fixed_dictionaries({"y": _amounts}),
    ),
)
_horizons = st.sampled_from(
    [
        {"requests": 20},
        deadline(_LONGEST + 1, expected_requests=25),
        {"requests": 8},
        deadline(2 * _LONGEST),
    ]
)


class Call(NamedTuple):
    method: str
    argument: object
    options: dict

    def on(self, session, second):
        """What the call answers at this time, or the refusal's text."""
        try:
            return getattr(session, self.method)(self.argument, **self.options, at=after(second))
        except AllotterError as error:
            return str(error)


class Story(NamedTuple):
    """Call number n is made n seconds after the start."""

    problem: object
    calls: list


def _forecasts(type_count):
    demand = st.lists(st.sampled_from([5, 1, 0, 20]), min_size=type_count, max_size=type_count)
    segments = st.lists(demand, min_size=1, max_size=3).filter(lambda s: any(map(any, s)))
    trust = st.sampled_from(["prior", "exact"])
    return st.none() | st.builds(lambda s, t: forecast_of(*s, trust=t), segments, trust)


@st.composite
def _calls(draw, menus, seq):
    method = draw(
        st.sampled_from(["decide"] * 7 + ["cancel", "cancel", "patch", "confirm", "extend"])
    )
    if method == "decide":
        kind = draw(st.integers(0, len(menus) - 1))
        exclusions = [(), (), *((f"a{a + 1}",) for a in range(len(menus[kind])))]
        options = {
            "exclude": draw(st.sampled_from(exclusions)),
            "hold_seconds": draw(st.sampled_from([None, None, 2, 9])),
        }
        return Call(method, f"t{kind}", options)
    if method == "patch":
        parts = {
            "resources": st.dictionaries(st.sampled_from(_RESOURCES), _capacities, min_size=1),
            "horizon": _horizons,
            "forecast": _forecasts(len(menus)),
        }
        name = draw(st.sampled_from(list(parts)))
        return Call(method, {name: draw(parts[name])}, {})
    options = {"hold_seconds": 5} if method == "extend" else {}
    return Call(method, draw(st.integers(1, max(seq, 1))), options)


@st.composite
def stories(draw, policy):
    menus = draw(st.lists(st.lists(_actions, min_size=1, max_size=3), min_size=1, max_size=3))
    menus += [[]] * draw(st.booleans())
    problem = problem_of(
        {name: draw(_capacities) for name in _RESOURCES},
        menus,
        horizon=draw(_horizons),
        forecast=draw(_forecasts(len(menus))),
        clock="client",
        policy=policy,
    )
    calls = []
    for _ in range(_LONGEST - draw(st.integers(0, _LONGEST - 1))):
        calls.append(draw(_calls(menus, seq=sum(call.method == "decide" for call in calls))))
    return Story(problem, calls)


def exact(amount):
    return Decimal(str(amount))
