"""The compiled entry point for samples. There is one only, so that its parts compile once."""

from collections.abc import Callable
from typing import Any

from numba import typeof, types
from numba.experimental import structref

import policy_core.policies.adaptive.tuning as tuning
from policy_core.books.fitting import take
from policy_core.kernels.jit import brief_kernel, inlined
from policy_core.kernels.lanes import everywhere
from policy_core.kernels.lanes import store as store_row
from policy_core.kernels.references import inside
from policy_core.model.network import Floats, Ints
from policy_core.policies.adaptive.plan.blocks import DemandAhead
from policy_core.policies.adaptive.samples.advice import advise, note_margins
from policy_core.policies.adaptive.samples.drift import note_price
from policy_core.policies.adaptive.samples.markets import note_terms
from policy_core.policies.adaptive.samples.memory import (
    build_table,
    count_users,
    place_of,
    survives,
    thin_if_full,
)
from policy_core.policies.adaptive.samples.steps import next_due, size_of_work, step_sample
from policy_core.policies.adaptive.samples.store import Store
from policy_core.policies.adaptive.samples.tape import (
    KIND,
    SETS_PRICE,
    has_room,
    stage,
)
from policy_core.policies.adaptive.typed.state import demand_ahead, note_arrival
from policy_core.policies.driver import DECIDE, QUOTE, Arrival, explain, mark_allowed

TAKE, TEACH, FORGET, COUNT_TYPED, WORK = range(-3, -8, -1)
"""What `serve` can do with the offer on the tape, besides the driver's DECIDE and QUOTE, and
learning from a request of which the ledger has taken a choice:

- decide it and take its stock, but not learn from it yet;
- learn from it as from a past request;
- take back a request that had its terms.

And without an offer:

- count a plain typed request, and do its work;
- do the work for which there is credit.
"""
NO_ROOM = -1

Serve = Callable[[Any, int, int, float, float, float], tuple[int, int, float]]
"""(handle, mode or choice, seq, *outlook) -> the choice or NO_ROOM, its reason and bid price."""


@structref.register
class _HandleType(types.StructRef):  # type: ignore[misc]
    pass


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_proxy(_Handle, _HandleType, ["store", "remaining", "tape", "rewards"])


@inlined
def _answer(
    store: Store, remaining: Ints, ahead: DemandAhead, twin: int, sets_price: bool
) -> tuple[int, int, float]:
    """To the staged request. As in the driver, the ledger's check comes first and last."""
    network, menu, staged = store.network, store.menu, store.tally[0].count
    mark_allowed(network, remaining, staged, menu)
    choice = advise(store, remaining, ahead, twin, sets_price)
    if not menu.allowed[choice]:
        choice = 0
    reason, price = explain(network, staged, choice, menu)
    return choice, reason, price


@inlined
def _weigh(store: Store, twin: int) -> int:
    """Add the staged request's weight to its twin, or make a sample of it; return which it is."""
    tally, network = store.tally[0], store.network
    sample: int = twin if twin >= 0 else tally.count
    record = store.samples[sample]
    if twin < 0:
        record.weight, record.count, record.rest, record.serial = 0.0, 0.0, 0.0, tally.seen
        for action in range(network.menu_start[sample], network.menu_start[sample + 1]):
            store_row(store.plan.flow, action, everywhere(0.0))
        count_users(store, sample, 1.0)
        tally.novel += tally.weight
    record.weight += tally.weight
    record.count += 1
    tally.sampled += tally.weight
    tally.seen += 1
    if record.kind < 0:  # else it is among its type's demand
        store.progress[0].weight += tally.weight
    return sample


@inlined
def _unweigh(store: Store, twin: int, kind: int) -> None:
    """Undo `_weigh`. A sample that stood for this request alone stays, with next to no weight."""
    tally = store.tally[0]
    weight = min(tally.weight, tally.sampled)
    if twin >= 0:
        record = store.samples[twin]
        record.weight *= max(1 - 1 / record.count, 1e-9)
        record.count, record.rest = max(record.count - 1, 1.0), 0.0
    tally.sampled -= weight
    tally.seen = max(tally.seen - 1, 0)
    if kind < 0:
        store.progress[0].weight -= weight


