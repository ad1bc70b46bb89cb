"""First come, first served: the highest reward that fits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy_core.instance import Instance
from policy_core.jit import inlined
from policy_core.network import Floats, Ints, Network
from policy_core.policies.base import Policy
from policy_core.policies.driver import Arrival, Driver, Menu


class FcfsState(NamedTuple):
    taken: Ints
    """By action: how often it was taken."""


@inlined
def _choose(
    network: Network, remaining: Ints, state: FcfsState, arrival: Arrival, menu: Menu
) -> int:
    first, best = network.menu_start[arrival.type], 0
    for choice in range(1, network.menu_start[arrival.type + 1] - first):
        better = best == 0 or network.reward[first + choice] > network.reward[first + best]
        if menu.allowed[choice] and better:
            best = choice
    return best


@inlined
def _learn(
    network: Network, remaining: Ints, state: FcfsState, arrival: Arrival, choice: int
) -> None:
    state.taken[network.menu_start[arrival.type] + choice] += 1


class FirstComeFirstServed(Policy):
    """Never keeps stock back. It has no plan, so its shares and use are those seen so far."""

    driver = Driver(_choose, _learn)

    def __init__(self, instance: Instance, remaining: Ints) -> None:
        super().__init__(instance, remaining)
        self._state = FcfsState(np.zeros(len(instance.network.reward), np.int64))
        self.bind(self._state)

    def memory(self) -> dict[str, NDArray[Any]]:
        return self._state._asdict()

    def shares(self) -> Floats:
        starts, taken = self.instance.network.menu_start, self._state.taken.astype(np.float64)
        taken[starts[:-1]] += np.add.reduceat(taken, starts[:-1]) == 0
        shares: Floats = taken / np.repeat(np.add.reduceat(taken, starts[:-1]), np.diff(starts))
        return shares

    def planned_use(self) -> Floats:
        network, taken = self.instance.network, self._state.taken
        used = network.use_amount * np.repeat(taken, np.diff(network.use_start))
        total = np.bincount(network.use_resource, used, self.instance.resource_count)
        use: Floats = total / max(taken.sum(), 1)
        return use

    def bid_prices(self) -> Floats:
        return np.zeros(self.instance.resource_count)
