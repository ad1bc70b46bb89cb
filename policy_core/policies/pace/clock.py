"""The forecast's clock, on which requests would come steadily if the forecast were right.

Its *reading* is the share of the forecast's demand that is past or, without one, of the time.
"""

import numpy as np

from policy_core.kernels.jit import inlined
from policy_core.model.instance import Demand
from policy_core.model.network import Floats
from policy_core.policies.pace import tuning

ELAPSED, READINGS, _RUSHED, _DOUBTED = range(4)
"""The rows of a clock, by border of a segment. A *rush* is the demand above the forecast's mean
rate: the last two rows are its share so far, and the part of that which may not come."""

FIRST_READING, LAST_READING = 1e-7, 1 - 1e-9


def clock_of(forecast: Demand | None) -> Floats:
    if forecast is None:
        return np.outer([1.0, 1.0, 0.0, 0.0], [0.0, 1.0])
    past = np.cumsum(np.append(0.0, forecast.requests))[forecast.segment_start]
    borders, even = np.append(0.0, forecast.until), tuning.UNFORECAST_PART
    readings = (1 - even) * (past / past[-1]) + even * borders
    rushed = np.cumsum(np.diff(readings - borders, prepend=0.0).clip(0))
    return np.array([borders, readings, rushed, rushed * (not forecast.exact) * tuning.RUSH_DOUBT])


@inlined
def _along(clock: Floats, given: int, value: float, wanted: int) -> float:
    """One row's entry where another has this value."""
    value = min(max(value, 0.0), 1.0)
    start, end = 0, clock.shape[1] - 1
    while end - start > 1:  # np.searchsorted takes seconds to compile
        middle = (start + end) // 2
        start, end = (middle, end) if clock[given, middle] <= value else (start, middle)
    width = max(clock[given, end] - clock[given, start], 1e-300)
    part = min((value - clock[given, start]) / width, 1.0)
    return float(clock[wanted, start] + part * (clock[wanted, end] - clock[wanted, start]))


@inlined
def reading_at(clock: Floats, elapsed: float) -> float:
    return min(max(_along(clock, ELAPSED, elapsed, READINGS), FIRST_READING), LAST_READING)


@inlined
def elapsed_at(clock: Floats, reading: float) -> float:
    return _along(clock, READINGS, reading, ELAPSED)


@inlined
def total_still_expected(clock: Floats, total: float, count: float, now: float) -> float:
    """The seller's total, less what a rush that is overdue has failed to bring."""
    due_by = elapsed_at(clock, now) - tuning.RUSH_GRACE
    shortfall = total * _along(clock, ELAPSED, due_by, READINGS) - count
    return total - min(max(shortfall, 0.0), total * _along(clock, ELAPSED, due_by, _RUSHED))


@inlined
def part_counted_on(clock: Floats, now: float) -> float:
    """Of the demand ahead. A rush that has not begun may never do so."""
    soon = elapsed_at(clock, now) + tuning.RUSH_GRACE
    return float(1 - (clock[_DOUBTED, -1] - _along(clock, ELAPSED, soon, _DOUBTED)) / (1 - now))