@inlined
def _hurry(seen: int, left: float) -> float:
    """Past the horizon prices do not matter, however long the requests go on."""
    nearness = 1 / max(seen, 1) + (1 / left if left > 1 else 0.0)
    return 1 + min(tuning.HURRIED_REQUESTS * nearness, tuning.MOST_HURRY)


@inlined
def _work(store: Store, remaining: Ints, sample: int, place: int, rounds: int) -> None:
    """Step `sample`, if it is not -1, and then those that are due.

    A staged sample is kept, at `place` in the table, or forgotten once it has been planned for.
    """
    tally, progress = store.tally[0], store.progress[0]
    turns, steps = rounds * tally.count, 0
    ahead = demand_ahead(store, progress.left, progress.variance)
    if sample < 0:
        sample, turns = next_due(store, turns)
    while sample >= 0:
        tally.credit -= step_sample(store, remaining, ahead, sample)
        if sample == tally.count:
            if survives(store, remaining, sample):
                tally.count = store.table[place] = sample + 1
            else:
                count_users(store, sample, -1.0)
        if (
            steps % tuning.STEPS_BETWEEN_ESTIMATES == 0
            or tally.count < 2 * tuning.STEPS_BETWEEN_ESTIMATES
        ):
            ahead = demand_ahead(store, progress.left, progress.variance)
        steps += 1
        sample, turns = next_due(store, turns)
    thin_if_full(store, remaining)


@brief_kernel
def _serve(
    held: Any, mode: int, seq: int, left: float, variance: float, elapsed: float
) -> tuple[int, int, float]:
    fields = inside(held)
    store, remaining, tape = fields.store, fields.remaining, fields.tape
    tally, progress, network = store.tally[0], store.progress[0], store.network
    sample, place, work = -1, 0, tuning.WORK_A_SAMPLE
    choice, reason, price = max(mode, 0), 0, 0.0
    if mode == COUNT_TYPED:
        progress.typed += tally.weight
        progress.weight += tally.weight
    elif mode != WORK:
        if not has_room(store, tape):
            return NO_ROOM, reason, price
        if not store.table[len(store.table) - 1]:
            build_table(store)
        staged, ahead = tally.count, demand_ahead(store, left, variance)
        stage(store, tape, fields.rewards)
        place = place_of(store, staged)
        twin = store.table[place] - 1
        if mode in (DECIDE, QUOTE, TAKE):
            choice, reason, price = _answer(store, remaining, ahead, twin, tape[SETS_PRICE] != 0)
            if mode != QUOTE:
                take(network, remaining, network.menu_start[staged] + choice)
            if mode != DECIDE:
                return choice, reason, price
        if mode == FORGET:
            _unweigh(store, twin, tape[KIND])
            return choice, reason, price
        mark_allowed(network, remaining, staged, store.menu)  # as the stock now stands
        sample = _weigh(store, twin)
        note_terms(store, staged)
        note_margins(store, remaining, ahead, choice)
        if mode != TEACH:
            note_price(store, staged)
            note_arrival(store, Arrival(tape[KIND], seq, left, variance, elapsed), choice)
        work += tuning.WORK_AN_ENTRY * min(size_of_work(store, staged), tuning.MOST_PAID_ENTRIES)
    if mode != WORK:
        tally.credit = min(tally.credit, 0.0) + work * _hurry(tally.seen, progress.left)
    rounds = tuning.OPENING_EFFORT[2] if mode == WORK else tuning.MOST_ROUNDS_A_REQUEST
    _work(store, remaining, sample, place, rounds)
    return choice, reason, price


@brief_kernel
def _hold(store: Store, remaining: Ints, tape: Ints, rewards: Floats) -> _Handle:
    return _Handle(store, remaining, tape, rewards)


_COMPILED: list[Any] = []


def bind(store: Store, remaining: Ints, tape: Ints) -> tuple[Any, Serve]:
    """A handle on these arrays, and the machine code that serves it.

    Their types never change, so this goes past numba's dispatch, which takes milliseconds for them.
    """
    arrays = store, remaining, tape, tape.view(float)
    if not _COMPILED:
        hold = _hold.compile(tuple(map(typeof, arrays)))  # type: ignore[attr-defined]
        signature = (hold(*arrays)._numba_type_, *[types.int64] * 2, *[types.float64] * 3)
        _COMPILED[:] = hold, _serve.compile(signature)  # type: ignore[attr-defined]
    return _COMPILED[0](*arrays), _COMPILED[1]
