"""The session of one replay, and the calls that a log's events turn into."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from msgspec import structs

from policy_core.books.day_ledger import DayLedger
from policy_core.books.events import Decision, Teach
from policy_core.books.ledger import Ledger
from policy_core.model.changes import Changes
from policy_core.model.errors import StateError
from policy_core.model.instance import Instance
from policy_core.model.menus import REJECT
from policy_core.model.network import Ints
from policy_core.model.offers import Claim, Offer, offer_of
from policy_core.model.terms import Request
from policy_core.offline.audit.program import Program
from policy_core.offline.season import Outcome, Season, Step
from policy_core.session.arguments import own_terms
from policy_core.session.calls import Session
from policy_core.session.deciding import advise

_TERMS = ("quantity", "reward", "uses", "actions", "start", "days", "segment", "record")


class ReplayDesk:
    """One replay's session, and which of the log's requests it has booked."""

    def __init__(self, season: Season, program: Program, instance: Instance) -> None:
        assert season.trace
        self._season, self._program = season, program
        self.session = Session(instance)
        self.choices = np.zeros(len(season.trace.outcome), np.int64)
        self.displaced = 0
        self._seqs: dict[int, int] = {}
        """By position, of the bookings that something may yet happen to."""
        self._fixed: set[int] = set()
        self._revisited = {step.position for step in season.trace.steps}
        self._keeps_all = program.fixed.any() or any(
            isinstance(step.what, Changes) for step in season.trace.steps
        )

    def ask(self, position: int, outcome: Outcome, is_fixed: bool, at: datetime) -> None:
        session, menu = self.session, self._menu(outcome)
        request = structs.replace(self._season.request(outcome), at=at)
        clock = session.state.instance.calendar
        if is_fixed:
            booked_at = outcome.record and outcome.record.booked_at
            request = structs.replace(request, record=menu[outcome.choice], booked_at=booked_at)
            self._fixed.add(position)
        elif clock and request.start and clock.day_of(at) > request.start.toordinal():
            self._pass_time(at)
            request = _as_advised(session, request, at)
        decision = self._forced(lambda: session.submit(request), request, None)
        if decision and decision.accepted:
            self.choices[position] = menu.index(decision.action)
            if self._keeps_all or position in self._revisited:
                self._seqs[position] = decision.seq
                return
        if decision:
            del session.history.decisions[decision.seq]

    def follow(self, step: Step, unpatched: set[str]) -> None:
        session, what = self.session, step.what
        at = max(step.at, session.state.totals.time)
        if isinstance(what, Teach):
            if session.state.policy.takes_own_terms:
                self._pass_time(at)
                session.apply(Teach(session.state.totals.time, what.requests, what.more))
        elif isinstance(what, Changes):
            given = {key: v for key, v in what.as_logged().items() if key not in unpatched}
            self._patch(Changes.parse(given), at)
        elif step.position in self._seqs:
            if what is None:
                self._cancel(step.position, at)
            elif not self._amend(step.position, what, at):
                self._cancel(step.position, at)
                self.choices[step.position] = 0

    def forget(self) -> None:
        self.session.history.events.clear()

    def _menu(self, outcome: Outcome) -> list[str]:
        return self._program.menu(self._program.class_of[outcome.index])

    def _amend(self, position: int, outcome: Outcome, at: datetime) -> bool:
        seq, menu = self._seqs[position], self._menu(outcome)
        record = menu[outcome.choice] if position in self._fixed else None
        request = structs.replace(self._season.request(outcome), at=at, record=record)
        terms: Any = {name: getattr(request, name) for name in _TERMS}

        def amend() -> Decision | None:
            answer = self.session.amend(seq, request.type, exclude=request.exclude, at=at, **terms)
            return answer.booking if answer.accepted else None

        if booking := self._forced(amend, request, seq):
            self.choices[position] = menu.index(booking.action)
        return booking is not None

    def _cancel(self, position: int, at: datetime) -> None:
        seq, history = self._seqs.pop(position), self.session.history
        self.session.cancel(seq, at=at)
        del history.decisions[seq], history.outcomes[seq]

    def _patch(self, changes: Changes, at: datetime) -> None:
        self._pass_time(at)
        state = self.session.state
        with suppress(StateError):
            return self.session.patch(changes, at=at)
        ledger = state.ledger
        left = _capacity(state.instance.changed(changes, ledger.today), ledger.today)
        left[: len(ledger.capacity)] -= ledger.capacity - ledger.remaining
        self._make_room(left, at)
        with suppress(StateError):  # the session has closed
            self.session.patch(changes, at=at)
        return None

    def _forced(
        self, call: Callable[[], Decision | None], request: Request, seq: int | None
    ) -> Decision | None:
        """Make room for a record if need be. `seq` is the booking that it replaces."""
        with suppress(StateError):
            return call()
        if request.record is None or request.at is None:
            return None
        self._pass_time(request.at)
        state = self.session.state
        offer = offer_of(
            state.instance.catalog, request.type, own_terms(request), request.days or 0
        )
        offer.first_day = request.start.toordinal() if request.start else 0
        left = state.ledger.remaining.copy()
        for cells, micros in _cells(
            offer.claim(offer.names.index(request.record)), state.ledger.today
        ):
            left[cells] -= micros
        for cells, micros in self._cells(seq) if seq else ():
            left[cells] += micros
        self._make_room(left, request.at)
        with suppress(StateError):
            return call()
        return None

    def _make_room(self, left: Ints, at: datetime) -> None:
        """Cancel the policy's latest bookings until nothing in `left` is negative."""
        displaced = []
        for position, seq in reversed(self._seqs.items()):
            taken = [] if position in self._fixed else list(self._cells(seq))
            if any((left[cells] < 0).any() for cells, _ in taken):
                displaced.append(position)
                for cells, micros in taken:
                    left[cells] += micros
                if left.min() >= 0:
                    break
        for position in displaced:
            self._cancel(position, at)
        self.choices[displaced] = 0
        self.displaced += len(displaced)

    def _cells(self, seq: int) -> Iterator[tuple[Any, int]]:
        books = self.session.state.books
        return _cells(books.claim_of(self.session.booking(seq)), books.ledger.today)

    def _pass_time(self, at: datetime) -> None:
        if at > self.session.state.totals.time:
            with suppress(StateError):  # the session has closed
                self.session.patch({}, at=at)


def _capacity(instance: Instance, today: int) -> Ints:
    return (DayLedger(instance, today) if instance.calendar else Ledger(instance)).capacity


def _cells(claim: Claim, today: int) -> Iterator[tuple[Any, int]]:
    """For each use: an index into the ledger's arrays, and its millionths."""
    days = slice(max(claim.first_day - today, 0), max(claim.first_day + claim.days - today, 0))
    for resource, micros in zip(claim.resources, claim.micros, strict=True):
        yield (resource, days) if claim.days else resource, micros


def _as_advised(session: Session, request: Request, at: datetime) -> Request:
    """A stay under way can only be recorded, so it is recorded as the policy advises."""
    [(offer, _, _)] = session.check_all([structs.replace(request, record=REJECT)])
    assert isinstance(offer, Offer)
    choice = advise(session.state, offer, session.state.moment(at))[0]
    return structs.replace(request, record=offer.names[choice])
