"""The compiled loop around a policy's kernel functions: the ledger's check comes first and last."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.experimental import structref
from numba.extending import register_jitable

from policy_core.books.fitting import fits, take
from policy_core.kernels.jit import brief_kernel, inlined, kernel
from policy_core.kernels.references import inside
from policy_core.model.network import Flags, Floats, Ints, Network
from policy_core.model.reasons import REASONS

DECIDE = -1
QUOTE = -2

_ACCEPTED = REASONS.index("accepted")
_KEPT = REASONS.index("kept for better demand")
_DOES_NOT_FIT = REASONS.index("does not fit")
_EXCLUDED = REASONS.index("excluded")
_NO_ACTIONS = REASONS.index("no actions")


class Arrival(NamedTuple):
    """A request as a kernel sees it."""

    kind: int
    """The index of its type."""
    seq: int
    """t, from 1."""
    left: float
    """s: the requests left, this one included; at least 1."""
    variance: float
    """The relative variance of `left`; 0 when the horizon is a count."""
    elapsed: float
    """The fraction of the horizon that has passed."""


class Menu(NamedTuple):
    """Scratch arrays about the arriving type, by choice, as long as the longest menu."""

    fits: Flags
    excluded: Flags
    allowed: Flags
    """Fits and is not excluded. Always true of choice 0."""
    cost: Floats
    """For `choose` to fill in: the worth, in money, of the stock that each choice uses."""

    @classmethod
    def for_network(cls, network: Network) -> "Menu":
        return cls.of_size(int(np.diff(network.menu_start).max(initial=1)))

    @classmethod
    def of_size(cls, size: int) -> "Menu":
        return cls(np.zeros(size, bool), np.zeros(size, bool), np.zeros(size, bool), np.zeros(size))


Choose = Callable[[Network, Ints, Any, Arrival, Menu], int]
"""(network, remaining, state, arrival, menu) -> a choice. It writes only to scratch arrays."""

Learn = Callable[[Network, Ints, Any, Arrival, int], None]
"""(network, remaining, state, arrival, choice), called after `choose` once the ledger has taken
the choice, which need not be the one that `choose` returned."""

Step = Callable[[Any, int, int, float, float, float, int], tuple[int, int, float]]

Answers = tuple[Ints, Ints, Floats]
"""By request: the choice, the index of its reason, and its bid price."""

Run = Callable[[Any, Ints, int, Floats, Answers], None]
"""(handle, kinds, seen, outlooks, answers): decides the requests after the first `seen`."""


@structref.register
class _HandleType(types.StructRef):  # type: ignore[misc]
    pass


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    """A session's arrays behind one pointer: unpacking them at each call costs microseconds."""


structref.define_proxy(_Handle, _HandleType, ["network", "remaining", "state", "menu"])


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def _inside(held: Any) -> Any:
    return inside(held)


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def _itself(held: Any) -> Any:
    return held


@inlined
def mark_allowed(network: Network, remaining: Ints, kind: int, menu: Menu) -> None:
    first = network.menu_start[kind]
    for choice in range(network.menu_start[kind + 1] - first):
        menu.fits[choice] = fits(network, remaining, first + choice)
        menu.allowed[choice] = menu.fits[choice] and not menu.excluded[choice]


@inlined
def _finite(cost: float) -> float:
    return cost if np.isfinite(cost) else 0.0


@inlined
def explain(network: Network, kind: int, choice: int, menu: Menu) -> tuple[int, float]:
    """The reason for a choice, and the bid price that goes with it."""
    if choice:
        return _ACCEPTED, _finite(menu.cost[choice])
    first = network.menu_start[kind]
    size = network.menu_start[kind + 1] - first
    reason, cost, best_margin = _EXCLUDED if size > 1 else _NO_ACTIONS, 0.0, -np.inf
    for other in range(1, size):
        margin = network.reward[first + other] - menu.cost[other]
        if menu.allowed[other] and (reason != _KEPT or margin > best_margin):
            reason, cost, best_margin = _KEPT, menu.cost[other], margin
        elif reason == _EXCLUDED and not menu.excluded[other]:
            reason = _DOES_NOT_FIT
    return reason, _finite(cost)


