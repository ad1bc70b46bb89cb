"""Requests that are not quite HTTP, on our protocol and on the one that stands in for it."""

import contextlib
import re
import socket
import sys
import threading
import time

import pytest
import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from benchmarks.rig.servers import HOST, Server, wait_until
from service.api.app import create_app
from service.launch.protocol import DirectProtocol
from service.launch.protocol_check import usable_protocol
from service.launch.server import UVICORN_OPTIONS
from service.runtime.settings import Settings
from tests.service.support import seats, worker

SALE = b'{"type": "saver"}'
WHOLE = b"Content-Length: 17\r\n\r\n" + SALE
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n11\r\n" + SALE + b"\r\n"


@pytest.fixture(scope="module")
def redis_url(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("protocol") / "valkey") as server:
        yield server.url


@pytest.fixture(scope="module")
def http(redis_url):
    with worker(redis_url) as client:
        yield client


@contextlib.contextmanager
def serving(protocol, redis_url):
    app, options = create_app(Settings(redis_url=redis_url)), {"timeout_keep_alive": 1}
    server = uvicorn.Server(
        uvicorn.Config(app, http=protocol, log_config=None, **UVICORN_OPTIONS | options)
    )
    with socket.create_server((HOST, 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            wait_until(lambda: server.started, "uvicorn")
            yield listener.getsockname()
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module", params=[DirectProtocol, "h11"], ids=["ours", "fallback"])
def address(request, redis_url):
    with serving(request.param, redis_url) as address:
        yield address


@pytest.fixture
def head(api):
    return f"POST {api.create(seats()).path}/decisions HTTP/1.1\r\nHost: a\r\n".encode()


def statuses(address, sent):
    """Of all the answers that come before the server hangs up."""
    with socket.create_connection(address, 20) as client:
        client.sendall(sent)
        return list(map(int, re.findall(rb"HTTP/1.1 (\d+)", client.makefile("rb").read())))


@pytest.mark.parametrize("sales", [0, 1, 3])
@pytest.mark.parametrize("junk", ["bytes", "a broken chunk"])
def test_each_sale_before_junk_gets_its_own_answer(api, address, head, sales, junk):
    end = b"\x00junk\r\n\r\n" if junk == "bytes" else head + CHUNKED + b"junk\r\n\r\n"
    answers = statuses(address, (head + WHOLE) * sales + end)
    assert answers in ([200] * sales + [400], [200] * sales or [400])
    assert api.get()["requests"] == sales


@pytest.mark.parametrize(
    ("end", "connection"),
    [
        ("decisions HTTP/1.0", "keep-alive"),
        ("decisions HTTP/1.1", "close"),
        ("decision%73 HTTP/1.1", "close"),
        ("decisions?from=/batch?x HTTP/1.1", "close"),
    ],
)
def test_any_spelling_of_the_request_line_makes_one_sale(api, address, end, connection):
    head = f"POST {api.create(seats()).path}/{end}\r\nHost: a\r\nConnection: {connection}\r\n"
    assert statuses(address, head.encode() + WHOLE) == [200]
    assert api.get()["requests"] == 1


def test_a_trailer_is_no_header(api, address, head):
    sale = head + b"Connection: close\r\n" + CHUNKED + b"0\r\nIdempotency-Key: a\r\n\r\n"
    assert statuses(address, sale) == [200]
    assert "request_id" not in api.log()[1]


def test_a_body_that_never_starts_is_timed_out(address, head, monkeypatch):
    monkeypatch.setattr("service.api.reading._SILENT_SECONDS", 0.05)
    assert statuses(address, head + b"Content-Length: 17\r\n\r\n") == [408]


def test_a_connection_without_a_whole_head_is_closed(redis_url):
    with serving(DirectProtocol, redis_url) as address, contextlib.ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(address, 20)) for _ in "12"]
        clients[1].sendall(b"POST /v1/sess")
        assert [client.recv(1) for client in clients] == [b"", b""]


def test_what_follows_a_sale_is_answered_after_it(api, address, head):
    """Each piece is sent without waiting for an answer, and the second sale comes in two."""
    look = f"GET {api.path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n".encode()
    with socket.create_connection(address, 20) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for piece in (head + WHOLE, head + WHOLE[:-5], WHOLE[-5:], head + WHOLE, look):
            client.sendall(piece)
            time.sleep(0.0005)
        answers = client.makefile("rb").read()
    assert re.findall(rb'"(?:seq|requests)":(\d+),', answers)[:4] == [b"1", b"2", b"3", b"3"]


def test_a_body_that_looks_like_a_sale_is_only_a_body(api, address, head):
    sale = head + WHOLE
    with socket.create_connection(address, 20) as client:
        client.sendall(head + b"Connection: close\r\nContent-Length: %d\r\n\r\n" % len(sale))
        time.sleep(0.05)
        client.sendall(sale)
        assert client.makefile("rb").read().startswith(b"HTTP/1.1 422")
    assert api.get()["requests"] == 0


def test_sales_keep_a_connection_open_until_it_is_idle(address, head):
    with socket.create_connection(address, 20) as client:
        for _ in range(4):
            client.sendall(head + WHOLE)
            time.sleep(0.4)
        assert client.makefile("rb").read().count(b"HTTP/1.1 200") == 4


def test_the_installed_uvicorn_takes_our_protocol():
    assert usable_protocol() is DirectProtocol


def a_method_is_gone(patch):
    patch.delattr(HttpToolsProtocol, "_start_asgi_task")


def a_module_has_moved(patch):
    patch.delitem(sys.modules, "service.launch.protocol")
    patch.setitem(sys.modules, HttpToolsProtocol.__module__, None)


def a_field_has_another_meaning(patch):
    patch.setattr(RequestResponseCycle, "keep_alive", property(bool, lambda *_: None), False)


@pytest.mark.parametrize(
    "change", [a_method_is_gone, a_module_has_moved, a_field_has_another_meaning]
)
def test_on_a_changed_uvicorn_its_own_protocol_is_used(monkeypatch, caplog, change):
    monkeypatch.setattr("service.launch.protocol_check._PATIENCE_SECONDS", 0.2)
    change(monkeypatch)
    assert usable_protocol() == "h11"
    assert "its own slower one" in caplog.text
