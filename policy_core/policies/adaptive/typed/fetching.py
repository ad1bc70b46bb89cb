"""Asks early for the memory that a type's step will read. No result depends on it.

A large plan is far bigger than the processor's caches, and a type's resources lie all over it.
Read one after another, they would keep a step waiting for longer than its arithmetic takes.
"""

import policy_core.policies.adaptive.tuning as tuning
from policy_core.kernels.jit import inlined
from policy_core.kernels.prefetching import prefetch
from policy_core.model.network import Ints, Network
from policy_core.policies.adaptive.typed.state import Workspace

TURNS_AHEAD = 4
"""A type's resources are asked for so many turns before its own, about two steps' time. Its own
entries, which say what those resources are, are asked for twice as early."""


@inlined
def is_large(state: Workspace) -> bool:
    return len(state.layout.scales) > tuning.MANY_RESOURCES


@inlined
def fetch_resources(network: Network, remaining: Ints, state: Workspace, kind: int) -> None:
    first, end = network.menu_start[kind], network.menu_start[kind + 1]
    for use in range(network.use_start[first], network.use_start[end]):
        resource = network.use_resource[use]
        prefetch(state.plan.use, resource)
        prefetch(state.plan.multiplier, resource)
        prefetch(state.plan.rent, resource)
        prefetch(state.layout.scales, resource)
        prefetch(remaining, resource)


@inlined
def fetch_type(network: Network, state: Workspace, kind: int) -> None:
    layout, belief, first = state.layout, state.belief, network.menu_start[kind]
    prefetch(belief.tallies, kind)
    prefetch(belief.nodes, kind)
    prefetch(belief.timetable.runs, kind)
    prefetch(state.queue, kind)
    prefetch(state.plan.type_rent, kind)
    prefetch(network.reward, first)
    for action in range(first, network.menu_start[kind + 1]):
        prefetch(state.plan.flow, action)
    prefetch(layout.touch_resource, layout.touch_start[kind])
    first_use = network.use_start[first]
    prefetch(layout.use_slot, first_use)
    prefetch(network.use_resource, first_use)
    prefetch(network.use_micros, first_use)
