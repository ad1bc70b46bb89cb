"""Group commit: the operations that wait for one session are run and committed together."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import partial
from traceback import clear_frames
from typing import Any

from policy_core.books.events import Decision
from policy_core.model.amounts import MICRO
from policy_core.session.calls import Session
from service.engine.compiler import Compiler
from service.engine.copy import SessionCopy
from service.engine.draft import Draft
from service.engine.operations import Operation
from service.runtime import metrics
from service.runtime.errors import OverloadedError, UnavailableError, UnreadableSessionError
from service.store.commits import Committer
from service.store.node import settle
from service.store.sessions import DivergedError, StoredSession, new_token

log = logging.getLogger(__name__)

_GROUP_SIZE = 1_000
_WHOLE_GROUP_SIZE = 16
"""So few are never split: a second commit would cost them more than it saves."""
_SLOW_GROUP_SIZE = 1_500
_MOST_DUE_EVENTS = 1_000
"""In one commit, since Redis does nothing else while it writes one."""
_SHORTEST_LEASE, _LONGEST_LEASE = 0.01, 2.0
_YIELD_SECONDS = 0.001
_PATIENCE_SECONDS = 15.0
_MOST_LOADS = 5


class _Group:
    """Operations that are committed together, and all that they look up."""

    def __init__(self) -> None:
        self.operations: list[Operation[Any]] = []
        self.futures: list[asyncio.Future[Any]] = []
        self.ids: list[str] = []
        self.seqs: list[int] = []
        self.booking_ids: list[str] = []
        self.size = 0
        self.must_read = self.is_slow = False
        self.is_plain = True
        self.at: datetime | None = None

    def add(self, operation: Operation[Any], future: asyncio.Future[Any]) -> None:
        self.operations.append(operation)
        self.futures.append(future)
        self.ids += operation.ids
        self.seqs += operation.seqs
        self.booking_ids += operation.booking_ids
        self.size += operation.size
        if not operation.is_plain:
            self.is_plain, self.must_read = False, True
        if operation.is_slow or self.size > _SLOW_GROUP_SIZE:
            self.is_slow = True
        if operation.at and (self.at is None or operation.at > self.at):
            self.at = operation.at


class Actor:
    """The only one in its worker to touch one session. No answer leaves before its commit."""

    def __init__(
        self,
        stored: StoredSession,
        compiler: Compiler,
        committer: Committer,
        on_answered: Callable[["Actor", int], None],
    ) -> None:
        self.stored = stored
        self.copy: SessionCopy | None = None
        self.unused: Session | None = None
        """The session that creation built, which saves building it again."""
        self.task: asyncio.Task[None] | None = None
        self.queued = 0
        """The weight of the operations that have no answer yet."""
        self._compiler, self._committer, self._on_answered = compiler, committer, on_answered
        self._queue: deque[tuple[Operation[Any], asyncio.Future[Any]]] = deque()
        self._name, self._loop = new_token(), asyncio.get_running_loop()

    def submit(self, operation: Operation[Any]) -> asyncio.Future[Any]:
        future = self._loop.create_future()
        self._queue.append((operation, future))
        self.queued += operation.size
        if self.task is None:
            self.task = self._loop.create_task(self._drain())
        return future

    async def _drain(self) -> None:
        if gathering := self._committer.gathering:
            await gathering
        group = _Group()
        while self._queue:
            limit, group = _even_share(self.queued, group.size), _Group()
            self._fill(group, limit)
            try:
                results = await self._serve(group)
            except Exception as error:  # every waiting request must hear of it
                await self._recover(error)
                if isinstance(error, UnavailableError):  # the rest would only wait for the same
                    self._fill(group, math.inf)
                results = [error] * len(group.futures)
            # The next commit takes two turns of the event loop to reach its socket. It goes out
            # first, so that Redis works while we answer.
            self._loop.call_soon(self._loop.call_soon, settle, group.futures, results)
            self.queued -= (answered := group.size)
            if self.copy and self.copy.needs_upkeep():
                self._on_answered(self, answered)
                answered = 0
                await self._keep_up(self.copy)
            if not self._queue:
                self.task = None
            self._on_answered(self, answered)

    def _fill(self, group: _Group, limit: float = _GROUP_SIZE) -> None:
        while self._queue and group.size < limit:
            group.add(*self._queue.popleft())

    async def _keep_up(self, copy: SessionCopy) -> None:
        try:
            if saving := await copy.keep_up(self.stored):
                self._committer.start(saving)
        except Exception:
            log.exception("copying a session's state failed", extra={"session": self.stored.id})
            self.copy = None

    async def _recover(self, error: Exception) -> None:
        copy, self.copy = self.copy, None
        if isinstance(error, UnreadableSessionError):
            log.error("unreadable session", extra={"session": self.stored.id, "cause": str(error)})
        elif copy and isinstance(error, UnavailableError):
            try:  # if it was committed after all, we catch up with it
                await copy.work(copy.drop_speculation)
                self.copy = copy
            except Exception:
                log.exception("rolling back failed", extra={"session": self.stored.id})

    async def _serve(self, group: _Group) -> list[Any]:
        for _ in range(_MOST_LOADS):
            try:
                if self.copy is None:
                    unused, self.unused = self.unused, None
                    self.copy = await SessionCopy.load(self.stored, self._compiler, unused)
                return await self._serve_from(self.copy, group)
            except DivergedError:
                self.copy = None
        raise UnavailableError("the session kept changing while it was being loaded")

    async def _serve_from(self, copy: SessionCopy, group: _Group) -> list[Any]:
        losing_since, lease, first_loss = None, _SHORTEST_LEASE, 0.0
        while True:
            attempted = time.monotonic()
            if losing_since:  # a turn that was hard to get should serve all who wait
                self._fill(group)
            has_read = group.must_read or not copy.can_speculate(group.size)
            if has_read:
                draft = await Draft.after_reading(
                    copy, self.stored, group.ids, group.seqs, group.booking_ids
                )
            else:
                draft = Draft(copy, copy.now(), group.ids)
            run, is_slow = partial(_run, draft, group.operations), group.is_slow
            is_quick = group.is_plain and copy.decides_quickly(group.size, draft.now, group.at)
            results = run() if is_quick and not is_slow else await copy.work(run, is_slow)
            # A read is proof enough for what writes nothing, unless replicas must have it too.
            if results is not None and not (draft.writes or self.stored.link.replica_acks):
                copy.drop_speculation()
                if has_read:
                    _count(draft)
                    return results
                group.must_read = True
                continue
            if losing_since:
                lease = min(max(lease, 4 * (time.monotonic() - attempted)), _LONGEST_LEASE)
            write = partial(draft.commit, self._name, losing_since, lease)
            commit, lines, position = await asyncio.to_thread(write) if is_slow else write()
            news = await self._committer.commit(self.stored, commit, lines)
            while news.verdict == "yield" and news.head == copy.position:
                commit.losing_since = losing_since = losing_since or news.now
                await asyncio.sleep(_YIELD_SECONDS)
                news = await self._committer.commit(self.stored, commit, lines)
            if news.verdict == "committed":
                _count(draft)
                copy.keep_speculation(news, position, contended=losing_since is not None)
                if results is not None:
                    return results
                losing_since, first_loss = None, 0.0
                continue
            await copy.work(copy.drop_speculation, is_slow)
            await copy.catch_up(self.stored, news)
            if news.verdict == "known":
                group.must_read = True
                copy.expect_retries()
                continue
            metrics.CONFLICTS.inc()
            losing_since, lease = losing_since or news.now, 2 * lease
            first_loss = first_loss or time.monotonic()
            if time.monotonic() - first_loss > _PATIENCE_SECONDS:
                raise OverloadedError("other workers keep this session too busy")


def _even_share(waiting: int, answered: int) -> int:
    """The size of the next group: half of those that wait and those that are being answered.

    Clients that get an answer soon ask again. In two even groups, Redis commits one while the
    worker answers and reads the other. In a large group and a small one, they wait for each other.
    """
    return min(max((waiting + answered + 1) // 2, _WHOLE_GROUP_SIZE), _GROUP_SIZE)


def _run(draft: Draft, operations: list[Operation[Any]]) -> list[Any] | None:
    """Each operation's answer or error. One that fails leaves nothing in the draft.

    None if so much has fallen due that a part of it must be committed first.
    """
    failures: dict[int, Exception] = {}
    while draft.session.advance(_MOST_DUE_EVENTS):
        results: list[Any] = []
        for place, operation in enumerate(operations):
            writes = draft.writes
            try:
                results.append(failures[place] if place in failures else operation.run(draft))
            except Exception as error:  # its request hears of it, and no other
                clear_frames(error.__traceback__)  # or the event loop would free all that it built
                results.append(error)
                if draft.writes != writes or draft.session.state.is_lost:
                    failures[place] = error
                    break
        else:
            return results
        draft.start_over()
    return None


def _count(draft: Draft) -> None:
    if events := draft.session.history.events:
        metrics.COMMIT_SIZE.observe(len(events))
        reasons = [event.reason for event in events if type(event) is Decision]
        for reason in set(reasons):
            metrics.DECISIONS[reason].inc(reasons.count(reason))
        if (more := draft.session.state.ledger.excess - draft.committed_excess) > 0:
            metrics.OVERBOOKED.inc(more / MICRO)
    if draft.retries:
        metrics.RETRIES.inc(draft.retries)
