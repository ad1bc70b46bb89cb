"""Which server holds a key."""

import asyncio
import contextlib
from functools import partial
from typing import Any

from redis.asyncio.connection import Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel, SentinelConnectionPool
from redis.backoff import NoBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import RedisError

from service.store.address import Address, HostPort
from service.store.node import Node

_SENTINEL_SECONDS = 0.4
"""Short, so that one silent Sentinel leaves time to ask the next."""


class Topology:
    """A single server, the primary that Sentinel names, or a cluster's primaries."""

    def __init__(self, address: Address, timeout: float, replica_acks: int) -> None:
        self._address = address
        self._new_node = partial(Node, timeout=timeout, replica_acks=replica_acks)
        options = dict(address.options)
        logins = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
        self._options: dict[str, Any] = options | {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": None,  # a node times each pipeline as a whole
            "socket_connect_timeout": timeout,
        }
        self._nodes: dict[HostPort, Node] = {}
        self._slots: list[Node] = []
        self._refreshing: asyncio.Task[None] | None = None
        self._sentinel: Sentinel | None = None
        self.is_cluster = address.kind == "cluster"
        if address.kind == "sentinel":
            self._first = self._through_sentinel(logins)
        elif address.hosts:
            self._first, *_ = [self.node_at(*host) for host in address.hosts]
        else:
            self._first = self._new_node(partial(UnixDomainSocketConnection, **self._options))

    def node_for(self, key: bytes) -> Node:
        return self._slots[key_slot(key)] if self._slots else self._first

    def node_at(self, host: str, port: int) -> Node:
        if (host, port) not in self._nodes:
            kind = SSLConnection if self._address.tls else Connection
            connect = partial(kind, host=host, port=port, **self._options)
            self._nodes[host, port] = self._new_node(connect)
        return self._nodes[host, port]

    def primaries(self) -> list[Node]:
        return list(dict.fromkeys(self._slots)) or [self._first]

    async def refresh(self) -> None:
        """Ask a cluster where its slots are now. Callers that come together share one answer."""
        if not self.is_cluster:
            return
        if self._refreshing is None or self._refreshing.done():
            self._refreshing = asyncio.create_task(self._read_slots())
        await asyncio.shield(self._refreshing)

    async def close(self) -> None:
        for node in {self._first, *self._nodes.values()}:
            await node.close()
        if self._sentinel:
            await self._sentinel.aclose()

    async def _read_slots(self) -> None:
        """Every known node is asked, and the first to answer is believed."""
        asked = [asyncio.create_task(self._slots_from(*host)) for host in list(self._nodes)]
        for answer in asyncio.as_completed(asked):
            if slots := await answer:
                self._slots = slots
                break
        for task in asked:
            task.cancel()

    async def _slots_from(self, host: str, port: int) -> list[Node]:
        slots: list[Node] = []
        with contextlib.suppress(RedisError, OSError):
            node = self.node_at(host, port)
            for first, last, primary, *_ in await node.call(("CLUSTER", "SLOTS")):
                slots = slots or [node] * REDIS_CLUSTER_HASH_SLOTS
                owner = self.node_at((primary[0] or b"").decode() or host, primary[1])
                slots[first : last + 1] = [owner] * (last + 1 - first)
        return slots

    def _through_sentinel(self, logins: dict[str, Any]) -> Node:
        tls = {key: value for key, value in self._options.items() if key.startswith("ssl_")}
        self._sentinel = Sentinel(
            self._address.hosts,
            sentinel_kwargs={
                "socket_timeout": _SENTINEL_SECONDS,
                "socket_connect_timeout": _SENTINEL_SECONDS,
                "protocol": 2,
                "ssl": self._address.tls,
                **tls,
                **logins,
            },
        )
        pool = SentinelConnectionPool(
            self._address.primary_name, self._sentinel, ssl=self._address.tls, **self._options
        )
        return self._new_node(pool.make_connection)
