"""How much of the horizon is left at each request.

Before a deadline, requests are taken to be a Poisson stream on the forecast's clock: the share of
its demand that is past or, without a forecast, the share of the time. The stream may speed up or
slow down on that clock, and `expected_requests` may be right or far off. Each combination of a
trend and a trust is a hypothesis, weighed by how well it explains the arrivals so far.
"""

import math
from bisect import bisect_right
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policy_core.instance import Instance
from policy_core.jit import brief_kernel
from policy_core.limits import MAX_REQUESTS
from policy_core.network import Floats

Outlook = tuple[float, float, float]
"""Requests left, this one included; that estimate's relative variance; the elapsed fraction."""

# A trend g multiplies the rate by exp(g) over the horizon. Beside each is its prior weight.
_TRENDS = np.array([0.0, -3.0, -2.0, -1.0, -0.5, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0])
_LOG_TREND_WEIGHTS = np.log([100.0, 1, 1, 2, 2, 3, 3, 3, 3, 3, 3, 3, 2])
_LOG_OPENING_RATES = np.log([trend / math.expm1(trend) if trend else 1 for trend in _TRENDS])
# The shapes of gamma priors on the total: within about 3%, 20%, and hardly known at all.
_TRUSTS = np.array([1000.0, 25.0, 1.0])
_UNINFORMED = np.array([0.2])
_GUESSED_REQUESTS = 1000.0
# The part of the forecast's clock that runs with time, since requests may come when none are due.
_STEADY_PART = 0.01


def counted_outlooks(horizon: int, count: int) -> Floats:
    """The outlooks of the first `count` requests of a horizon of known length, a row each."""
    seen = np.arange(count, dtype=np.float64)
    return np.column_stack(
        [np.maximum(horizon - seen, 1.0), np.zeros(count), np.minimum(seen / horizon, 1.0)]
    )


def opening_outlook(instance: Instance) -> Outlook:
    """The outlook before any request has come."""
    if instance.horizon.requests is not None:
        return float(instance.horizon.requests), 0.0, 0.0
    expected = _expected_requests(instance)
    return (max(expected, 1.0), 0.1, 0.0) if expected else (_GUESSED_REQUESTS, 1.0, 0.0)


def _expected_requests(instance: Instance) -> float | None:
    forecast = instance.forecast
    total = instance.horizon.expected_requests or (forecast and float(forecast.requests.sum()))
    return min(max(total, 0.1), MAX_REQUESTS) if total else None


class Pace:
    """Counts the requests left or, before a deadline, estimates them."""

    def __init__(self, instance: Instance) -> None:
        self._sums = np.zeros(2)
        """The requests that were observed on the present clock, and the sum of their readings."""
        self._horizon, self._forecast = instance.horizon, instance.forecast
        self.revise(instance)

    def revise(self, instance: Instance) -> None:
        """Take up a changed horizon or forecast."""
        old, new, forecast = self._horizon, instance.horizon, instance.forecast
        same_span = (old.opens_at, old.closes_at) == (new.opens_at, new.closes_at)
        if not same_span or forecast is not self._forecast:
            self._sums[:] = 0  # they were read off another clock
        self._horizon, self._forecast = new, forecast
        expected = _expected_requests(instance)
        self._expected = expected or _GUESSED_REQUESTS
        self._trusts = _TRUSTS if expected else _UNINFORMED
        self._borders, self._readings = [0.0, 1.0], [0.0, 1.0]
        if forecast:
            past = np.cumsum(np.append(0.0, forecast.requests))[forecast.segment_start]
            borders = np.append(0.0, forecast.until)
            readings = (1 - _STEADY_PART) * (past / past[-1]) + _STEADY_PART * borders
            self._borders, self._readings = borders.tolist(), readings.tolist()

    def memory(self) -> dict[str, NDArray[Any]]:
        """What `observe` has learnt; see `Policy.memory`."""
        return {"sums": self._sums}

    def observe(self, seq: int, at: datetime) -> None:
        """Learn from a request that was decided. Called for deadline horizons only."""
        sums: Any = self._sums.data  # quicker than indexing the array
        sums[0] += 1
        sums[1] += self._clock(self._elapsed(at))

    def outlook(self, seq: int, at: datetime) -> Outlook:
        """The outlook for request number `seq` (from 1), arriving at `at`. Changes nothing."""
        if (total := self._horizon.requests) is not None:
            if seq > total:
                return 1.0, 0.0, 1.0
            return total - seq + 1.0, 0.0, (seq - 1) / total
        elapsed = self._elapsed(at)
        later, doubt = _to_come(self._sums, seq, self._clock(elapsed), self._expected, self._trusts)
        return 1 + min(later, MAX_REQUESTS), doubt, elapsed

    def _elapsed(self, at: datetime) -> float:
        opens_at, closes_at = self._horizon.opens_at, self._horizon.closes_at
        assert opens_at
        assert closes_at
        return min(max((at - opens_at) / (closes_at - opens_at), 0.0), 1.0)

    def _clock(self, elapsed: float) -> float:
        borders, readings = self._borders, self._readings
        end = min(bisect_right(borders, elapsed), len(borders) - 1)
        part = (elapsed - borders[end - 1]) / (borders[end] - borders[end - 1])
        return readings[end - 1] + part * (readings[end] - readings[end - 1])


@brief_kernel
def _to_come(
    sums: Floats, seen: int, clock: float, expected: float, trusts: Floats
) -> tuple[float, float]:
    """The requests after this one (a geometric mean over hypotheses) and the relative variance."""
    if clock >= 1 - 1e-12:
        return 0.0, 0.0
    # Requests that came before the clock was changed count as spread evenly over its past.
    readings = sums[1] + clock + (seen - 1 - sums[0]) * clock / 2
    best, weights, first_moment, second_moment = -np.inf, 0.0, 0.0, 0.0
    for shape in trusts:
        rate = shape / expected
        of_trust = shape * math.log(rate) + math.lgamma(shape + seen) - math.lgamma(shape)
        for index in range(len(_TRENDS)):
            trend = _TRENDS[index]
            past = math.expm1(trend * clock) / math.expm1(trend) if trend else clock
            log_total = math.log((shape + seen) / (rate + past))
            evidence = (
                of_trust
                + _LOG_TREND_WEIGHTS[index]
                + seen * _LOG_OPENING_RATES[index]
                + trend * readings
                + (shape + seen) * (log_total - math.log(shape + seen))
            )
            if evidence > best:
                fade, best = math.exp(best - evidence), evidence
                weights, first_moment = weights * fade, first_moment * fade
                second_moment *= fade
            weight, log_later = math.exp(evidence - best), log_total + math.log1p(-past)
            weights += weight
            first_moment += weight * log_later
            second_moment += weight * (log_later**2 + 1 / (shape + seen))
    log_later = first_moment / weights
    later = math.exp(log_later)
    variance = max(second_moment / weights - log_later**2, 0.0) + 1 / max(later, 1e-9)
    return later, variance * (later / (1 + later)) ** 2
