"""A worker's copy of one session, which may run ahead of Redis and be rolled back."""

import asyncio
import logging
import time
import weakref
from collections.abc import Callable, Coroutine, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any, TypeVar

from policy_core.books.events import Event, NewDay, Patch, Reprice, Sync, Teach
from policy_core.books.log import EVENT_DECODER
from policy_core.model.errors import AllotterError
from policy_core.model.instance import Instance
from policy_core.model.steps import clear_in_steps
from policy_core.session.calls import Session
from policy_core.session.checkpoint import StaleCheckpointError, memory_key
from policy_core.session.snapshots import Snapshot
from service.engine.compiler import Compiler
from service.engine.warmup import ready_session
from service.runtime import metrics
from service.runtime.errors import UnreadableSessionError
from service.store.formats import Entry, News, Origin, Position
from service.store.sessions import DivergedError, StoredSession, redis_time

log = logging.getLogger(__name__)

T = TypeVar("T")

BULKY = frozenset({Patch, Teach, Reprice})
"""Events that may be long, and cost as much to repeat as a checkpoint does to write."""
_COSTLY = BULKY | {NewDay, Sync}
"""Events that cost more to repeat than a snapshot does to take."""

# A copy of the state is made once the events since the last one outweigh it, so that copies cost
# the same per event whatever the size of the problem.
_SNAPSHOT_BYTES_PER_EVENT, _FEWEST_EVENTS_PER_SNAPSHOT = 1_000, 64
_CHECKPOINT_BYTES_PER_EVENT, _FEWEST_EVENTS_PER_CHECKPOINT = 250, 1_000
# Up to these, no step takes more than a few milliseconds.
_SMALL_BYTES, _FEW_HOLDS, _FEW_NAMES, _FEW_LINE_BYTES = 3 * 2**20, 1_000, 5_000, 50_000
_MOST_UNDONE_A_DECISION = 200
"""The events that a large session may have to repeat, for each decision that is not looked up."""
_FRESH_CLOCK_SECONDS, _CLOCK_MARGIN = 1.0, timedelta(seconds=5)
"""Redis's time is trusted for a second after it was heard, if nothing is due for five more."""


