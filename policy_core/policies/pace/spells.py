"""The rate of requests ahead, from the times of those so far.

The past is a run of *spells*, each with a rate and a trend of its own. A spell may begin at any
*mark*, a moment at which the count was noted. Each start and trend of the present spell is weighed
by how well it explains the arrivals: Bayesian change-point detection, after Fearnhead and Liu.
"""

import math

from policy_core.kernels.jit import inlined
from policy_core.model.network import Floats
from policy_core.policies.pace import tuning

MOST_MARKS = 20
COUNT, READING, EVIDENCE = range(3)
"""The columns of the marks. The evidence is the log likelihood of all arrivals up to the mark."""

# As a part of the past. Requests at one instant would otherwise have an infinite rate.
_SHORTEST_SPELL = 0.002


@inlined
def _usual_rate(marks: Floats, size: int, count: float, now: float) -> float:
    """The mean over time of the rate's square root, squared, which a burst hardly moves."""
    total, end = 0.0, now
    for mark in range(size - 1, -1, -1):
        total += math.sqrt((count - marks[mark, COUNT]) * (end - marks[mark, READING]))
        count, end = marks[mark, COUNT], marks[mark, READING]
    return (total / now) ** 2


@inlined
def _grown(growth: float, time: float) -> float:
    """The requests in `time` from a rate that starts at 1."""
    return math.expm1(growth * time) / growth if growth else time


@inlined
def rate_ahead(
    marks: Floats, size: int, stride: float, count: float, now: float
) -> tuple[float, float, float]:
    """The log of the mean rate from `now` on, its variance, and the evidence up to `now`.

    The first `size` marks are used, which are about `stride` requests apart.
    """
    worth, rest = 1 / (tuning.CLUMPING + stride / tuning.MOST_EVIDENCE), 1 - now
    usual = math.log(max(_usual_rate(marks, size, count, now), 1e-9))
    best, weights, first_moment, second_moment = -math.inf, 0.0, 0.0, 0.0
    ages, counted, end = 0.0, 0.0, now
    for mark in range(size - 1, -1, -1):
        start, arrivals = marks[mark, READING], count - marks[mark, COUNT]
        ages += (arrivals - counted) * (now - (start + end) / 2)
        counted, end = arrivals, start
        age, support = now - start + (_SHORTEST_SPELL * now if mark else 0.0), worth * arrivals
        shared = marks[mark, EVIDENCE] + math.lgamma(support) - support * math.log(worth)
        shared += math.log(tuning.CHANGE_ODDS) if mark else 0.0
        belief = 1 / (1 + (tuning.SURGE_AGE * rest**2 / age) ** 4) if mark else 1.0
        variance = 1 / support + tuning.DRIFT**2 * rest / (age + rest)
        for growth in tuning.GROWTHS:
            exposure = _grown(-growth, age)
            evidence = shared - support * math.log(exposure) - worth * growth * ages
            evidence += math.log(tuning.GROWTH_ODDS) if growth else 0.0
            # A fall is taken to go on to the close, and a rise to stop here.
            rate = math.log(arrivals / exposure * _grown(min(growth, 0.0), rest) / rest)
            rate = min(rate, usual + belief * (rate - usual))  # a fall is believed at once
            odds = math.exp(-abs(evidence - best))
            kept, weight = (odds, 1.0) if evidence > best else (1.0, odds)
            best, weights = max(best, evidence), kept * weights + weight
            first_moment = kept * first_moment + weight * rate
            second_moment = kept * second_moment + weight * (rate**2 + variance)
    mean = first_moment / weights
    return mean, second_moment / weights - mean**2, best + math.log(weights)


@inlined
def weigh_marks(marks: Floats, first: int, size: int, stride: float) -> None:
    """Work out the evidence of the marks from `first` on."""
    for mark in range(first, size):
        count, reading = marks[mark, COUNT], marks[mark, READING]
        marks[mark, EVIDENCE] = rate_ahead(marks, mark, stride, count, reading)[2]
