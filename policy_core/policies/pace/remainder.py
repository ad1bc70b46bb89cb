"""The requests still to come: the rate ahead, weighed against the total that the seller expects."""

import math

from policy_core.kernels.jit import inlined
from policy_core.model.network import Floats
from policy_core.policies.pace import tuning

POINTS = 40
"""The distribution is worked out at this many values of the remainder's logarithm."""

_RANGE = 0.1, 0.9


@inlined
def _bell(distance: float, spread: float) -> float:
    return math.exp(-0.5 * (distance / spread) ** 2) / spread


@inlined
def _agreement(total: float, expected: float, least_spread: float) -> float:
    """How likely the total is, going by the seller alone. Far off, the tail is Cauchy's."""
    error = math.log(total / expected)
    wrong = tuning.WRONG_HINT_ODDS * math.sqrt(2 / math.pi) / (1 + error**2)
    return _bell(error, max(tuning.HINT_SPREAD, least_spread)) + wrong


@inlined
def _quantile(cumulative: Floats, share: float) -> float:
    """As a position among the points."""
    wanted, below, point = share * cumulative[-1], 0.0, 0
    while cumulative[point] < wanted:
        below, point = cumulative[point], point + 1
    return float(point - 0.5 + (wanted - below) / (cumulative[point] - below))


@inlined
def remainder(
    log_rate: float,
    variance: float,
    count: float,
    now: float,
    age: float,
    expected: float,
    scratch: Floats,
) -> tuple[float, float, float]:
    """The logs of the requests after the first `count`: a low figure, the median and a high one.

    `age` is how long the sale has lasted, and `expected` is the seller's total, or 0.
    """
    # An opening may be a rush. Until it has lasted, it is not extrapolated.
    caution = math.log1p((tuning.OPENING_AGE / age) ** 20)
    at_this_rate = log_rate + math.log(1 - now)
    centre = max(at_this_rate - caution, min(at_this_rate, math.log(tuning.OPENING_SEQUEL * count)))
    spread = math.sqrt(variance + min(caution, 1.0) ** 2 + 1 / (1 + math.exp(centre)))
    # A rush has the scale of the requests so far, and depends only weakly on the time left.
    rush = math.log(count) + 0.5 * math.log((1 - now) / now)

    # Nor can an opening speak against any total that the seller expects.
    any_total = -math.expm1(-caution) if expected else 0.0

    reach = max(2.5 * spread, 2.0)
    least, most = centre - reach, centre + reach
    if expected:
        counted_down = math.log(max(expected - count, 0.1 * expected))
        least, most = min(least, counted_down - 1), max(most, counted_down + 1)
    step = (most - least) / (POINTS - 1)
    middle, spread, total = round((centre - least) / step), max(spread, step / 2), 0.0
    for point in range(POINTS):
        offset = (point - middle) * step
        usual = (1 - tuning.RUSH_CHANCE) / spread / (1 + (offset / spread) ** 2 / 5) ** 3
        surprise = tuning.RUSH_CHANCE * _bell(centre + offset - rush, tuning.RUSH_SPREAD)
        density = usual + (surprise + any_total) * (1.0 if offset > 0 else tuning.LULL_ODDS)
        if expected:
            later = math.exp(centre + offset)
            density *= _agreement(count + later, expected, step / 2 * later / (count + later))
        total += density
        scratch[point] = total
    first = centre - middle * step
    low, high = (
        first + step * _quantile(scratch, _RANGE[0]),
        first + step * _quantile(scratch, _RANGE[1]),
    )
    # The caution is for deciding. With nothing else to go by, the opening rate may well last.
    return (
        low,
        first + step * _quantile(scratch, 0.5),
        high if expected else max(high, at_this_rate),
    )
