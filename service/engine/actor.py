"""Group commit: the operations that wait for one session are run and committed together."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from policy_core.errors import AllotterError
from policy_core.events import Decision
from policy_core.session import Session
from service import metrics
from service.engine.compiler import Compiler
from service.engine.operations import Operation
from service.engine.replica import Replica
from service.engine.turn import Turn
from service.errors import OverloadedError, UnavailableError, UnreadableSessionError
from service.store.records import News
from service.store.sessions import DivergedError, StoredSession, new_token, redis_time

log = logging.getLogger(__name__)

_GROUP_SIZE = 2_000
_SHORTEST_LEASE, _LONGEST_LEASE = 0.01, 2.0
_YIELD_SECONDS = 0.001
_PATIENCE_SECONDS = 15.0
_MOST_LOADS = 5

_Waiting = tuple[Operation[Any], asyncio.Future[Any]]


class Actor:
    """The only one in its worker to touch one session. No answer leaves before its commit."""

    def __init__(
        self,
        stored: StoredSession,
        compiler: Compiler,
        on_answered: Callable[["Actor", int], None],
    ) -> None:
        self.stored = stored
        self.replica: Replica | None = None
        self.unused: Session | None = None
        """The session that creation built, which saves building it again."""
        self.task: asyncio.Task[None] | None = None
        self._compiler, self._on_answered = compiler, on_answered
        self._queue: deque[_Waiting] = deque()
        self._name = new_token()

    def submit(self, operation: Operation[Any]) -> asyncio.Future[Any]:
        loop = asyncio.get_running_loop()
        future = loop.create_future()
        self._queue.append((operation, future))
        if self.task is None:
            self.task = loop.create_task(self._drain())
        return future

    async def _drain(self) -> None:
        while self._queue:
            group, size = self._next_group(_GROUP_SIZE)
            try:
                results = await self._serve([operation for operation, _ in group])
            except Exception as error:  # every waiting request must hear of it
                self._recover(error)
                if isinstance(error, UnavailableError):  # the rest would only wait for the same
                    rest, rest_size = self._next_group(float("inf"))
                    group, size = group + rest, size + rest_size
                results = [error] * len(group)
            for (_, future), result in zip(group, results, strict=True):
                if future.done():
                    continue
                if isinstance(result, Exception):
                    future.set_exception(result)
                else:
                    future.set_result(result)
            if not self._queue:
                self.task = None
            self._on_answered(self, size)

    def _next_group(self, limit: float) -> tuple[list[_Waiting], int]:
        group, size = [], 0
        while self._queue and size < limit:
            group.append(waiting := self._queue.popleft())
            size += waiting[0].size
        return group, size

    def _recover(self, error: Exception) -> None:
        if isinstance(error, UnreadableSessionError):
            log.error("unreadable session", extra={"session": self.stored.id, "cause": str(error)})
        elif self.replica and isinstance(error, UnavailableError):
            self.replica.drop_speculation()  # if it was committed after all, we catch up with it
            return
        self.replica = None

    async def _serve(self, operations: list[Operation[Any]]) -> list[Any]:
        for _ in range(_MOST_LOADS):
            try:
                is_cold = self.replica is None
                if self.replica is None:
                    unused, self.unused = self.unused, None
                    self.replica = await Replica.load(self.stored, self._compiler, unused)
                return await self._serve_from(self.replica, operations, is_cold)
            except DivergedError:
                self.replica = None
        raise UnavailableError("the session kept changing while it was being loaded")

    async def _serve_from(
        self, replica: Replica, operations: list[Operation[Any]], must_read: bool
    ) -> list[Any]:
        ids = [request_id for operation in operations for request_id in operation.ids]
        seqs = [seq for operation in operations for seq in operation.seqs]
        must_read = must_read or not all(operation.is_plain for operation in operations)
        losing_since, lease, started = 0, _SHORTEST_LEASE, time.monotonic()
        while True:
            attempted = time.monotonic()
            if has_read := must_read or _time_matters(replica):
                news = await self.stored.read(replica.position, ids, seqs)
                await self._catch_up(replica, news)
                turn = Turn(replica, redis_time(news.now), ids)
                turn.learn(seqs, news)
            else:
                turn = Turn(replica, replica.now(), ids)
            results = _run(turn, operations)
            # A read is proof enough for what writes nothing, unless replicas must have it too.
            if not (turn.has_writes or self.stored.link.replica_acks or replica.needs_checkpoint):
                replica.drop_speculation()
                if has_read:
                    _count(turn)
                    return results
                must_read = True
                continue
            lease = min(max(lease, 4 * (time.monotonic() - attempted)), _LONGEST_LEASE)
            commit, lines, checkpoint, position = turn.commit(self._name, losing_since, lease)
            news = await self.stored.commit(commit, lines, checkpoint)
            while news.verdict == "yield" and news.head == replica.position:
                commit.losing_since = losing_since = losing_since or news.now
                await asyncio.sleep(_YIELD_SECONDS)
                news = await self.stored.commit(commit, lines, checkpoint)
            if news.verdict == "committed":
                _count(turn)
                replica.needs_checkpoint = False
                replica.keep_speculation(news, position, contended=losing_since > 0)
                return results
            replica.drop_speculation()
            await self._catch_up(replica, news)
            if news.verdict == "known":
                must_read = True
                continue
            metrics.CONFLICTS.inc()
            losing_since, lease = losing_since or news.now, 2 * lease
            if time.monotonic() - started > _PATIENCE_SECONDS:
                raise OverloadedError("other workers keep this session too busy")

    async def _catch_up(self, replica: Replica, news: News) -> None:
        try:
            await replica.catch_up(self.stored, news)
        except ValueError as error:  # from decoding an event, or from applying it
            raise UnreadableSessionError(f"the session's log is damaged: {error}") from error


def _time_matters(replica: Replica) -> bool:
    """Whether a decision depends on the time, so that it must come from Redis itself."""
    state = replica.session.state
    return state.instance.clock == "server" and bool(
        state.holds.open or state.instance.horizon.closes_at
    )


def _run(turn: Turn, operations: list[Operation[Any]]) -> list[Any]:
    turn.session.advance()
    results = []
    for operation in operations:
        try:
            results.append(operation.run(turn))
        except AllotterError as refusal:
            results.append(refusal)
    return results


def _count(turn: Turn) -> None:
    if events := turn.session.history.events:
        metrics.COMMIT_SIZE.observe(len(events))
        for reason, count in Counter([e.reason for e in events if type(e) is Decision]).items():
            metrics.DECISIONS[reason].inc(count)
    if turn.retries:
        metrics.RETRIES.inc(turn.retries)
