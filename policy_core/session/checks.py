"""The checks that a call passes before a session acts on it. None of them changes anything."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np

from policy_core.model import limits
from policy_core.model.calendar import DAYS_ON_SALE, checked_date
from policy_core.model.errors import InputError, StateError, quoted
from policy_core.model.network import Ints
from policy_core.model.offers import Offer, checked_text, offer_of
from policy_core.model.terms import Request, Terms
from policy_core.model.times import checked_time, time_text
from policy_core.session.arguments import (
    When,
    checked_days,
    checked_hold,
    is_plain,
    own_terms,
)
from policy_core.session.state import State

Checked = tuple[int | Offer, Sequence[int], datetime]
"""A valid request's offer or, if it is plain, its type's index; its excluded choices; its time."""


class Checks:
    """Checks calls against one session's state. `now` is always the server's clock."""

    def __init__(self, state: State) -> None:
        self._state, self._books = state, state.books
        self._client_clock = state.instance.clock == "client"
        self._calendar = state.instance.calendar

    def time(self, at: When, now: datetime, earliest: datetime | None = None) -> datetime:
        """The session's time for a call, not before `earliest`, by default its last event."""
        if self._state.is_lost:
            raise StateError("a call failed half way; open the session again from its log")
        earliest = earliest or self._books.totals.time
        if at is None:
            return earliest if self._client_clock or now < earliest else now
        if not self._client_clock:
            raise InputError("is refused, because this session's clock is 'server'", "at")
        time = checked_time(at, "at")
        if time < earliest:
            raise InputError(f"runs backwards: the session is at {time_text(earliest)}", "at")
        return time

    def check(self, request: Request, now: datetime, earliest: datetime | None = None) -> Checked:
        if request.hold_seconds is not None:
            checked_hold(request.hold_seconds)
        if self._client_clock and request.at is None:
            raise InputError("is needed, because this session's clock is 'client'", "at")
        time = self.time(request.at, now, earliest)
        if request.type is None or self._calendar or not is_plain(request):
            offer = self.offer(request, own_terms(request))
            self.check_policy_takes(offer)
            self.check_on_sale(offer, time, may_have_begun=request.record is not None)
            if request.booked_at is not None:
                if request.record is None:
                    raise InputError("goes with record only", "booked_at")
                if checked_time(request.booked_at, "booked_at") > time:
                    raise InputError(f"is after the request, {time_text(time)}", "booked_at")
            return offer, offer.excluded, time
        catalog = self._books.instance.catalog
        kind = catalog.find_type(request.type)
        excluded: Sequence[int] = ()
        if request.exclude:
            excluded = [catalog.find_choice(kind, n, "exclude") for n in request.exclude]
            _keep_reject(excluded)
        return kind, excluded, time

    def bare_type(self, name: object, now: datetime) -> Checked | None:
        """`check` in less time, for a request that is nothing but a type; None if in doubt."""
        books = self._books
        if type(name) is not str or self._client_clock or self._calendar or self._state.is_lost:
            return None
        kind, last = books.instance.catalog.type_index.get(name), books.totals.time
        return None if kind is None else (kind, (), last if now < last else now)

    def bare_terms(self, given: Mapping[str, Any], now: datetime) -> Checked | None:
        """The same, for one that is nothing but `actions`, or `reward` and `uses`."""
        state = self._state
        if self._client_clock or self._calendar or state.is_lost:
            return None
        if len(given) == 1 and (actions := given.get("actions")) is not None:
            terms = Terms(None, None, None, actions)
        elif len(given) == 2 and "reward" in given and (uses := given.get("uses")) is not None:
            terms = Terms(None, given["reward"], uses)
        else:
            return None
        if not state.policy.takes_own_terms:
            return None
        offer, last = offer_of(self._books.instance.catalog, None, terms), self._books.totals.time
        return offer, (), last if now < last else now

    def offer(self, request: Request, terms: Terms | None) -> Offer:
        """The request's menu under these terms, whatever the time."""
        first_day = days = 0
        if self._calendar:
            if request.start is None:
                raise InputError("is needed, because this session has a calendar", "start")
            first_day = checked_date(request.start, "start").toordinal()
            days = 1 if request.days is None else checked_days(request.days)
        elif request.start is not None or request.days is not None:
            field = "days" if request.start is None else "start"
            raise InputError("needs a problem with a calendar", field)
        offer = offer_of(self._books.instance.catalog, request.type, terms, days)
        offer.first_day = first_day
        if request.exclude:
            offer.excluded = [offer.find_choice(name, "exclude") for name in request.exclude]
            _keep_reject(offer.excluded)
        if request.segment is not None:
            offer.segment = checked_text(request.segment, "segment")
            if len(offer.segment) > limits.MAX_SEGMENT_LENGTH:
                raise InputError(f"has over {limits.MAX_SEGMENT_LENGTH} characters", "segment")
        record = request.record
        if record is not None and offer.find_choice(record, "record") in offer.excluded:
            raise InputError(f"{quoted(record)} is excluded", "record")
        return offer

    def check_policy_takes(self, offer: Offer) -> None:
        if offer.terms and not self._state.policy.takes_own_terms:
            field = next(name for name in Terms.__struct_fields__[::-1] if _has(offer.terms, name))
            raise self.only_types(field)

    def only_types(self, field: str) -> InputError:
        name = self._books.instance.policy.name
        return InputError(
            f"the policy {name!r} takes only live requests of the catalogue's types, on the "
            "catalogue's terms; 'adaptive' takes this too",
            field,
        )

    def check_on_sale(self, offer: Offer, time: datetime, may_have_begun: bool) -> None:
        if self._calendar:
            check_stay(offer, self._books.today_at(time), may_have_begun)

    def check_all(
        self, requests: Sequence[Request], now: datetime, places: Sequence[int]
    ) -> list[Checked]:
        checked: list[Checked] = []
        time = None
        try:
            for request in requests:
                checked.append(facts := self.check(request, now, time))
                time = facts[2]
        except InputError as error:
            place = places[len(checked)] if places else len(checked)
            raise error.within(f"requests.{place}") from None
        return checked

    def plain_types(self, requests: Sequence[Request]) -> Ints | None:
        """The requests' types, if all are valid and have nothing but a type and an id."""
        if self._client_clock or self._calendar:
            return None
        index: dict[Any, int] = self._books.instance.catalog.type_index
        kinds = [
            index.get(request.type)
            for request in requests
            if not request.exclude
            and request.hold_seconds is None
            and request.at is None
            and is_plain(request)
        ]
        return None if len(kinds) < len(requests) or None in kinds else np.array(kinds, np.int64)

    def admit(self, count: int, last_time: datetime) -> None:
        """Refuse unless the session is open for `count` more requests, up to `last_time`."""
        totals, closes_at = self._books.totals, self._books.instance.horizon.closes_at
        if totals.closed_at:
            raise StateError(f"the session was closed at {time_text(totals.closed_at)}")
        if closes_at and last_time > closes_at:
            raise StateError(f"the session is closed after its deadline, {time_text(closes_at)}")
        if totals.requests + count > limits.MAX_REQUESTS:
            raise InputError(f"a session takes at most {limits.MAX_REQUESTS:,} requests")


def check_stay(offer: Offer, today: int, may_have_begun: bool) -> None:
    last_day = offer.first_day + offer.days - 1
    if (day := last_day if may_have_begun else offer.first_day) < today:
        ended, now = date.fromordinal(day), date.fromordinal(today)
        raise InputError(f"{ended} has ended; the day is {now}", "start")
    check_not_too_far(offer, today)


def check_not_too_far(offer: Offer, today: int) -> None:
    if offer.first_day + offer.days > today + DAYS_ON_SALE:
        last = date.fromordinal(today + limits.MAX_DAYS_AHEAD)
        raise InputError(
            f"the last day on sale is {last}, {limits.MAX_DAYS_AHEAD:,} days ahead", "start"
        )


def _keep_reject(excluded: Sequence[int]) -> None:
    if 0 in excluded:
        raise InputError("'reject' cannot be excluded", "exclude")


def _has(terms: Terms, name: str) -> bool:
    return getattr(terms, name) is not None
