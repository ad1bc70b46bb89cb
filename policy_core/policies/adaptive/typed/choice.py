"""The answer to one request: the choice that the scenarios, on average, object to least."""

import numpy as np

import policy_core.policies.adaptive.tuning as tuning
from policy_core.kernels.jit import inlined
from policy_core.kernels.lanes import Lanes, any_above, larger, load, mean, smaller, store
from policy_core.model.network import Ints, Network
from policy_core.policies.adaptive.plan.blocks import (
    DemandAhead,
    Plan,
    aim,
    appraise,
    price_resources,
    water_level,
)
from policy_core.policies.adaptive.plan.layout import Layout
from policy_core.policies.adaptive.typed.fetching import fetch_resources, fetch_type, is_large
from policy_core.policies.adaptive.typed.state import Workspace, demand_ahead
from policy_core.policies.driver import Arrival, Menu

_ROUNDING = 1e-9


@inlined
def _support(lead: Lanes, one_request: float) -> float:
    """The scenarios' mean opinion of a choice whose target is `lead` above the water level.

    A scenario that plans no flow for the choice objects in proportion to the money that it would
    lose. One that does loses nothing, and votes with the flow, above all its first request.
    """
    flow = larger(lead, 0.0)
    votes = tuning.FIRST_REQUEST_VOTE * smaller(flow, one_request) + tuning.FLOW_VOTE * flow
    return mean(smaller(lead, 0.0) + votes)


@inlined
def richest_of(network: Network, kind: int, menu: Menu) -> int:
    """The allowed choice that earns most, or 0."""
    first, best = network.menu_start[kind], 0
    for choice in range(1, network.menu_start[kind + 1] - first):
        better = best == 0 or network.reward[first + choice] > network.reward[first + best]
        if menu.allowed[choice] and better:
            best = choice
    return best


@inlined
def _charge_rent(
    network: Network, remaining: Ints, state: Workspace, arrival: Arrival, menu: Menu, step: float
) -> None:
    """Add to each choice's cost the rent that it would displace, and lower its target likewise.

    A price is what the least valuable sliver of stock earns. Taking a large part of what is left
    displaces better demand too: under a straight demand curve, the rent times that part squared.
    """
    plan, first = state.plan, network.menu_start[arrival.kind]
    weight = tuning.RENT_WEIGHT * arrival.left / state.belief.moment[0].clumping
    weight /= state.progress[0].weight
    for choice in range(1, network.menu_start[arrival.kind + 1] - first):
        if menu.fits[choice] and menu.cost[choice] > 0:
            action, displaced = first + choice, 0.0
            for use in range(network.use_start[action], network.use_start[action + 1]):
                resource = network.use_resource[use]
                part = network.use_micros[use] / remaining[resource]
                displaced += weight * max(plan.rent[resource], 0.0) * part**2
            menu.cost[choice] += displaced
            store(plan.target, choice, load(plan.target, choice) - step * displaced)


@inlined
def _top_cost(network: Network, layout: Layout, action: int) -> float:
    most = 0.0
    for use in range(network.use_start[action], network.use_start[action + 1]):
        most += network.use_micros[use] * layout.scales[network.use_resource[use]].top_price
    return most


@inlined
def pays_top_price(network: Network, layout: Layout, action: int) -> bool:
    """No other use of the action's stock could earn more."""
    return bool(network.reward[action] >= _top_cost(network, layout, action) * (1 - _ROUNDING))


@inlined
def scatter(lanes: Lanes) -> float:
    deviation = lanes - mean(lanes)
    return mean(larger(deviation, 0.0 - deviation))


@inlined
def _is_unrivalled(flow: Lanes, rejected: Lanes, one_request: float) -> bool:
    """All scenarios plan about the same flow, so no better demand is contending for its stock."""
    planned = not any_above(0.5 * one_request - flow, 0.0)
    return planned and scatter(flow) < tuning.FIRM * scatter(rejected)


@inlined
def elect(
    network: Network, plan: Plan, ahead: DemandAhead, kind: int, mass: Lanes, menu: Menu
) -> tuple[int, bool]:
    """The allowed action whose `target` has most support, and whether it beats rejecting."""
    first, one_request = network.menu_start[kind], 1 / ahead.left
    size, one_flow = network.menu_start[kind + 1] - first, one_request / ahead.flow_share
    level, best = water_level(plan.target, size, mass), richest_of(network, kind, menu)
    best_support = -np.inf
    for choice in range(1, size):
        if menu.allowed[choice]:
            support = _support(load(plan.target, choice) - level, one_flow)
            if support > best_support:
                best, best_support = choice, support
    reject_lead = load(plan.target, 0) - level
    flow = (load(plan.target, best) - level) * ahead.scale
    ties = menu.cost[best] <= tuning.TIE * network.reward[first + best]
    return best, best_support > _support(reject_lead, one_flow) or (
        ties and _is_unrivalled(flow, larger(reject_lead, 0.0) * ahead.scale, one_request)
    )


@inlined
def cap_costs(network: Network, layout: Layout, kind: int, menu: Menu) -> None:
    """A penalty can pass any price, but stock is worth no more than the most that it was bid."""
    first = network.menu_start[kind]
    for choice in range(1, network.menu_start[kind + 1] - first):
        reward = network.reward[first + choice]
        if menu.cost[choice] > reward:
            most = max(_top_cost(network, layout, first + choice), reward)
            menu.cost[choice] = min(menu.cost[choice], most)


@inlined
def _prefer(
    network: Network, remaining: Ints, state: Workspace, arrival: Arrival, menu: Menu
) -> int:
    layout, plan, kind = state.layout, state.plan, arrival.kind
    first, ahead = network.menu_start[kind], demand_ahead(state, arrival.left, arrival.variance)
    price_resources(layout, remaining, plan, ahead, kind)
    mass = load(plan.flow, first) + tuning.OWN_WEIGHT * (1 / arrival.left) / ahead.flow_share
    any_is_free = False
    for choice in range(1, network.menu_start[kind + 1] - first):
        mass += load(plan.flow, first + choice)
        if menu.fits[choice]:
            menu.cost[choice] = mean(appraise(network, layout, remaining, plan, first + choice)[0])
            any_is_free |= menu.allowed[choice] and menu.cost[choice] == 0
    richest = richest_of(network, kind, menu)
    if richest == 0 or arrival.left <= 1 or menu.cost[richest] == 0:
        return richest

    step = aim(network, layout, remaining, plan, ahead.flow_share, kind)
    _charge_rent(network, remaining, state, arrival, menu, step)
    best, wins = elect(network, plan, ahead, kind, mass, menu)
    # A plan rations even the best demand where there is too much of it, but waiting gains nothing.
    return best if wins or any_is_free or pays_top_price(network, layout, first + best) else 0


@inlined
def choose(
    network: Network, remaining: Ints, state: Workspace, arrival: Arrival, menu: Menu
) -> int:
    if is_large(state):
        fetch_resources(network, remaining, state, arrival.kind)
        fetch_type(network, state, arrival.kind)
    choice = _prefer(network, remaining, state, arrival, menu)
    cap_costs(network, state.layout, arrival.kind, menu)
    return choice