class Driver:
    """Compiles one policy's `choose` and `learn`, both marked `inlined`, into its entry points.

    `by_reference` compiles sooner, and suits kernels that read their named tuples by field only.
    """

    def __init__(self, choose: Choose, learn: Learn, by_reference: bool = False) -> None:
        fields_of = _inside if by_reference else _itself

        def serve(
            network: Network, remaining: Ints, state: Any, menu: Menu, arrival: Arrival, mode: int
        ) -> int:
            mark_allowed(network, remaining, arrival.kind, menu)
            choice = choose(network, remaining, state, arrival, menu)
            if mode >= 0:
                if not menu.fits[mode]:
                    return 0
                choice = mode
            elif not menu.allowed[choice]:
                choice = 0
            if mode != QUOTE:
                take(network, remaining, network.menu_start[arrival.kind] + choice)
                learn(network, remaining, state, arrival, choice)
            return choice

        def hold(network: Network, remaining: Ints, state: Any, menu: Menu) -> _Handle:
            return _Handle(network, remaining, state, menu)

        def step(
            held: _Handle,
            kind: int,
            seq: int,
            left: float,
            variance: float,
            elapsed: float,
            mode: int,
        ) -> tuple[int, int, float]:
            fields = fields_of(held)
            network, menu = fields.network, fields.menu
            arrival = Arrival(kind, seq, left, variance, elapsed)
            choice = serve(network, fields.remaining, fields.state, menu, arrival, mode)
            reason, cost = explain(network, kind, choice, menu)
            for other in range(network.menu_start[kind + 1] - network.menu_start[kind]):
                menu.excluded[other] = False
            return choice, reason, cost

        def run(held: _Handle, kinds: Ints, seen: int, outlooks: Floats, answers: Answers) -> None:
            fields = fields_of(held)
            network, remaining = fields.network, fields.remaining
            state, menu = fields.state, fields.menu
            for t in range(len(kinds)):
                left, variance, elapsed = outlooks[t, 0], outlooks[t, 1], outlooks[t, 2]
                arrival = Arrival(kinds[t], seen + t + 1, left, variance, elapsed)
                choice = serve(network, remaining, state, menu, arrival, DECIDE)
                reason, cost = explain(network, arrival.kind, choice, menu)
                answers[0][t], answers[1][t], answers[2][t] = choice, reason, cost

        # numba names machine code and cache files after the function, so each policy's differ.
        for function in (serve, hold, step, run):
            function.__qualname__ = f"{choose.__module__}.{choose.__name__}.{function.__name__}"
        inlined(serve)
        parts = choose, learn
        self._hold, self._step = brief_kernel(hold, parts), brief_kernel(step, parts)
        self.run: Run = self._run_by_pointer if by_reference else kernel(run, parts)
        self._loop: Callable[..., None] | None = None

    def bind(self, network: Network, remaining: Ints, state: Any, menu: Menu) -> tuple[Any, Step]:
        """A handle on these arrays, and the machine code for one step, past numba's dispatch."""
        held = self._hold(network, remaining, state, menu)
        return held, self._step.compile(_step_types(held))  # type: ignore[attr-defined]

    def _run_by_pointer(
        self, held: Any, kinds: Ints, seen: int, outlooks: Floats, answers: Answers
    ) -> None:
        """A long step gains nothing from being compiled into the loop again, for seconds."""
        if self._loop is None:
            compiled = self._step.overloads[_step_types(held)]  # type: ignore[attr-defined]
            pointer = types.CompileResultWAP(compiled)
            pointer._numba_type_ = typeof(pointer)  # or numba works it out at every call
            self._loop = partial(_call_each, pointer)
        self._loop(held, kinds, seen, outlooks, answers)


def _step_types(held: Any) -> tuple[Any, ...]:
    whole, real = types.int64, types.float64
    return held._numba_type_, whole, whole, real, real, real, whole


@kernel
def _call_each(
    step: Step, held: Any, kinds: Ints, seen: int, outlooks: Floats, answers: Answers
) -> None:
    for t in range(len(kinds)):
        left, variance, elapsed = outlooks[t, 0], outlooks[t, 1], outlooks[t, 2]
        answer = step(held, kinds[t], seen + t + 1, left, variance, elapsed, DECIDE)
        answers[0][t], answers[1][t], answers[2][t] = answer
