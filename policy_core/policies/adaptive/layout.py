"""What the policy derives once from the menus: each type's resources, each resource's scales."""

from typing import NamedTuple

import numpy as np

from policy_core.jit import kernel
from policy_core.network import Floats, Ints, Network


class Layout(NamedTuple):
    """A type *touches* each resource that any of its actions uses."""

    touch_start: Ints
    """By type, and one more: its first touch."""
    touch_resource: Ints
    """By touch."""
    use_slot: Ints
    """By use: the position of its resource among its type's touches."""
    typical_use: Floats
    """By resource: the mean amount, over the actions that use it."""
    largest_use: Floats
    """By resource."""
    typical_price: Floats
    """By resource: money per unit, when each action's reward is split among its resources."""
    price_step: Floats
    """By resource: one over the number of types that touch it."""

    @classmethod
    def of(cls, network: Network, resource_count: int) -> "Layout":
        touch_start, touch_resource, use_slot = _touches(network, resource_count)
        resource, sizes = network.use_resource, np.diff(network.use_start)
        used = np.bincount(resource, network.use_amount, resource_count)
        earned = np.bincount(
            resource, np.repeat(network.reward / np.maximum(sizes, 1), sizes), resource_count
        )
        used = np.where(used > 0, used, 1.0)
        largest_use = np.zeros(resource_count)
        np.maximum.at(largest_use, resource, network.use_amount)
        return cls(
            touch_start,
            touch_resource,
            use_slot,
            typical_use=used / np.maximum(np.bincount(resource, None, resource_count), 1),
            largest_use=largest_use,
            typical_price=earned / used,
            price_step=1 / np.maximum(np.bincount(touch_resource, None, resource_count), 1),
        )


@kernel
def _touches(network: Network, resource_count: int) -> tuple[Ints, Ints, Ints]:
    touch_start = np.zeros(len(network.menu_start), np.int64)
    touch_resource = np.empty(len(network.use_resource), np.int64)
    use_slot = np.empty(len(network.use_resource), np.int64)
    last_touch = np.full(resource_count, -1, np.int64)
    touches = 0
    for kind in range(len(touch_start) - 1):
        first, end = network.menu_start[kind], network.menu_start[kind + 1]
        for use in range(network.use_start[first], network.use_start[end]):
            resource = network.use_resource[use]
            if last_touch[resource] < touch_start[kind]:
                last_touch[resource], touch_resource[touches] = touches, resource
                touches += 1
            use_slot[use] = last_touch[resource] - touch_start[kind]
        touch_start[kind + 1] = touches
    return touch_start, touch_resource[:touches].copy(), use_slot
