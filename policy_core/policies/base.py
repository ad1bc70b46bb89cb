"""The interface behind which every policy stands."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from policy_core.books.rate_table import RateTable
from policy_core.model.instance import Instance
from policy_core.model.network import Floats, Ints, Network, runs_of
from policy_core.model.offers import Offer
from policy_core.model.rates import PriceResponse, RateGain
from policy_core.policies.driver import DECIDE, QUOTE, Answers, Driver, Menu
from policy_core.policies.notices import Booked, Lesson, Moment, RateReasons, Reported, Sampled
from policy_core.policies.pace import Outlook

__all__ = ["DECIDE", "QUOTE", "CalendarPolicy", "Memory", "Policy", "as_shares", "kept_actions"]

Memory = Mapping[str, NDArray[Any]]


def as_shares(network: Network, weights: Floats) -> Floats:
    """Each action's part of its type's weight. A type without any has all of it on `reject`."""
    firsts, filled = network.menu_start[:-1], weights.copy()
    if not len(firsts):
        return filled
    filled[firsts] += np.add.reduceat(weights, firsts) == 0
    totals = np.add.reduceat(filled, firsts)
    shares: Floats = filled / np.repeat(totals, np.diff(network.menu_start))
    return shares


class Policy(ABC):
    """An adviser: it prices actions and observes events, and the books alone say what fits.

    `remaining` is the ledger's live array, in millionths, and only the ledger's own steps change
    it. All that a policy knows must follow from the events, so that its memory can be rebuilt.

    A plain typed request goes through `step`, in which the `driver` joins the ledger's check and
    the policy's two kernel functions in one compiled call. Any other goes through `advise` and
    `observe`, unless the policy has joined them to the ledger's check in `step_offer`.
    """

    driver: ClassVar[Driver]
    revision: ClassVar[int] = 3
    """Raised whenever decisions or `memory` change; each revision has its own checkpoints."""
    takes_own_terms: ClassVar[bool] = False
    """Whether it has `advise` and `observe`, and can do without types."""
    steps_offers: ClassVar[bool] = False
    """Whether it also has `step_offer`."""

    def __init__(self, instance: Instance, remaining: Ints) -> None:
        self.instance = instance
        self.remaining = remaining
        self.menu = Menu.for_network(instance.network)

    def bind(self, state: tuple[Any, ...]) -> None:
        """Hand the kernels their named tuple of arrays; again whenever an array is replaced."""
        self._handle, self._step = self.driver.bind(
            self.instance.network, self.remaining, state, self.menu
        )

    @abstractmethod
    def memory(self) -> dict[str, NDArray[Any]]:
        """The live arrays that hold all that has been learnt; none has records as its dtype."""

    def recall(self, memory: Memory) -> None:
        """Take a copy of the `memory` of a policy with this instance, and so decide as it would.

        A policy whose arrays change their shapes overrides this.
        """
        for name, array in self.memory().items():
            array[...] = memory[name]

    @abstractmethod
    def inherit(self, old: Self) -> None:
        """Go on from the policy that a patch has replaced with this new one.

        The patch added resources or types, or replaced types; all kept their indices.
        """

    @abstractmethod
    def shares(self) -> Floats:
        """q: by action, the share of its type's requests that is planned to go to it."""

    @abstractmethod
    def planned_use(self) -> Floats:
        """Wx: by resource, the planned use per request."""

    @abstractmethod
    def bid_prices(self) -> Floats:
        """Money per unit, in the shape of `remaining`."""

    def expected_demand(self) -> Floats | None:
        """The units that are still to be asked for, in the shape of `remaining`, if it knows."""
        return None

    def sampled(self) -> Sampled | None:
        """What it has learnt from requests with their own terms, if it keeps them."""
        return None

    def warnings(self) -> list[str]:
        """What the user should know about this policy on this problem."""
        return []

    def advise(
        self, offer: Offer, allowed: Sequence[bool], moment: Moment
    ) -> tuple[int, Sequence[float]]:
        """A choice, and by choice the worth of its stock. It changes nothing that is remembered.

        A choice is `allowed` if it fits and is not excluded. An amendment is put to it with the
        booking's own stock back in `remaining`, and a stay under way without its past days.
        """
        raise NotImplementedError

    def observe(self, offer: Offer, choice: int, moment: Moment) -> None:
        """Learn from a request once the ledger has taken `choice`, whoever chose it.

        When a log is followed, `advise` has not been called. A record's stay may be under way.
        """
        raise NotImplementedError

    def may_plan(self, requests: int) -> bool:
        """Whether `observe` may stop for a whole new plan within so many more requests."""
        return False

    def teach(self, lessons: Sequence[Lesson], is_last: bool) -> None:  # noqa: B027 - optional
        """Learn from past requests, in any order. One call of the user's may come in parts."""

    def released(self, booking: Booked, moment: Moment) -> None:
        """Learn that a booking was cancelled or ran out; its stock is in `remaining` already."""
        if booking.choice:
            self.release(booking.kind, booking.choice)

    def release(self, kind: int, choice: int) -> None:  # noqa: B027 - optional
        """`released`, for a booking of one of the catalogue's actions."""

    def amended(self, was: Booked, offer: Offer, choice: int, moment: Moment) -> None:  # noqa: B027 - optional
        """Learn that a booking has changed to `choice`; `remaining` reflects it already."""

    def synced(self, now: Reported, was: Reported | None, moment: Moment) -> None:
        """Learn what a booking now is; `remaining` reflects it already. `was` is None if it is new.

        A booking is demand once, however often it is restated. Here its first terms stay that
        demand; a policy that can take a request back should learn the latest terms instead.
        """
        if was is None and now.is_history:
            self.teach([Lesson(now.offer, now.booked_day, now.cancelled_day)], False)
        elif was is None:
            self.observe(now.offer, now.choice, moment)
            if now.choice and not now.takes_stock:
                self.released(now.booked(now.choice), moment)
        elif now.takes_stock:
            had = was.booked(was.choice if was.takes_stock else 0)
            self.amended(had, now.offer, now.choice, moment)
        elif was.takes_stock:
            self.released(was.booked(was.choice), moment)

    def sync_ended(self, moment: Moment) -> None:  # noqa: B027 - optional
        """The seller's system has told all that it has to tell for now, which may be nothing."""

    def taught_by_import(self) -> None:  # noqa: B027 - optional
        """The last lessons were an export's bookings, which a sync may now report under ids.

        `allotter import` taught them so in format 2.
        """

    def new_day(self, today: int) -> None:  # noqa: B027 - optional
        """On a calendar: `remaining` now starts at `today`, which may be many days on."""

    def revise(self, instance: Instance) -> None:
        """Take up changed capacities, horizon or forecast; `remaining` reflects them already."""
        self.instance = instance

    def step(
        self, kind: int, seq: int, outlook: Outlook, excluded: Sequence[int], mode: int
    ) -> tuple[int, int, float]:
        """Serve one request, and return the choice, the index of its reason and its bid price.

        `mode` is DECIDE, QUOTE (change nothing), or a logged choice to take in place of the
        policy's own. If that one does not fit, nothing changes and the choice returned is 0.
        """
        for choice in excluded:
            self.menu.excluded[choice] = True
        left, variance, elapsed = outlook
        return self._step(self._handle, kind, seq, left, variance, elapsed, mode)

    def step_offer(
        self, offer: Offer, seq: int, outlook: Outlook, mode: int
    ) -> tuple[int, int, float]:
        """`step`, for a request with its own terms. `mode` is DECIDE or QUOTE."""
        raise NotImplementedError

    def step_all(self, kinds: Ints, seen: int, outlooks: Floats) -> Answers:
        """Decide the requests that follow the first `seen`, with a row of `outlooks` each."""
        count = len(kinds)
        answers = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
        self.driver.run(self._handle, kinds, seen, outlooks, answers)
        return answers

    def run(self, kinds: Ints, outlooks: Floats) -> Ints:
        """The choices for a session's first requests."""
        return self.step_all(kinds, 0, outlooks)[0]


