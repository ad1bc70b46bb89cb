"""The policy's kernels and state."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from policy_core.instance import Instance
from policy_core.jit import inlined, kernel
from policy_core.network import Floats, Ints, Network
from policy_core.policies.adaptive.demand import Belief, expected_share
from policy_core.policies.adaptive.lanes import (
    WIDTH,
    Lanes,
    Rows,
    everywhere,
    larger,
    load,
    mean,
    smaller,
    zero_rows,
)
from policy_core.policies.adaptive.layout import Layout
from policy_core.policies.adaptive.plan import Plan, aim, cost_of, price_resources, step_block
from policy_core.policies.base import Policy
from policy_core.policies.driver import Arrival, Driver, Menu


class State(NamedTuple):
    layout: Layout
    belief: Belief
    plan: Plan
    shocks: Rows
    turn: Ints


@inlined
def _mass(state: State, kind: int, seen: int, left: float, elapsed: float) -> Lanes:
    share, doubt = expected_share(state.belief, kind, seen, elapsed)
    share = max(share, 1e-12)
    spread = min(0.5 * np.sqrt(1.5 / (share * left) + doubt), 1.5)
    root = larger(1 - 0.5 * spread**2 + spread * load(state.shocks, kind % len(state.shocks)), 0.0)
    return root * root * (share / mean(root * root))


@inlined
def _choose(network: Network, remaining: Ints, state: State, arrival: Arrival, menu: Menu) -> int:
    layout, plan, kind, one = state.layout, state.plan, arrival.type, 1 / arrival.left
    first = network.menu_start[kind]
    price_resources(layout, remaining, plan, kind, arrival.left, 1 / load(plan.total, 0))
    mass = _mass(state, kind, arrival.seq - 1, arrival.left, arrival.elapsed) + one
    level = aim(network, layout, remaining, plan, kind, mass)
    best, best_score, richest = 0, -np.inf, 0
    for choice in range(network.menu_start[kind + 1] - first):
        menu.cost[choice] = mean(cost_of(network, layout, plan, first + choice))
        if menu.allowed[choice]:
            lead = load(plan.target, choice) - level
            score = mean(
                smaller(lead, 0.0) + 0.5 * smaller(larger(lead, 0.0), one) + 0.1 * larger(lead, 0.0)
            )
            if score > best_score:
                best, best_score = choice, score
            if richest == 0 or network.reward[first + choice] > network.reward[first + richest]:
                richest = choice
    return richest if arrival.left <= 1 or menu.cost[richest] == 0 else best


@inlined
def _learn(network: Network, remaining: Ints, state: State, arrival: Arrival, choice: int) -> None:
    kind, left, work = arrival.type, max(arrival.left - 1, 1.0), 0
    state.belief.seen[kind] += 1
    scale = 1 / load(state.plan.total, 0)
    for _ in range(len(state.belief.seen) + 1):
        mass = _mass(state, kind, arrival.seq, left, arrival.elapsed)
        step_block(network, state.layout, remaining, state.plan, kind, mass, left, scale)
        if work >= 200:
            break
        kind = state.turn[0]
        state.turn[0] = (kind + 1) % len(state.belief.seen)
        first, end = network.menu_start[kind], network.menu_start[kind + 1]
        work += 4 + end - first + network.use_start[end] - network.use_start[first]


@kernel
def _settle(network: Network, remaining: Ints, state: State, left: float) -> None:
    for _ in range(20):
        for kind in range(len(state.belief.seen)):
            mass = _mass(state, kind, 0, left, 0.0)
            step_block(
                network, state.layout, remaining, state.plan, kind, mass, left, everywhere(1.0)
            )


class Adaptive(Policy):
    """Plans for several scenarios of the demand to come, and takes the choice that costs least."""

    driver = Driver(_choose, _learn)

    def __init__(self, instance: Instance, remaining: Ints) -> None:
        super().__init__(instance, remaining)
        network, resources = instance.network, instance.resource_count
        layout = Layout.of(network, resources)
        slots = int(np.diff(layout.touch_start).max())
        plan = Plan(
            zero_rows(len(network.reward), np.float32),
            zero_rows(resources),
            zero_rows(resources),
            zero_rows(1),
            zero_rows(slots),
            zero_rows(len(self.menu.cost)),
            np.zeros(slots),
        )
        levels = [NormalDist().inv_cdf((lane + 0.5) / WIDTH) for lane in range(WIDTH)]
        shocks = np.random.default_rng(0).permuted(np.tile(levels, (1024, 1)), axis=1)
        self._state = State(
            layout, Belief.of(instance), plan, np.ascontiguousarray(shocks), np.zeros(1, np.int64)
        )
        horizon = instance.horizon
        _settle(
            network,
            remaining,
            self._state,
            float(horizon.requests or horizon.expected_requests or 100),
        )
        self.bind(self._state)

    def revise(self, instance: Instance) -> None:
        super().revise(instance)
        belief = Belief.of(instance)._replace(seen=self._state.belief.seen)
        self._state = self._state._replace(belief=belief)
        self.bind(self._state)

    def memory(self) -> dict[str, NDArray[Any]]:
        state, plan = self._state, self._state.plan
        return {
            "seen": state.belief.seen,
            "turn": state.turn,
            "flow": plan.flow,
            "use": plan.use,
            "multiplier": plan.multiplier,
            "total": plan.total,
        }

    def shares(self) -> Floats:
        starts = self.instance.network.menu_start
        flow = self._state.plan.flow.mean(axis=1, dtype=np.float64)
        flow[starts[:-1]] += np.add.reduceat(flow, starts[:-1]) == 0
        shares: Floats = flow / np.repeat(np.add.reduceat(flow, starts[:-1]), np.diff(starts))
        return shares

    def planned_use(self) -> Floats:
        use: Floats = np.maximum(self._state.plan.use / self._state.plan.total, 0).mean(axis=1)
        return use

    def bid_prices(self) -> Floats:
        prices: Floats = self._state.plan.multiplier.mean(axis=1)
        return prices
