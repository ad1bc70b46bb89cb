"""uvicorn's HTTP/1.1, which here declines offers to upgrade and has a short way for decisions."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import (
    STATUS_LINE,
    HttpToolsProtocol,
    RequestResponseCycle,
)


class DecliningProtocol(HttpToolsProtocol):
    """Java and curl send `Upgrade: h2c`. uvicorn declines, but has by then skipped the body.

    So the request is held back, and read again without the offer.
    """

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserError:
                self.send_400_response("Invalid HTTP request received.")
                return
            except httptools.HttpParserUpgrade as upgrade:
                if not self._should_upgrade():
                    return
                data = self._head_without_offer() + data[upgrade.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def _should_upgrade(self) -> bool:
        """True makes uvicorn leave the request to us. CONNECT has no header to take away."""
        return self.parser.get_method() != b"CONNECT"

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)]
        lines += [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        return b"\r\n".join([*lines, b"", b""])


class DirectProtocol(DecliningProtocol):
    """Offers a request that came in one piece to the application's `take_whole`, if it has one.

    A task and the messages of ASGI would be about a third of a decision's time.
    """

    _is_parsing = False
    _arrived: tuple[RequestResponseCycle, Any] | None = None
    """The request whose head has just been parsed, and the application for it."""

    def data_received(self, data: bytes) -> None:
        self._is_parsing = True
        try:
            super().data_received(data)
        finally:
            self._is_parsing = False
        if arrived := self._arrived:
            self._arrived = None
            cycle, app = arrived
            take = getattr(app, "take_whole", None)
            must_wait = cycle.more_body or self.flow.write_paused
            respond = partial(self._respond, cycle)
            if must_wait or not take or not take(cycle.scope, bytes(cycle.body), respond):
                super()._start_asgi_task(cycle, app)

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: Any) -> None:
        if self._is_parsing:
            self._arrived = cycle, app
        else:
            super()._start_asgi_task(cycle, app)

    def _respond(
        self,
        cycle: RequestResponseCycle,
        status: int,
        headers: Sequence[tuple[bytes, bytes]],
        body: bytes,
    ) -> None:
        if self.transport.is_closing():
            return
        lines = [b"%b: %b\r\n" % header for header in (*cycle.default_headers, *headers)]
        end = b"\r\n" if cycle.keep_alive else b"connection: close\r\n\r\n"
        self.transport.write(b"".join([STATUS_LINE[status], *lines, end, body]))
        cycle.response_started = cycle.response_complete = True
        if not cycle.keep_alive:
            self.transport.close()
        self.on_response_complete()
