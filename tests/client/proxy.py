"""A loopback proxy in front of a real service, which a test can make misbehave."""

import contextlib
import http.client
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Reply:
    status: int
    body: bytes
    headers: dict = field(default_factory=dict)
    break_after: int | None = None
    """Announce the whole body, but hang up after so many bytes of it."""


@dataclass
class Passing:
    """A request on its way."""

    upstream: str
    method: str
    path: str
    headers: dict
    body: bytes

    def forward(self):
        with contextlib.closing(http.client.HTTPConnection(self.upstream, timeout=120)) as service:
            service.request(self.method, self.path, self.body, self.headers)
            response = service.getresponse()
            return Reply(response.status, response.read())


def drop_reply(request):
    """The service commits, and the caller never hears of it."""
    request.forward()


def drop_request(request):
    """The service never hears of it."""


class Proxy(ThreadingHTTPServer):
    """Each request meets the next of `faults`, or else `rule`. A result of None hangs up."""

    request_queue_size = 128

    def __init__(self, service_url):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.upstream = service_url.removeprefix("http://")
        self.faults, self.rule, self.seen = [], Passing.forward, []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(ConnectionError):  # the caller gave up
            super().handle()

    def relay(self):
        proxy, body = self.server, self.rfile.read(int(self.headers.get("content-length", 0)))
        request = Passing(proxy.upstream, self.command, self.path, dict(self.headers), body)
        proxy.seen.append(request)
        reply = (proxy.faults.pop(0) if proxy.faults else proxy.rule)(request)
        self.close_connection = reply is None or reply.break_after is not None
        if reply is not None:
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.body[: reply.break_after])

    do_GET = do_PUT = do_POST = do_PATCH = do_DELETE = relay

    def log_message(self, *_):
        pass
