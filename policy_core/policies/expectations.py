"""The demand that the baselines and `paper` expect, by rules plainer than those of `adaptive`."""

import numpy as np

from policy_core.instance import Demand, Instance
from policy_core.network import Floats

# A `prior` forecast is mixed with a uniform one, so that a type that it omits can be learnt, and
# then counts for as much as this many observed requests of each type.
_UNIFORM_SHARE = 0.2
_PRIOR_REQUESTS = 2.0


def expected_total(instance: Instance) -> float | None:
    """The requests expected over the whole horizon, if the problem gives any hint of them."""
    horizon, forecast = instance.horizon, instance.forecast
    stated = horizon.requests or horizon.expected_requests
    return stated or (float(forecast.requests.sum()) if forecast else None)


def mix_to_come(forecast: Demand | None, seen: Floats, elapsed: float) -> Floats:
    """By type: its share of the requests still to come, given the counts `seen` so far."""
    if forecast is None:
        weights = seen + 1.0
    else:
        past, weights = _split(forecast, len(seen), elapsed)
        if not forecast.exact:
            due = seen.sum() * _hedged(past)
            weights = _hedged(weights) * (seen + _PRIOR_REQUESTS) / (due + _PRIOR_REQUESTS)
    mix: Floats = weights / (weights.sum() or 1.0)
    return mix


def _split(forecast: Demand, type_count: int, elapsed: float) -> tuple[Floats, Floats]:
    """By type: the requests forecast before `elapsed`, and after it."""
    lengths = np.diff(forecast.until, prepend=0.0)
    to_come = np.clip(forecast.until - elapsed, 0, lengths) / lengths
    after = forecast.requests * np.repeat(to_come, np.diff(forecast.segment_start))
    return (
        np.bincount(forecast.type, forecast.requests - after, type_count).astype(np.float64),
        np.bincount(forecast.type, after, type_count).astype(np.float64),
    )


def _hedged(requests: Floats) -> Floats:
    total = requests.sum()
    if not total:
        return np.full(len(requests), 1 / len(requests))
    mix: Floats = (1 - _UNIFORM_SHARE) * (requests / total) + _UNIFORM_SHARE / len(requests)
    return mix
