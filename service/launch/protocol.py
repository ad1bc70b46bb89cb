"""uvicorn's HTTP/1.1, with some corrections and a shorter path for decisions.

These classes override private parts of uvicorn. protocol_check.py tries them before they are used.
"""

import asyncio
import math
import re
from collections.abc import Sequence
from time import monotonic
from urllib.parse import unquote

import httptools
from uvicorn.protocols.http.httptools_impl import (
    STATUS_LINE,
    HttpToolsProtocol,
    RequestResponseCycle,
)

_POST = re.compile(rb"POST (/[^ ?]*)(?:\?[^ ]*)? HTTP/1\.1\r\n")


class CarefulProtocol(HttpToolsProtocol):
    """Corrects four things that uvicorn's protocol does.

    - Java and curl send `Upgrade: h2c`. uvicorn declines, but has by then skipped the body.
    - It answers bytes that are not HTTP with 400 at once, even while a valid request before them
      is being committed. The client would take that for the answer to its request.
    - It adds the trailers of a chunked body to the headers.
    - It waits for ever for a request that never starts, or whose head stops halfway.
    """

    _last_whole: RequestResponseCycle | None = None
    """The latest request that has arrived in full."""
    _is_broken = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_when_idle()

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data and not self._is_broken:
            try:
                self.parser.feed_data(data)
                break
            except httptools.HttpParserError:
                self._give_up()
            except httptools.HttpParserUpgrade as upgrade:
                if not self._should_upgrade():
                    break
                # The request was held back. Read it again without the offer.
                data = self._head_without_offer() + data[upgrade.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
        if self.cycle is None or self.cycle.response_complete:
            self._close_when_idle()

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self.headers = []  # the scope keeps the real list, and trailers go to this one

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._last_whole = self.cycle

    def _close_when_idle(self) -> None:
        if not self.transport.is_closing():
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _give_up(self) -> None:
        """Requests that came before the invalid bytes get their own answers; then it hangs up."""
        self._is_broken = True
        if self._last_whole and not self._last_whole.response_complete:
            self._last_whole.keep_alive = False
        else:
            self.send_400_response("Invalid HTTP request received.")

    def _should_upgrade(self) -> bool:
        """True makes uvicorn leave the request to us. CONNECT has no header to take away."""
        return self.parser.get_method() != b"CONNECT"

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b"%b: %b" % header for header in self.scope["headers"] if header[0] != b"upgrade"]
        return b"\r\n".join([*lines, b"", b""])


class DirectProtocol(CarefulProtocol):
    """Offers an HTTP/1.1 POST that came in one piece to the application's `take_whole`, if any.

    uvicorn's bookkeeping, a task and the messages of ASGI would be nearly half of a decision's
    time. Whatever is not taken goes to uvicorn untouched, as if it had only just arrived.
    """

    deadline = math.inf
    """uvicorn's: an answer after this time closes the connection."""
    _is_answering = False
    _answered_at = -math.inf
    _unread = b""
    """What has arrived while a request that was taken waits for its answer."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._take = getattr(self.app, "take_whole", None)
        self._whole = _WholeRequest()

    def data_received(self, data: bytes) -> None:
        if self._is_answering:
            self._unread += data
            self.flow.pause_reading()
            return
        if self._take and (post := _POST.match(data)) and self._is_idle():
            if (whole := self._whole).read(data):
                path = unquote(post[1].decode("latin-1"))
                self._is_answering = self._take(path, whole.headers, whole.body, self._respond)
                if self._is_answering:
                    return
            self._whole = _WholeRequest()  # its parser may have stopped in mid-request
        super().data_received(data)

    def shutdown(self) -> None:
        if self._is_answering:
            self.deadline = -math.inf
        else:
            super().shutdown()

    def timeout_keep_alive_handler(self) -> None:
        """The timer runs on through requests that are taken, so it may have to be set again."""
        idle = 0.0 if self._is_answering else monotonic() - self._answered_at
        if idle >= self.timeout_keep_alive:
            super().timeout_keep_alive_handler()
        elif not self.transport.is_closing():
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive - idle, self.timeout_keep_alive_handler
            )

    def _is_idle(self) -> bool:
        """Whether uvicorn has read and answered in full every request that it has begun."""
        last = self._last_whole
        is_done = last.scope is self.scope and last.response_complete if last else not self.scope
        return is_done and not (self._is_broken or self.flow.write_paused)

    def _respond(self, status: int, headers: Sequence[tuple[bytes, bytes]], body: bytes) -> None:
        """The write waits a turn. A group's answers are then made in a row, which is quicker."""
        lines = map(b": ".join, (*self.server_state.default_headers, *headers))
        self.loop.call_soon(self._send, STATUS_LINE[status] + b"\r\n".join(lines), body)

    def _send(self, head: bytes, body: bytes) -> None:
        self._is_answering, self._answered_at = False, monotonic()
        if self.transport.is_closing():
            return
        keeps_alive = self._whole.keeps_alive and self._answered_at < self.deadline
        end = b"\r\n\r\n" if keeps_alive else b"\r\nconnection: close\r\n\r\n"
        self.transport.write(head + end + body)
        if not keeps_alive:
            self.transport.close()
        elif unread := self._unread:
            self._unread = b""
            self.flow.resume_reading()
            self.data_received(unread)


class _WholeRequest:
    """Reads a request with the parser that uvicorn uses, and keeps only what `take_whole` needs."""

    def __init__(self) -> None:
        self._parser = httptools.HttpRequestParser(self)
        self.keeps_alive = False

    def read(self, data: bytes) -> bool:
        """Whether `data` is one whole request and nothing more."""
        self.body = b""
        self.headers: dict[bytes, bytes] = {}
        self._begun = self._ended = 0
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            return False
        return self._begun == self._ended == 1 and bool(self.body)

    def on_message_begin(self) -> None:
        self._begun += 1

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self.body:  # or else it is a trailer
            self.headers[name.lower()] = value.rstrip(b" \t")

    def on_body(self, body: bytes) -> None:
        self.body += body

    def on_message_complete(self) -> None:
        self._ended += 1
        self.keeps_alive = self._parser.should_keep_alive()
