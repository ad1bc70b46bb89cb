"""`adaptive` on a calendar: when to plan, and how to answer."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from numba import typeof
from numpy.typing import NDArray

from policy_core.model.amounts import MICRO
from policy_core.model.instance import Instance
from policy_core.model.network import Floats, Ints
from policy_core.model.offers import Offer
from policy_core.policies.adaptive.calendar import tuning
from policy_core.policies.adaptive.calendar.cancellations import learn_survival
from policy_core.policies.adaptive.calendar.history import History
from policy_core.policies.adaptive.calendar.planning import ListedDemand, Past, make_plan
from policy_core.policies.adaptive.calendar.prices import (
    Prices,
    bid_prices,
    cost_of_use,
    demand_to_come,
)
from policy_core.policies.adaptive.calendar.rows import (
    AMENDED_FROM,
    AMENDED_TO,
    DAYS,
    REFUSED,
    RELEASED,
    SOLD,
    SYNCED,
    TAUGHT,
    UNCHECKED,
    Coverage,
)
from policy_core.policies.base import CalendarPolicy, Memory
from policy_core.policies.notices import Booked, Lesson, Moment, Reported

_ROUNDING = 1e-6
_NUMBERS = {
    "_today": int,
    "_now": float,
    "_live_since": int,
    "_taught_until": float,
    "_synced_until": float,
    "_taught_cancellations": bool,
    "_first_lesson": int,
    "_is_teaching": bool,
    "_planned_on": int,
    "_tidied_on": int,
    "_synced_on": int,
    "_tiers": int,
    "_unplanned": int,
    "_surge": int,
}


class CalendarAdaptive(CalendarPolicy):
    """Bid prices for every resource and day, from 16 scenarios of the demand still to come.

    The scenarios are made of remembered requests, last year's and recent ones, moved forward by
    whole weeks. Block steps keep each scenario's plan near its fluid optimum, and a request is
    taken if it pays the plans' mean price. It has no parameters, and calls no LP solver.

    A hotel of two rooms learns that guests who pay more book on the day:

    >>> from datetime import date, timedelta
    >>> from policy_core import Problem, Session
    >>> def request(day, lead, reward):
    ...     at = f"{day - timedelta(lead)}T12:00:00Z"
    ...     return {"at": at, "start": str(day), "reward": reward, "uses": {"room": 1}}
    >>> today = date(2027, 3, 1)
    >>> past = [today - timedelta(back) for back in range(1, 60)]
    >>> hotel = Session(Problem.parse({"calendar": {"resources": {"room": 2}}, "clock": "client"}))
    >>> _ = hotel.teach([request(day, 0, 200) for day in past for guest in range(4)])
    >>> hotel.decide(**request(today + timedelta(10), 10, 60)).reason
    'kept for better demand'
    >>> hotel.decide(**request(today + timedelta(10), 10, 200)).reason
    'accepted'

    docs/adaptive-calendar.md explains it. The block step is that of Li and Zhang's Algorithm 1.
    """

    revision = 6

    def __init__(self, instance: Instance, remaining: Ints) -> None:
        super().__init__(instance, remaining)
        self._cost_of_use = _load_kernels()
        self._history = History()
        self._prices = Prices.free(len(remaining))
        self._price_arrays = tuple(self._prices)
        self._top: Any = self._prices.top.data  # a kept memoryview is the quickest way to one entry
        self._today = self._live_since = self._planned_on = self._tidied_on = 0
        self._now = self._taught_until = self._synced_until = 0.0
        self._taught_cancellations = self._is_teaching = False
        self._tiers = self._unplanned = self._first_lesson = self._synced_on = 0
        self._surge = tuning.LEAST_SURGE

    def advise(
        self, offer: Offer, allowed: Sequence[bool], moment: Moment
    ) -> tuple[int, Sequence[float]]:
        costs, best, best_margin = [0.0] * len(allowed), 0, 0.0
        first, age = offer.first_day - self._today, max(moment.day, self._today) - self._planned_on
        for choice in range(1, len(allowed)):
            if not allowed[choice]:
                continue
            for use in range(offer.use_start[choice], offer.use_start[choice + 1]):
                resource, micros = offer.use_resource[use], offer.use_micros[use]
                costs[choice] += self._cost_of_use(
                    self._price_arrays, self.remaining, resource, micros, first, offer.days, age
                )
            margin = offer.rewards[choice] - costs[choice] * (1 - _ROUNDING)
            if self.rates:
                margin -= self.rates.cost_of(offer.claim(choice))
            if margin > best_margin or (margin == 0 and not best):
                best, best_margin = choice, margin
        return best, costs

    def observe(self, offer: Offer, choice: int, moment: Moment) -> None:
        self._now = moment.day
        self._note_rates(offer)
        role = SOLD if choice else REFUSED
        price = self._check_price(offer, choice, moment.booked_day)
        self._history.add_request(
            offer, moment.booked_day, role, choice, seq=moment.seq, price=price
        )
        self._unplanned += 1
        if self._unplanned >= self._surge:
            self._plan()

    def may_plan(self, requests: int) -> bool:
        return self._unplanned + requests >= self._surge

    def teach(self, lessons: Sequence[Lesson], is_last: bool) -> None:
        if not self._is_teaching:
            self._first_lesson = len(self._history.rows)
        self._is_teaching = not is_last
        for lesson in lessons:
            self._note_rates(lesson.offer)
            self._history.add_request(lesson.offer, lesson.day, TAUGHT, gone=lesson.cancelled_day)
            self._taught_until = max(self._taught_until, lesson.day)
            self._taught_cancellations |= lesson.cancelled_day is not None
        if is_last:
            # From nothing, so that it makes no difference how many calls the lessons came in.
            self._plan(afresh=True)

    def released(self, booking: Booked, moment: Moment) -> None:
        self._now = moment.day
        self._history.add_change(booking.claim, booking, RELEASED, moment.day)

    def amended(self, was: Booked, offer: Offer, choice: int, moment: Moment) -> None:
        self._now = moment.day
        for claim, role in ((was.claim, AMENDED_FROM), (offer.claim(choice), AMENDED_TO)):
            self._history.add_change(claim, was, role, moment.day)

    def synced(self, now: Reported, was: Reported | None, moment: Moment) -> None:
        """The booking's rows are written anew, as if this were the first that was heard of it."""
        history, offer, gone = self._history, now.offer, now.cancelled_day
        # A booking that was changed is still judged by the price at which it was made.
        price = history.forget_booking(now.seq) if was else UNCHECKED
        price = price or self._check_price(offer, now.choice, now.booked_day)
        self._note_rates(offer)
        if now.is_history:
            role = TAUGHT if now.choice else REFUSED
            history.add_request(offer, now.booked_day, role, 0, gone, now.seq, SYNCED)
            self._taught_until = max(self._taught_until, now.booked_day)
        else:
            role = SOLD if now.choice else REFUSED
            history.add_request(
                offer, now.booked_day, role, now.choice, None, now.seq, SYNCED, price
            )
            if gone is not None:
                booked = now.booked(now.choice)
                history.add_change(booked.claim, booked, RELEASED, gone)
        if now.booked_day < self._live_since:
            self._synced_until = max(self._synced_until, now.booked_day)
            self._taught_cancellations |= gone is not None and gone < self._live_since
        self._unplanned += 1

    def sync_ended(self, moment: Moment) -> None:
        self._now = moment.day
        self._history.drop_replaced()
        is_days_first, self._synced_on = self._synced_on < self._today, self._today
        if self._unplanned and (self._is_plan_paid_for() or (self.rates and is_days_first)):
            self._plan(afresh=self._unplanned >= self._surge)

    def taught_by_import(self) -> None:
        self._history.mark_imported(self._first_lesson)

    def new_day(self, today: int) -> None:
        self._today, self._now, self._live_since = today, today, self._live_since or today
        if today - self._tidied_on >= 7 or len(self._history.rows) > tuning.MOST_ROWS:
            self._history.forget_old(today)
            self._tidied_on = today
        self._follow_books()
        # Rates are set from the plan, so with them each day that has news gets a new one.
        is_due = today - self._planned_on >= tuning.LONGEST_WAIT
        if self._is_plan_paid_for() or is_due or (self.rates and self._unplanned):
            self._plan()

    def revise(self, instance: Instance) -> None:
        super().revise(instance)
        self._follow_books()
        self._plan(afresh=True)

    def inherit(self, old: Self) -> None:
        self._history = old._history
        self._prices.top[: len(old.remaining)] = old._prices.top
        for name in _NUMBERS:
            setattr(self, name, getattr(old, name))
        self._follow_books()
        self._plan(afresh=True)

    def bid_prices(self) -> Floats:
        return bid_prices(self._prices, self.remaining, self._now - self._planned_on)

    def expected_demand(self) -> Floats:
        return demand_to_come(self._prices, self.remaining.shape, self._now - self._planned_on)

    def memory(self) -> dict[str, NDArray[Any]]:
        prices = {f"prices.{name}": each for name, each in self._prices._asdict().items()}
        numbers = np.array([getattr(self, name) for name in _NUMBERS], np.float64)
        return {"numbers": numbers, **prices, **self._history.memory()}

    def recall(self, memory: Memory) -> None:
        for (name, kind), value in zip(_NUMBERS.items(), memory["numbers"].tolist(), strict=True):
            setattr(self, name, kind(value))
        for name, array in self._prices._asdict().items():
            array[...] = memory[f"prices.{name}"]
        self._history.recall(memory)

    def _follow_books(self) -> None:
        """After a new day or a patch, and before the plan. This and the next two serve rates."""

    def _listed_demand(self, coverage: Coverage, survival: Floats) -> ListedDemand | None:
        return None

    def _check_price(self, offer: Offer, choice: int, booked_day: float) -> int:
        """What a sale paid, against the list that was posted when it was made."""
        return UNCHECKED

    def _note_rates(self, offer: Offer) -> None:
        top = self._top
        for choice in range(1, len(offer.rewards)):
            a_day = offer.rewards[choice] * MICRO / offer.days
            for use in range(offer.use_start[choice], offer.use_start[choice + 1]):
                resource, rate = offer.use_resource[use], a_day / offer.use_micros[use]
                if rate > top[resource]:
                    top[resource] = rate

    def _is_plan_paid_for(self) -> bool:
        return self._unplanned * tuning.TIERS_A_REQUEST >= self._tiers

    def _coverage(self) -> Coverage:
        return Coverage(
            self._today,
            self._live_since,
            self._taught_until and max(self._taught_until, self._synced_until),
            self._taught_cancellations,
            self._history.segment_count,
        )

    def _plan(self, afresh: bool = False) -> None:
        if not (today := self._today):
            return
        age = DAYS if afresh or not self._tiers else today - self._planned_on
        rows, coverage = self._history.rows, self._coverage()
        past = Past(rows, self._history.shapes.table(), coverage, learn_survival(rows, coverage))
        listed = self._listed_demand(coverage, past.survival)
        self._tiers = make_plan(past, listed, self.remaining, self._prices, age)
        self._planned_on, self._unplanned = today, 0
        known = np.count_nonzero(rows["first_day"] >= today)
        self._surge = max(int(tuning.SURGE * known), tuning.LEAST_SURGE)


@cache
def _load_kernels() -> Callable[..., float]:
    """Call every kernel once, so that no request waits for one to be compiled or read.

    Returns the machine code of `cost_of_use`. numba's dispatch would double the time of a call.
    """
    history, prices, remaining = History(), Prices.free(1), np.zeros((1, DAYS), np.int64)
    offer = Offer(-1, 1.0, ["", ""], [0.0, 1.0], [], [0, 0, 1], [0], [1], first_day=1, days=1)
    history.add_request(offer, 1.0, TAUGHT)
    history.forget_booking(1)
    coverage = Coverage(2, 2, 1.0, False, 1)
    survival = learn_survival(history.rows, coverage)
    past = Past(history.rows, history.shapes.table(), coverage, survival)
    make_plan(past, None, remaining, prices, DAYS)
    bid_prices(prices, remaining, 0.0)
    signature = tuple(map(typeof, (tuple(prices), remaining, 0, 1, 0, 1, 0.0)))
    compiled: Callable[..., float] = cost_of_use.compile(signature)  # type: ignore[attr-defined]
    return compiled