class CalendarPolicy(Policy):
    """A policy for stock by the day. `remaining` is by resource and by day, today first.

    Every request comes to it as an offer. It has no day until the first `new_day`, and may be
    taught, revised and asked for its prices before that.
    """

    revision = 4
    takes_own_terms = True
    capacity: Ints
    """The ledger's live array, in the shape of `remaining`."""
    rates: RateTable
    """The books' live table, which a policy only reads. It is false if no resource has a rate."""

    def shares(self) -> Floats:
        network = self.instance.network
        return as_shares(network, np.zeros(len(network.reward)))

    def planned_use(self) -> Floats:
        return np.zeros(len(self.remaining))

    def released(self, booking: Booked, moment: Moment) -> None:
        """Its days that have ended gave nothing back."""

    def propose_rates(self, days: int, moment: Moment) -> Floats:
        """The rates that it wants, by resource, for `days` days from today. Nothing changes.

        The seller's limits, steps and gaps are applied afterwards.
        """
        return self.rates.base[:, :days]

    def rates_posted(self, days: int, moment: Moment) -> None:
        """A list is now in `rates`. When a log is followed, `propose_rates` has not been called."""

    def rate_reasons(self) -> RateReasons:
        prices = self.bid_prices()
        return RateReasons(self.expected_demand(), prices, np.zeros_like(prices))

    def price_response(self) -> dict[str, PriceResponse] | None:
        """By resource, if the policy learns how sales respond to the rate."""
        return None

    def rate_gain(self) -> RateGain | None:
        """What the posted rates are estimated to have gained, if the policy can tell."""
        return None


def kept_actions(old: Network, new: Network) -> tuple[Ints, Ints]:
    """For `inherit`: where the actions were, and are, of the types whose menus kept their size."""
    sizes = np.diff(old.menu_start)
    kinds = np.flatnonzero(sizes == np.diff(new.menu_start)[: len(sizes)])
    return runs_of(old.menu_start, kinds)[1], runs_of(new.menu_start, kinds)[1]
