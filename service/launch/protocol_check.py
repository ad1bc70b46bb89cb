"""Tries our HTTP protocol on the installed uvicorn and httptools, before a client depends on it.

It overrides private parts of uvicorn, which any release may change. The check takes milliseconds,
so it runs at every start, whatever the version.
"""

import asyncio
import logging
import re
import socket
from collections.abc import Callable, Sequence
from typing import Any, Literal

import uvicorn
from starlette.types import Receive, Scope, Send

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 10


def _post(path: str, rest: str = "Content-Length: 2\r\n\r\nok") -> bytes:
    return f"POST {path} HTTP/1.1\r\nHost: check\r\n{rest}".encode()


_UPGRADE = "Connection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 2\r\n\r\nok"
_TRAILER = "Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nLate: 1\r\n\r\n"
_EXCHANGES = (
    (_post("/direct"), [b"direct ok"]),
    (_post("/asgi", _UPGRADE), [b"asgi ok"]),
    (_post("/direct", _TRAILER), [b"direct ok"]),
    (_post("/direct") + _post("/asgi") + b"\0junk", [b"asgi ok", b"asgi ok"]),
)
"""What is sent in turn on one connection, and the answers that each must get before it closes."""


def usable_protocol() -> type[asyncio.Protocol] | Literal["h11"]:
    """Ours, or else uvicorn's own h11, which is slower but also reads those requests correctly."""
    try:
        from service.launch.protocol import DirectProtocol

        asyncio.run(asyncio.wait_for(_try(DirectProtocol), _PATIENCE_SECONDS))
    except Exception as error:  # a changed uvicorn can fail in any way
        log.warning(
            "this uvicorn does not work with Allotter's HTTP protocol, so its own slower one is "
            "used; constraints.txt names a version that does",
            extra={"uvicorn": uvicorn.__version__, "cause": repr(error)},
        )
        return "h11"
    return DirectProtocol


async def _try(protocol: Callable[..., asyncio.Protocol]) -> None:
    from uvicorn.server import ServerState

    config = uvicorn.Config(
        _Echo(),
        interface="asgi3",
        ws="none",
        proxy_headers=False,
        log_config=None,
        access_log=False,
    )
    server = protocol(config=config, server_state=ServerState(), app_state={})
    ours, theirs = socket.socketpair()
    reader, writer = await asyncio.open_connection(sock=ours)
    transport, _ = await asyncio.get_running_loop().connect_accepted_socket(lambda: server, theirs)
    try:
        for sent, expected in _EXCHANGES:
            writer.write(sent)
            if (answers := [await _answer(reader) for _ in expected]) != expected:
                raise RuntimeError(f"{sent!r} was answered with {answers}")
        if rest := await reader.read():
            raise RuntimeError(f"the connection ended with {rest!r}")
    finally:
        writer.close()
        transport.close()


async def _answer(reader: asyncio.StreamReader) -> bytes:
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.match(rb"HTTP/1.1 200 .*content-length: (\d+)", head, re.DOTALL)
    return await reader.readexactly(int(length[1])) if length else head


class _Echo:
    """Answers with the path that a request took, its body, and a trailer taken for a header."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, answer = self._echo(b"asgi", dict(scope["headers"]), (await receive())["body"])
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": answer})

    def take_whole(
        self, path: str, headers: dict[bytes, bytes], body: bytes, respond: Callable[..., Any]
    ) -> bool:
        if path != "/direct":
            return False
        asyncio.get_running_loop().call_soon(respond, 200, *self._echo(b"direct", headers, body))
        return True

    @staticmethod
    def _echo(
        way: bytes, headers: dict[bytes, bytes], body: bytes
    ) -> tuple[Sequence[tuple[bytes, bytes]], bytes]:
        answer = b"%b %b%b" % (way, body, headers.get(b"late", b""))
        return [(b"content-length", b"%d" % len(answer))], answer
