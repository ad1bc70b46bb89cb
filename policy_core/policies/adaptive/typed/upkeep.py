"""Which blocks of the plan are stepped, and when.

Work is counted in entries of the menus. Each request pays for a bounded amount, which the types
share in a deficit round robin: a common type, or one with a short menu, is stepped more often.
"""

import math
from typing import Any

import policy_core.policies.adaptive.tuning as tuning
from policy_core.kernels.jit import brief_kernel, inlined, kernel
from policy_core.kernels.lanes import mean
from policy_core.kernels.references import inside
from policy_core.model.network import Ints, Network
from policy_core.policies.adaptive.demand.belief import advance, observe
from policy_core.policies.adaptive.demand.scenarios import type_shares
from policy_core.policies.adaptive.plan.blocks import DemandAhead, step_block
from policy_core.policies.adaptive.typed.fetching import (
    TURNS_AHEAD,
    fetch_resources,
    fetch_type,
    is_large,
)
from policy_core.policies.adaptive.typed.state import Workspace, demand_ahead, note_arrival
from policy_core.policies.driver import Arrival


@inlined
def _work_of(network: Network, first_kind: int, end_kind: int) -> int:
    """The work of one step on each of these types."""
    first, end = network.menu_start[first_kind], network.menu_start[end_kind]
    entries: int = end - first + network.use_start[end] - network.use_start[first]
    return entries + (tuning.WORK_A_STEP - 1) * (end_kind - first_kind)


@inlined
def _budget(network: Network, state: Workspace) -> float:
    """Prices move as fast as the requests seen or those left are few, and need no more rounds."""
    if is_large(state):
        return tuning.LEAST_WORK
    span = max(min(state.progress[0].seq, state.progress[0].left), 1.0)
    enough: float = tuning.ROUNDS_A_SPAN * _work_of(network, 0, len(state.queue)) / span
    return min(max(enough, tuning.LEAST_WORK), tuning.WORK_A_REQUEST)


@inlined
def _varied_part(state: Workspace, kind: int) -> float:
    """The part of the type's requests that will bring a quantity or a reward of their own.

    One more request is imagined, which keeps to the catalogue as often as those of all types do.
    """
    tallies = state.belief.tallies
    plain = 1 - state.progress[0].varied / (tallies[len(tallies) - 1].seen + 1)
    part: float = state.queue[kind].varied / (tallies[kind].seen + plain)
    return part


@inlined
def _step(
    network: Network, remaining: Ints, state: Workspace, ahead: DemandAhead, kind: int
) -> None:
    shares = type_shares(state.belief, state.shocks, kind, ahead.left)
    place, share, weight = state.queue[kind], mean(shares), state.progress[0].typed
    if place.varied:
        varied = _varied_part(state, kind)
        place.worth = weight * share * varied / place.varied_weight
        weight *= 1 - varied
    step_block(network, state.layout, remaining, state.plan, ahead, kind, shares * weight)
    place.saved, place.allowance = 0.0, tuning.EVEN_ALLOWANCE * math.sqrt(share * len(state.queue))


@inlined
def _saved_by_next_turn(state: Workspace, kind: int) -> float:
    saved: float = state.queue[kind].saved + max(state.queue[kind].allowance, 1.0)
    return saved


@inlined
def _fetch_ahead(network: Network, remaining: Ints, state: Workspace, kind: int) -> None:
    """For the types whose turns follow that of `kind`. Resources only if a step will be due."""
    near, far = kind + TURNS_AHEAD, kind + 2 * TURNS_AHEAD
    if far < len(state.queue):
        fetch_type(network, state, far)
        if _saved_by_next_turn(state, near) >= _work_of(network, near, near + 1):
            fetch_resources(network, remaining, state, near)


@inlined
def _next_due(network: Network, remaining: Ints, state: Workspace, turns: int) -> tuple[int, int]:
    """The next type that has saved up for a step, or -1; and what is left of `turns`."""
    progress = state.progress[0]
    while progress.credit > 0 and turns > 0:
        kind, turns = progress.turn, turns - 1
        progress.turn = kind + 1 if kind + 1 < len(state.queue) else 0
        progress.credit -= tuning.WORK_A_TURN
        place, work = state.queue[kind], _work_of(network, kind, kind + 1)
        place.saved = _saved_by_next_turn(state, kind)
        if is_large(state):
            _fetch_ahead(network, remaining, state, kind)
        if place.saved >= work:
            progress.credit -= work
            return kind, turns
    return -1, turns


@inlined
def _foresight(network: Network, state: Workspace) -> float:
    """The elapsed fraction to plan for. Prices take some rounds to follow an exact forecast."""
    progress, rounds = state.progress[0], tuning.ROUNDS_OF_LAG if state.belief.exact else 0
    lag = rounds * _work_of(network, 0, len(state.queue)) / _budget(network, state)
    moment: float = progress.elapsed + (1 - progress.elapsed) * min(
        lag / progress.left, tuning.MOST_FORESIGHT
    )
    return moment


@inlined
def _study(network: Network, remaining: Ints, state: Workspace, arrival: Arrival) -> None:
    """Count and step the request's type, if it has one; spend its work on those that are due."""
    kind, progress = arrival.kind, state.progress[0]
    progress.credit = min(progress.credit, 0.0) + _budget(network, state)
    if kind >= 0:
        observe(state.belief, kind, arrival.left)
    thorough = arrival.seq % tuning.REQUESTS_A_REVIEW == 0
    advance(state.belief, _foresight(network, state), max(kind, 0), thorough)
    ahead = demand_ahead(state, progress.left, progress.variance)
    turns = tuning.MOST_ROUNDS_A_REQUEST * len(state.queue)
    if kind < 0:
        kind, turns = _next_due(network, remaining, state, turns)
    while kind >= 0:
        _step(network, remaining, state, ahead, kind)
        kind, turns = _next_due(network, remaining, state, turns)


@inlined
def learn(
    network: Network, remaining: Ints, state: Workspace, arrival: Arrival, choice: int
) -> None:
    note_arrival(state, arrival, choice)
    _study(network, remaining, state, arrival)


@brief_kernel
def learn_type(
    held: Any, kind: int, seq: int, left: float, variance: float, elapsed: float, weight: float
) -> None:
    """The types' part in learning from a request with its own terms, and of a type or -1."""
    fields = inside(held)
    state = fields.state
    if kind >= 0:
        place, progress = state.queue[kind], state.progress[0]
        place.varied += 1
        place.varied_weight += weight
        progress.varied += 1
        progress.typed += weight
        progress.weight += weight
    _study(fields.network, fields.remaining, state, Arrival(kind, seq, left, variance, elapsed))


@kernel
def settle(held: Any, kinds: Ints, work: int, fewest_rounds: int, most_rounds: int) -> None:
    """Step these types round after round, for about `work`. `held` is the driver's handle."""
    fields = inside(held)
    network, remaining, state = fields.network, fields.remaining, fields.state
    progress = state.progress[0]
    advance(state.belief, _foresight(network, state), 0, True)
    for done in range(most_rounds):
        if work <= 0 and done >= fewest_rounds:
            break
        ahead = demand_ahead(state, progress.left, progress.variance)
        for kind in kinds:
            _step(network, remaining, state, ahead, kind)
            work -= _work_of(network, kind, kind + 1)
