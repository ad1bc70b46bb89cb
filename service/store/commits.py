"""The commits of a worker's sessions, of which those that are ready together share a call."""

import asyncio
from collections.abc import Coroutine
from typing import Any

import msgspec
from redis.exceptions import ClusterCrossSlotError, ResponseError

from service.runtime.errors import UnavailableError
from service.store.formats import Commit, News
from service.store.link import Link, Script
from service.store.node import PATIENCE_SECONDS, settle
from service.store.sessions import StoredSession, news_of

_COMMIT = Script("commit")
_MOST_SESSIONS = 64
_MOST_SHARED_ENTRIES = 4
_encode = msgspec.json.Encoder().encode

_Waiting = tuple[StoredSession, Commit, list[bytes], asyncio.Future[News]]


class Committer:
    """Each commit wins or loses by itself. In a cluster, a call can name only one session."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.gathering: asyncio.Future[None] | None = None
        """While a shared call is out: done when it is back, or overdue. Sessions that wait for it
        are then worked on in a row and share the next call, which costs each of them less."""
        self._may_share = True
        self._waiting: list[_Waiting] = []
        self._tasks: set[asyncio.Task[None]] = set()

    def commit(
        self, stored: StoredSession, commit: Commit, lines: list[bytes]
    ) -> asyncio.Future[News]:
        """Append `lines`, an item for each of the commit's entries, if nothing speaks against."""
        future: asyncio.Future[News] = asyncio.Future()
        waiting = stored, commit, lines, future
        if (
            len(lines) > _MOST_SHARED_ENTRIES
            or not self._may_share
            or self._link.topology.is_cluster
        ):
            self.start(self._send([waiting]))
            return future
        if not 0 < len(self._waiting) < _MOST_SESSIONS:
            self._waiting = []
            self.start(self._share(self._waiting))  # it runs after all that is ready to run now
        self._waiting.append(waiting)
        return future

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        """Run something in the background, which `close` waits for."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def close(self) -> None:
        await asyncio.gather(*self._tasks)

    async def _share(self, waiting: list[_Waiting]) -> None:
        if waiting is self._waiting:
            self._waiting = []
        self.gathering = self.gathering or asyncio.Future()
        overdue = asyncio.get_running_loop().call_later(PATIENCE_SECONDS, self._end_gathering)
        try:
            await self._send(waiting)
        finally:
            overdue.cancel()

    def _end_gathering(self) -> None:
        if gathering := self.gathering:
            self.gathering = None
            settle([gathering], [None])

    async def _send(self, waiting: list[_Waiting]) -> None:
        sessions, commits, lines, futures = zip(*waiting, strict=True)
        keys = [key for stored in sessions for key in stored.keys]
        texts = [text for entries in lines for text in entries]
        try:
            now, *replies = await self._link.run(
                _COMMIT, keys, _encode(commits), *texts, replicated=True
            )
        except Exception as error:  # every caller must hear of it, whatever it is
            cause = error.__cause__ if isinstance(error, UnavailableError) else None
            if len(waiting) > 1 and isinstance(cause, ResponseError):
                # It may be one session's fault, or a proxy's rule. A commit is safe to repeat.
                self._may_share &= not isinstance(cause, ClusterCrossSlotError)
                await asyncio.gather(*(self._send([each]) for each in waiting))
            else:
                settle(futures, [error] * len(futures))
            return
        finally:
            self._end_gathering()  # before the answers, so that Redis works while they go out
        results = [
            News("committed", now, reply) if type(reply) is int else _loss(stored, reply)
            for stored, reply in zip(sessions, replies, strict=True)
        ]
        settle(futures, results)


def _loss(stored: StoredSession, reply: list[Any]) -> News | Exception:
    try:
        return news_of(stored.checked(reply))
    except Exception as error:  # for that session's caller alone
        return error
