"""The answer to one request: the choice that the scenarios, on average, object to least."""

import numpy as np

from policy_core.jit import inlined
from policy_core.network import Ints, Network
from policy_core.policies.adaptive.lanes import Lanes, larger, load, mean, smaller
from policy_core.policies.adaptive.plan import aim, appraise, price_resources, water_level
from policy_core.policies.adaptive.state import State, prospect_of
from policy_core.policies.driver import Arrival, Menu

_OWN_WEIGHT = 0.8
_FIRST_REQUEST_VOTE = 0.5
_FLOW_VOTE = 0.1


@inlined
def _support(lead: Lanes, one_request: float) -> float:
    """The scenarios' mean opinion of a choice whose target is `lead` above the water level.

    A scenario that plans no flow for the choice objects in proportion to the money that it would
    lose. One that does loses nothing, and votes with the flow, above all its first request.
    """
    flow = larger(lead, 0.0)
    votes = _FIRST_REQUEST_VOTE * smaller(flow, one_request) + _FLOW_VOTE * flow
    return mean(smaller(lead, 0.0) + votes)


@inlined
def _richest(network: Network, first: int, size: int, menu: Menu) -> int:
    best = 0
    for choice in range(1, size):
        better = best == 0 or network.reward[first + choice] > network.reward[first + best]
        if menu.allowed[choice] and better:
            best = choice
    return best


@inlined
def choose(network: Network, remaining: Ints, state: State, arrival: Arrival, menu: Menu) -> int:
    layout, plan, kind = state.layout, state.plan, arrival.type
    first, one_request = network.menu_start[kind], 1 / arrival.left
    size = network.menu_start[kind + 1] - first
    price_resources(layout, remaining, plan, prospect_of(state, arrival.left, arrival.doubt), kind)
    mass, may_reject = load(plan.flow, first) + _OWN_WEIGHT * one_request, True
    for choice in range(1, size):
        mass += load(plan.flow, first + choice)
        if menu.fits[choice]:
            menu.cost[choice] = mean(appraise(network, layout, remaining, plan, first + choice)[0])
            may_reject &= menu.cost[choice] > 0 or not menu.allowed[choice]
    richest = _richest(network, first, size, menu)
    if richest == 0 or arrival.left <= 1 or menu.cost[richest] == 0:
        return richest

    aim(network, layout, remaining, plan, kind)
    level, best, best_support = water_level(plan.target, size, mass), richest, -np.inf
    for choice in range(0 if may_reject else 1, size):
        if menu.allowed[choice]:
            support = _support(load(plan.target, choice) - level, one_request)
            if support > best_support:
                best, best_support = choice, support
    return best
