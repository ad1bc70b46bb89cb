"""How much of the horizon is left at each request."""

from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policy_core.instance import Instance
from policy_core.network import Floats

Outlook = tuple[float, float, float]
"""Requests left, this one included; that estimate's relative variance; the elapsed fraction."""


def counted_outlooks(horizon: int, count: int) -> Floats:
    """The outlooks of the first `count` requests of a horizon of known length, a row each."""
    seen = np.arange(count, dtype=np.float64)
    return np.column_stack(
        [np.maximum(horizon - seen, 1.0), np.zeros(count), np.minimum(seen / horizon, 1.0)]
    )


class Pace:
    """Counts the requests left or, before a deadline, estimates them."""

    def __init__(self, instance: Instance) -> None:
        self.revise(instance)

    def revise(self, instance: Instance) -> None:
        """Take up a changed horizon or forecast."""
        self._horizon = instance.horizon

    def memory(self) -> dict[str, NDArray[Any]]:
        """What `observe` has learnt; see `Policy.memory`."""
        return {}

    def observe(self, seq: int, at: datetime) -> None:
        """Learn from a request that was decided. Called for deadline horizons only."""

    def outlook(self, seq: int, at: datetime) -> Outlook:
        """The outlook for request number `seq` (from 1), arriving at `at`. Changes nothing."""
        horizon = self._horizon
        if (total := horizon.requests) is not None:
            if seq > total:
                return 1.0, 0.0, 1.0
            return total - seq + 1.0, 0.0, (seq - 1) / total
        assert horizon.opens_at
        assert horizon.closes_at
        elapsed = min(max((at - horizon.opens_at) / (horizon.closes_at - horizon.opens_at), 0), 1)
        prior = 2.0
        rate = (seq + prior) / (elapsed + prior / (horizon.expected_requests or 100.0))
        left = 1 + rate * (1 - elapsed)
        return left, 1 / (seq + prior) + 1 / left, float(elapsed)