class SessionCopy:
    """`session` is the log up to `position`, plus any events in its history: the speculation."""

    def __init__(self, origin: Origin, session: Session, position: Position) -> None:
        self.origin, self.session, self.position = origin, session, position
        self.slot = memory_key(session.state.instance)
        self.is_synced = False
        """Whether Redis has told it the time and the head. Until then it cannot speculate."""
        self._saved = position.events
        """How much of the log the checkpoint in Redis covers, or the last that was sent."""
        self._last_bulky = self._wary_until = 0
        self._replaces_checkpoint = False
        self._clock = (0, 0.0)
        self._since_snapshot: list[Event] = []
        self._take_snapshot()
        # Not in a circle, so that a copy's memory is free as soon as it leaves the cache.
        session.go_back = partial(SessionCopy._go_back, weakref.proxy(self))

    @classmethod
    async def load(
        cls, stored: StoredSession, compiler: Compiler, unused: Session | None = None
    ) -> "SessionCopy":
        """The session as of its checkpoint. `unused`, a new session, may spare building one."""
        origin = await stored.origin()
        instance = await compiler.instance_of(stored, origin.digest)
        slot = await asyncio.to_thread(memory_key, instance)  # it may import the policy
        position, checkpoint = await stored.checkpoint(origin, slot)
        metrics.LOADS.inc()

        def build() -> SessionCopy:
            if unused and unused.state.original is instance and not checkpoint:
                return cls(origin, unused, position)
            try:
                return cls(origin, ready_session(instance, checkpoint), position)
            except StaleCheckpointError as error:
                cause = {"session": stored.id, "cause": str(error)}
                log.warning("rebuilding from the log", extra=cause)
            copy = cls(origin, ready_session(instance), origin.start)
            copy._replaces_checkpoint = True
            return copy

        return await asyncio.to_thread(build)

    @property
    def is_large(self) -> bool:
        """Whether any step may be slow. On a calendar, any may bring a new day and its plan."""
        books = self.session.state.books
        is_calendar = books.instance.calendar is not None
        return self.size > _SMALL_BYTES or is_calendar or len(books.holds.open) > _FEW_HOLDS

    def decides_quickly(self, count: int, now: datetime, at: datetime | None) -> bool:
        """Whether `count` plain decisions need no thread, however much the policy remembers.

        They do need one if a plan may fall due, or if a mistyped name would have to be compared
        with very many. `at` is the latest time that they name.
        """
        state = self.session.state
        books, instance = state.books, state.instance
        until = now if instance.clock == "server" else at or books.totals.time
        return not (
            instance.type_count + instance.resource_count > _FEW_NAMES
            or len(books.holds.open) > _FEW_HOLDS
            or books.today_at(until) > books.ledger.today
            or state.policy.may_plan(count)
        )

    def can_speculate(self, count: int) -> bool:
        """Whether `count` plain decisions may be tried without a word from Redis.

        Not if a retry among them would be dear to roll back, nor if they may depend on just what
        time it is.
        """
        is_dear = self.is_large and self._snapshot_interval > count * _MOST_UNDONE_A_DECISION
        if is_dear or not self.is_synced or self.position.events < self._wary_until:
            return False
        books = self.session.state.books
        instance = books.instance
        if instance.clock == "client" or not (
            books.holds.open or instance.horizon.closes_at or instance.calendar
        ):
            return True
        is_fresh = time.monotonic() - self._clock[1] < _FRESH_CLOCK_SECONDS
        return is_fresh and not self.session.is_due_by(self.now() + _CLOCK_MARGIN)

    def expect_retries(self) -> None:
        """Look request ids up first, for about as long as would pay for one rollback."""
        self._wary_until = self.position.events + self._snapshot_interval

    def now(self) -> datetime:
        """Redis's time at its last reply, plus what has passed here since."""
        micros, heard = self._clock
        return redis_time(micros + int((time.monotonic() - heard) * 1e6))

    async def work(self, step: Callable[[], T], is_slow: bool = False) -> T:
        """Take a step on the session: in a thread, if it might hold up other sessions."""
        return await asyncio.to_thread(step) if is_slow or self.is_large else step()

    async def catch_up(self, stored: StoredSession, news: News) -> None:
        """Move to the head that `news` tells of. There must be no speculation."""
        far_behind = news.saved_events - self.position.events > 4 * self._checkpoint_interval
        if far_behind and not self._replaces_checkpoint:
            raise DivergedError  # the checkpoint is the shorter way
        if news.missed:
            await self._follow(news.missed)
        if news.head and self.position.events < news.head.events:
            async for entries in stored.pages(self.position, news.head):
                await self._follow(entries)
        self._hear(news)

    def keep_speculation(self, news: News, position: Position, contended: bool) -> None:
        """The speculation was committed, and ends at `position`."""
        self._hear(news)
        self._add(self.session.history.events, position)
        self.session.history.clear()
        # Under contention every commit is rolled back first, which repeats these events each time.
        if contended and len(self._since_snapshot) >= self._snapshot_interval // 16:
            self._snapshot_is_due = True

    def drop_speculation(self) -> None:
        if self.session.history.events or self.session.state.is_lost:
            self._go_back()
        self.session.history.clear()

    def needs_upkeep(self) -> bool:
        return self._snapshot_is_due or self._checkpoint_is_due()

    async def keep_up(self, stored: StoredSession) -> Coroutine[Any, Any, None] | None:
        """Take the copies that are due. Returns the saving of a checkpoint, which need not wait."""
        if self._snapshot_is_due:
            await self.work(self._take_snapshot)
        if not self._checkpoint_is_due():
            return None
        self._saved, self._replaces_checkpoint = self.position.events, False
        return _save(stored, self.slot, self.position, await self.work(self.session.checkpoint))

    def _checkpoint_is_due(self) -> bool:
        is_old = self.position.events - self._saved >= self._checkpoint_interval
        return self.is_synced and (
            is_old or self._last_bulky > self._saved or self._replaces_checkpoint
        )

    def _go_back(self) -> None:
        state = self.session.state
        self._snapshot.restore(state)
        state.is_lost = True
        for event in self._since_snapshot:
            state.apply(event)
        state.is_lost = False

    def _hear(self, news: News) -> None:
        self._clock, self.is_synced = (news.now, time.monotonic()), True
        if news.saved_events > self._saved:
            self._saved = news.saved_events

    async def _follow(self, entries: Sequence[Entry]) -> None:
        is_long = sum(len(lines) for _, lines in entries) > _FEW_LINE_BYTES
        try:
            await self.work(lambda: self._apply(entries), is_long)
        except ValueError as error:  # from decoding an event, or from applying it
            raise UnreadableSessionError(f"the session's log is damaged: {error}") from error

    def _apply(self, entries: Sequence[Entry]) -> None:
        for position, lines in entries:
            events = EVENT_DECODER.decode_lines(lines)
            for event in events:
                self.session.state.apply(event)
            self._add(events, position)
        if self._snapshot_is_due:
            self._take_snapshot()

    def _add(self, events: list[Event], position: Position) -> None:
        """Count in events that the state has taken, and that bring the log to `position`."""
        has_others = len(events) > position.requests - self.position.requests
        self._since_snapshot += events
        self.position = position
        if len(self._since_snapshot) >= self._snapshot_interval:
            self._snapshot_is_due = True
        if has_others and (kinds := _COSTLY.intersection(map(type, events))):
            self._snapshot_is_due = True
            if kinds & BULKY:
                self._last_bulky = position.events

    def _take_snapshot(self) -> None:
        self._snapshot, self._snapshot_is_due = Snapshot.of(self.session.state), False
        for event in self._since_snapshot:
            if type(event) is Patch and event.types:
                clear_in_steps(event.types)
        self._since_snapshot = []
        size = self._snapshot.size
        self._snapshot_interval: int = max(
            size // _SNAPSHOT_BYTES_PER_EVENT, _FEWEST_EVENTS_PER_SNAPSHOT
        )
        self._checkpoint_interval = max(
            size // _CHECKPOINT_BYTES_PER_EVENT, _FEWEST_EVENTS_PER_CHECKPOINT
        )
        self.size = 3 * size + _instance_size(self.session.state.instance)
        """About the bytes of memory that this takes."""


async def _save(stored: StoredSession, slot: str, position: Position, checkpoint: bytes) -> None:
    try:
        await stored.save(slot, position, checkpoint)
    except (AllotterError, DivergedError) as error:  # it only saves time, and the next will come
        log.info("checkpoint not saved", extra={"session": stored.id, "cause": repr(error)})


def _instance_size(instance: Instance) -> int:
    """Its arrays, twice for what the policy derives from them, and its names."""
    arrays = [*instance.network, *(instance.forecast[1:] if instance.forecast else ())]
    names = 2 * (instance.type_count + instance.resource_count) + len(instance.network.reward) // 2
    return 2 * sum(array.nbytes for array in arrays) + 100 * names + 30_000
