"""One attempt at a group of operations, and the commit that it comes to."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import Self

from msgspec.structs import replace

from policy_core.books.events import Close, Decision, Event, Patch
from policy_core.books.history import History, Receipt
from policy_core.books.log import encode_lines
from policy_core.model.jsontext import ENCODER
from policy_core.model.steps import object_in_steps
from policy_core.model.times import EPOCH
from policy_core.session.state import State
from service.engine.copy import BULKY, SessionCopy
from service.store.formats import Commit, Keep, News, Position, Summary, amended_field, entry_id
from service.store.sessions import StoredSession, new_token, redis_time

_EVENTS_PER_ENTRY = 64
"""Looking up one decision reads its whole entry."""
_IDS_A_READ = 500
"""Redis does nothing else while it finds their decisions in the log."""


class Draft:
    """What operations see: the session at one instant, with the history that they look up."""

    def __init__(self, copy: SessionCopy, now: datetime, ids: Sequence[str]) -> None:
        self.copy, self.session, self.now = copy, copy.session, now
        self.session.now = lambda: now
        self.answers = self.session.history.answers
        self.retries = 0
        self.committed_reward = self.session.state.totals.reward
        self.committed_excess = self.session.state.ledger.excess
        self._unseen = ids
        self._stored = _NOTHING

    @classmethod
    async def after_reading(
        cls,
        copy: SessionCopy,
        stored: StoredSession,
        ids: Sequence[str],
        seqs: Sequence[int],
        booking_ids: Sequence[str] = (),
    ) -> Self:
        """At the head of the log and at Redis's time, with these ids and bookings looked up.

        What an id names never changes, so `booking_ids` are first read a few at a time. What has
        become of their bookings is then read at once with all else.
        """
        found, wanted = History(), set(booking_ids)
        for first in range(0, len(booking_ids), _IDS_A_READ):
            some = booking_ids[first : first + _IDS_A_READ]
            news = await stored.read(copy.position, copy.slot, some, ())
            await copy.catch_up(stored, news)
            _add_answers(found, some, news)
        while True:
            firsts = [found.answers.get(id) for id in booking_ids]
            known = [first for first in firsts if isinstance(first, Decision)]
            unseen = [id for id in dict.fromkeys((*ids, *booking_ids)) if id not in found.answers]
            news = await stored.read(copy.position, copy.slot, unseen, seqs, known)
            await copy.catch_up(stored, news)
            if wanted.isdisjoint(_add_answers(found, unseen, news)):
                break
        for decision, outcome, amended in news.bookings:
            if decision:
                found.decisions[decision.seq] = decision
                if outcome:
                    found.outcomes[decision.seq] = outcome
                if amended:
                    found.amended[decision.seq] = amended
        draft = cls(copy, redis_time(news.now), [id for id in unseen if id not in found.answers])
        draft._stored = found
        draft._recall()
        return draft

    def start_over(self) -> None:
        """Forget all that operations have done."""
        self.copy.drop_speculation()
        self.retries = 0
        self._recall()

    @property
    def writes(self) -> int:
        """The events and request ids that wait for a commit."""
        return len(self.session.history.events) + len(self.answers) - len(self._stored.answers)

    def commit(
        self, worker: str, losing_since: int | None, lease_seconds: float
    ) -> tuple[Commit, list[bytes], Position]:
        """The commit, its entries' lines, and the position it leads to."""
        state, base = self.session.state, self.copy.position
        events, token = self.session.history.events, new_token()
        others = [event for event in events if type(event) is not Decision]
        entries, lines = [], []
        requests, count = base.requests, base.events
        for chunk in _chunks(events) if others or len(events) != 1 else (events,):
            requests += sum(type(event) is Decision for event in chunk) if others else len(chunk)
            count += len(chunk)
            entries.append(entry_id(requests, count))
            lines.append(_encoded(chunk))
        commit = Commit(
            base=str(base),
            slot=self.copy.slot,
            token=token,
            entries=entries,
            unseen=self._unseen,
            ids=self._new_ids(),
            summary=_json(summary_of(state)),
            worker=worker,
            losing_since=losing_since,
            lease=int(lease_seconds * 1e6),
        )
        if others:
            commit.outcomes = self._new_outcomes()
            if any(_moves_retention(event, state) for event in others):
                commit.keep = retention_of(state)
        return commit, lines, Position(requests, count, token) if events else base

    def _recall(self) -> None:
        history, stored = self.session.history, self._stored
        history.answers |= stored.answers
        history.decisions |= stored.decisions
        history.outcomes |= stored.outcomes
        history.amended |= stored.amended

    def _new_ids(self) -> list[str]:
        flat: list[str] = []
        for request_id, answer in islice(self.answers.items(), len(self._stored.answers), None):
            flat += request_id, str(answer.seq) if type(answer) is Decision else _json(answer)
        return flat

    def _new_outcomes(self) -> list[str]:
        history, stored = self.session.history, self._stored
        flat: list[str] = []
        for seq, status in history.outcomes.items():
            if status != stored.outcomes.get(seq):
                flat += str(seq), status
        for seq, booking in history.amended.items():
            if booking is not stored.amended.get(seq):
                flat += amended_field(seq), _json(booking)
        return flat


_NOTHING = History()


def _add_answers(found: History, ids: Sequence[str], news: News) -> dict[str, Decision | Receipt]:
    answers = {id: known for id, known in zip(ids, news.answers, strict=True) if known}
    found.answers |= answers
    return answers


def _chunks(events: list[Event]) -> Iterator[list[Event]]:
    """The events of each entry. A bulky one has an entry to itself."""
    bulky = [i for i, event in enumerate(events) if type(event) in BULKY]
    start = 0
    for end in (*bulky, len(events)):
        for first in range(start, end, _EVENTS_PER_ENTRY):
            yield events[first : min(first + _EVENTS_PER_ENTRY, end)]
        if end < len(events):
            yield [events[end]]
        start = end + 1


def _encoded(chunk: list[Event]) -> bytes:
    """A patch may carry a whole catalogue, which would hold the GIL for too long in one piece."""
    if type(patch := chunk[0]) is Patch and patch.types:
        return encode_lines([replace(patch, types=object_in_steps(patch.types.items()))])
    return encode_lines(chunk)


def summary_of(state: State) -> Summary:
    totals = state.totals
    return Summary(totals.requests, totals.reward, totals.closed_at is not None, _deadline(state))


def retention_of(state: State) -> Keep:
    """From the close. A deadline sets it in advance, since no job runs to close the session."""
    seconds, deadline = state.instance.retention_seconds, _deadline(state)
    if seconds is None or not (state.totals.closed_at or deadline):
        return False
    start = deadline if deadline and not state.totals.closed_at else EPOCH
    return (start - EPOCH) // timedelta(milliseconds=1), max(round(seconds * 1000), 1)


def _deadline(state: State) -> datetime | None:
    return state.instance.horizon.closes_at if state.instance.clock == "server" else None


def _moves_retention(event: Event, state: State) -> bool:
    if state.instance.retention_seconds is None:
        return False
    return isinstance(event, Patch) or (isinstance(event, Close) and event.at != _deadline(state))


def _json(value: Summary | Receipt | Decision) -> str:
    return ENCODER.encode(value).decode()
