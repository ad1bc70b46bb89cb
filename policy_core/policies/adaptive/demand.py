"""The estimate of each type's share of the requests still to come."""

from typing import NamedTuple

import numpy as np

from policy_core.instance import Instance
from policy_core.jit import inlined
from policy_core.network import Floats, Ints


class Belief(NamedTuple):
    seen: Floats
    """By type."""
    ahead: Floats
    """By segment and type: the forecast's share of what is still to come."""
    until: Floats
    trust: Ints

    @classmethod
    def of(cls, instance: Instance) -> "Belief":
        count, forecast = instance.type_count, instance.forecast
        if forecast is None:
            return cls(np.zeros(count), np.zeros((1, 1)), np.ones(1), np.zeros(1, np.int64))
        table = np.zeros((len(forecast.until) + 1, count))
        segment = np.repeat(np.arange(len(forecast.until)), np.diff(forecast.segment_start))
        table[segment, forecast.type] = forecast.requests
        ahead = np.cumsum(table[::-1], axis=0)[::-1]
        ahead = np.ascontiguousarray(ahead / np.maximum(ahead.sum(1, keepdims=True), 1e-300))
        return cls(np.zeros(count), ahead, forecast.until, np.array([1 + forecast.exact]))


@inlined
def expected_share(belief: Belief, kind: int, seen: int, elapsed: float) -> tuple[float, float]:
    """The type's share of the requests to come, and that estimate's relative variance."""
    count, segment = len(belief.seen), 0
    while segment < len(belief.until) - 1 and elapsed >= belief.until[segment]:
        segment += 1
    if belief.trust[0] == 2:
        return belief.ahead[segment, kind], 0.0
    prior = 0.5 * count
    base = 0.2 / count + 0.8 * belief.ahead[segment, kind] if belief.trust[0] else 1 / count
    evidence = belief.seen[kind] + prior * base
    return evidence / (seen + prior), 1 / evidence
