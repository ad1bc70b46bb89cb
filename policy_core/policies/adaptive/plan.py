"""The plan: in every scenario, a fluid LP solution that block steps keep near the optimum."""

from typing import NamedTuple

import numpy as np

from policy_core.jit import inlined
from policy_core.ledger import fits
from policy_core.network import Ints, Network
from policy_core.policies.adaptive.lanes import (
    Lanes,
    Rows,
    at_least,
    everywhere,
    larger,
    load,
    mean,
    store,
)
from policy_core.policies.adaptive.layout import Layout


class Plan(NamedTuple):
    flow: Rows
    use: Rows
    multiplier: Rows
    total: Rows
    price: Rows
    target: Rows
    stiffness: Rows


@inlined
def price_resources(
    layout: Layout, remaining: Ints, plan: Plan, kind: int, left: float, scale: Lanes
) -> None:
    first = layout.touch_start[kind]
    for slot in range(layout.touch_start[kind + 1] - first):
        resource = layout.touch_resource[first + slot]
        stock = remaining[resource] / 1e6
        stiffness = layout.typical_price[resource] * left / (stock + layout.typical_use[resource])
        excess = load(plan.use, resource) * scale - stock / left
        price = larger(load(plan.multiplier, resource) + stiffness * excess, 0.0)
        ample = stock >= left * layout.largest_use[resource]
        store(plan.price, slot, everywhere(0.0) if ample else price)
        plan.stiffness[slot] = stiffness


@inlined
def cost_of(network: Network, layout: Layout, plan: Plan, action: int) -> Lanes:
    cost = everywhere(0.0)
    for use in range(network.use_start[action], network.use_start[action + 1]):
        cost += network.use_amount[use] * load(plan.price, layout.use_slot[use])
    return cost


@inlined
def aim(
    network: Network, layout: Layout, remaining: Ints, plan: Plan, kind: int, mass: Lanes
) -> Lanes:
    """Write each choice's flow after a gradient step to `target`; return the simplex's level."""
    first = network.menu_start[kind]
    size = network.menu_start[kind + 1] - first
    curvature = 1e-100
    for action in range(first + 1, first + size):
        own = 0.0
        for use in range(network.use_start[action], network.use_start[action + 1]):
            own += plan.stiffness[layout.use_slot[use]] * network.use_amount[use] ** 2
        curvature = max(curvature, own, 1e-6 * network.reward[action])
    top = everywhere(0.0)
    for choice in range(size):
        target = everywhere(-np.inf)
        if fits(network, remaining, first + choice):
            margin = network.reward[first + choice] - cost_of(network, layout, plan, first + choice)
            target = load(plan.flow, first + choice) + margin * (1 / curvature)
        store(plan.target, choice, target)
        top = larger(top, target)
    level = top - mass
    for _ in range(8):
        total, count = everywhere(0.0), everywhere(0.0)
        for choice in range(size):
            total += larger(load(plan.target, choice) - level, 0.0)
            count += at_least(load(plan.target, choice), level)
        rise = (total - mass) / larger(count, 1.0)
        level += rise
        if size == 2 or mean(rise) <= 1e-6 * mean(mass):
            break
    return level


@inlined
def step_block(
    network: Network,
    layout: Layout,
    remaining: Ints,
    plan: Plan,
    kind: int,
    mass: Lanes,
    left: float,
    scale: Lanes,
) -> None:
    price_resources(layout, remaining, plan, kind, left, scale)
    for slot in range(layout.touch_start[kind + 1] - layout.touch_start[kind]):
        resource = layout.touch_resource[layout.touch_start[kind] + slot]
        old = load(plan.multiplier, resource)
        store(
            plan.multiplier,
            resource,
            old + (load(plan.price, slot) - old) * layout.price_step[resource],
        )
    level = aim(network, layout, remaining, plan, kind, mass)
    first = network.menu_start[kind]
    for action in range(first, network.menu_start[kind + 1]):
        old = load(plan.flow, action)
        store(plan.flow, action, larger(load(plan.target, action - first) - level, 0.0))
        change = load(plan.flow, action) - old
        store(plan.total, 0, load(plan.total, 0) + change)
        for use in range(network.use_start[action], network.use_start[action + 1]):
            resource = network.use_resource[use]
            store(plan.use, resource, load(plan.use, resource) + network.use_amount[use] * change)
