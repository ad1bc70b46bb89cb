"""The samples as the policy sees them: Python's side of `serving.py`."""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

import policy_core.policies.adaptive.tuning as tuning
from policy_core.model.amounts import MICRO
from policy_core.model.network import Ints
from policy_core.model.offers import Offer
from policy_core.policies.adaptive.samples import serving, tape
from policy_core.policies.adaptive.samples.store import Room, Store
from policy_core.policies.adaptive.typed.state import Workspace
from policy_core.policies.base import Memory
from policy_core.policies.notices import Sampled
from policy_core.policies.pace import Outlook

_PREFIX = "sampled_"
_NO_OUTLOOK = 1.0, 0.0, 0.0


@lru_cache(256)
def _packer(floats: int, integers: int) -> Callable[..., None]:
    return struct.Struct(f"{tape.HEADER}q{floats}d{integers}q").pack_into


class Sampler:
    """Until it has learnt from a request it has changed nothing, and has no memory."""

    def __init__(self, state: Workspace, remaining: Ints) -> None:
        self.store, self._remaining = Store.beside(state), remaining
        self._tape = np.zeros(0, np.int64)
        self._bind()

    @property
    def weight(self) -> float:
        """What the next request counts for."""
        weight: float = self._weight[0]
        return weight

    @weight.setter
    def weight(self, weight: float) -> None:
        self._weight[0] = weight

    def serve(
        self, mode: int, offer: Offer, excluded: Sequence[int], seq: int, outlook: Outlook
    ) -> tuple[int, int, float]:
        """Write the offer on the tape, do what `mode` says, and answer as `Policy.step` does."""
        actions, uses, kind = len(offer.rewards), len(offer.use_micros), offer.kind
        whole_words = actions + 1 + 2 * uses + len(excluded)
        if (words := tape.HEADER + actions + whole_words) > len(self._words):
            self._tape = np.zeros(2 * words, np.int64)
            self._bind()
        _packer(actions, whole_words)(
            self._words,
            0,
            actions,
            uses,
            len(excluded),
            kind,
            kind < 0 or (offer.terms is not None and offer.terms.reward is not None),
            *offer.rewards,
            *offer.use_start,
            *offer.use_resource,
            *offer.use_micros,
            *excluded,
        )
        left, variance, elapsed = outlook
        while (answer := self._serve(self._handle, mode, seq, left, variance, elapsed))[0] < 0:
            self.store = self.store.with_room_for(actions, uses)
            self._bind()
        return answer

    def learn_from_last(self, choice: int, seq: int, outlook: Outlook) -> None:
        """From the offer that is still on the tape."""
        self._serve(self._handle, choice, seq, *outlook)

    def count_typed(self) -> None:
        """Count a plain typed request, and spend its work."""
        self._serve(self._handle, serving.COUNT_TYPED, 0, 1.0, 0.0, 0.0)

    def work(self, amount: float, rounds: float = 0) -> None:
        """Wake every sample, and do this much work or these rounds over all, whichever is more."""
        filled = self.store.filled()
        a_round = filled.actions + filled.uses + (tuning.WORK_A_STEP - 1) * filled.samples
        self.store.samples["rest"] = 0
        self.store.tally["credit"] = max(amount, rounds * a_round)
        self._serve(self._handle, serving.WORK, 0, *_NO_OUTLOOK)

    def summary(self) -> Sampled:
        tally, markets = self.store.tally[0], self.store.markets
        amount = np.maximum(markets["amount"], 1)
        return Sampled(
            requests=int(tally["seen"]),
            remembered=int(tally["count"]),
            share=min(float(tally["sampled"] / self.store.progress["weight"][0]), 1.0),
            asked=markets["amount"] / MICRO,
            mean_price=markets["offered"] / amount * MICRO,
        )

    def memory(self) -> dict[str, NDArray[Any]]:
        store = self.store
        records = {"tally": store.tally, "markets": store.markets, "scales": store.layout.scales}
        arrays = {name: array.view(np.int64) for name, array in records.items()}
        return {_PREFIX + n: a for n, a in (arrays | store.lists(store.filled())).items()}

    @staticmethod
    def is_in(memory: Memory) -> bool:
        return f"{_PREFIX}tally" in memory

    def recall(self, memory: Memory) -> None:
        arrays = {name.removeprefix(_PREFIX): a for name, a in memory.items() if _PREFIX in name}
        store = self.store
        store.markets.view(np.int64)[:] = arrays["markets"]
        store.layout.scales.view(np.int64)[:] = arrays["scales"]
        store.tally.view(np.int64)[:] = arrays["tally"]
        self._hold(arrays)

    def inherit(self, old: "Sampler") -> None:
        """Take over the samples, and add their flows to the plan of another catalogue."""
        was, store = old.store, self.store
        store.tally[:] = was.tally
        self._hold(was.lists(was.filled()))
        markets, scales = store.markets[: len(was.markets)], store.layout.scales[: len(was.markets)]
        for name in set(markets.dtype.names or ()) - {"types", "catalogue_price", "catalogue_use"}:
            markets[name] = was.markets[name]
        asked = markets["asked"] > 0
        for name in ("typical_price", "typical_use", "price_step"):
            scales[name][asked] = was.layout.scales[name][asked]
        for name in ("largest_use", "top_price"):
            scales[name] = np.maximum(scales[name], was.layout.scales[name] * asked)
        network, flow = self.store.planned()
        by_use = np.repeat(flow, np.diff(network.use_start), axis=0) * network.use_micros[:, None]
        np.add.at(store.plan.use, network.use_resource, by_use)
        store.plan.total[0] += flow.sum(axis=0)

    def _hold(self, lists: dict[str, NDArray[Any]]) -> None:
        starts = lists["menu_start"]
        longest = (np.diff(each).max(initial=0) for each in (starts, lists["use_start"][starts]))
        room = Room(len(starts) - 1, len(lists["reward"]), len(lists["use_micros"]), *longest)
        self.store = self.store.holding(lists, room)
        self._bind()

    def _bind(self) -> None:
        self._handle, self._serve = serving.bind(self.store, self._remaining, self._tape)
        # A kept memoryview is the quickest way to an array's entries.
        self._words = self._tape.data
        self.costs = self.store.menu.cost.data
        """By choice of the offer that was last advised on."""
        self._weight: Any = self.store.tally.view(np.float64).data  # its first field
