"""What other people's HTTP clients and proxies send."""

import gzip
import json
import re
import socket
import subprocess
from http.client import HTTPResponse

import httpx
import pytest

from benchmarks.rig.servers import HOST, wait_until
from policy_core import InputError
from service.runtime.settings import Settings
from tests.programs import need
from tests.service.support import Api, numbered, seats, worker

SALE = b'{"type": "saver"}'


def test_curl_may_offer_http_2(api, service):
    api.create(seats())
    url = f"{service.url}{api.path}/decisions"
    command = [need("curl"), "-sf", "--noproxy", "*", "--http2", "-d", SALE, url]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["accepted"]


@pytest.mark.parametrize("piece", [1, 7, 10_000])
def test_offers_to_upgrade_are_declined_however_the_bytes_arrive(api, service, piece):
    api.create(seats())
    head = f"POST {api.path}/decisions HTTP/1.1\r\nHost: a\r\nUpgrade: h2c\r\nConnection: Upgrade"
    stream = b"".join(
        head.encode() + rest
        for rest in [
            b"\r\nContent-Length: 17\r\n\r\n" + SALE,
            b"\r\nTransfer-Encoding: chunked\r\n\r\n11\r\n" + SALE + b"\r\n0\r\n\r\n",
            b", close\r\nContent-Length: 17\r\n\r\n" + SALE,
        ]
    )
    with socket.create_connection((HOST, httpx.URL(service.url).port), 60) as client:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(stream), piece):
            client.sendall(stream[start : start + piece])
        assert re.findall(rb'"seq":(\d)', client.makefile("rb").read()) == [b"1", b"2", b"3"]


def post(path, body, *headers):
    head = [f"POST {path} HTTP/1.1", "Host: a", f"Content-Length: {len(body)}", *headers]
    return "\r\n".join([*head, "", ""]).encode() + body


def exchange(client, *pieces):
    """The answer's status, headers and document, without the times."""
    for piece in pieces[:-1]:
        client.sendall(piece)
        assert client.recv(100).startswith(b"HTTP/1.1 100 ")
    client.sendall(pieces[-1])
    answer = HTTPResponse(client)
    answer.begin()
    headers = {name: text for name, text in answer.getheaders() if name != "date"}
    return answer.status, headers, re.sub(rb'"at":"[^"]*"', b"", answer.read())


def test_a_request_in_one_piece_is_answered_as_one_in_two_is(api, service):
    api.create(seats(1))
    sale, batch = f"{api.path}/decisions", f"{api.path}/decisions/batch"
    calls = [
        (200, sale, SALE, 'Idempotency-Key: "a"'),
        (200, batch, json.dumps({"requests": numbered(20)}).encode()),
        (200, sale, gzip.compress(SALE), "Content-Encoding: gzip", "Idempotency-Key: b"),
        (409, sale, b'{"type": "saver", "record": "sell"}'),
        (422, sale, b'{"type": "savr"}'),
        (422, sale, b"{"),
        (403, sale, SALE, "Sec-Fetch-Site: cross-site"),
        (404, "/v1/sessions/absent/decisions", SALE),
    ]
    with socket.create_connection((HOST, httpx.URL(service.url).port), 60) as client:
        for status, path, body, *headers in calls:
            whole = exchange(client, post(path, body, *headers))
            assert whole[0] == status
            if status != 403:  # that is answered before the body is asked for
                asking = post(path, body, *headers, "Expect: 100-continue")
                assert exchange(client, asking.removesuffix(body), body) == whole
        assert exchange(client, post(sale, SALE, "Connection: close"))[1]["connection"] == "close"
        assert client.recv(1) == b""
    assert api.get()["requests"] == 23


def test_a_client_that_hangs_up_at_once_has_still_bought_its_seat(api, service):
    api.create(seats())
    with socket.create_connection((HOST, httpx.URL(service.url).port), 60) as client:
        client.sendall(post(f"{api.path}/decisions", SALE, "Idempotency-Key: a"))
    wait_until(lambda: api.get()["requests"], "the sale")
    assert (api.decide(request_id="a")["seq"], api.get()["requests"]) == (1, 1)


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/docs", "/", "{}", "{}/log", "{}x"])
def test_head_is_get_without_the_body(api, http, path):
    path = path.format(api.create(seats()).path)
    head, get = http.head(path), http.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    for name in ("content-type", "content-length"):
        assert head.headers.get(name) == get.headers.get(name)


def test_allow_names_every_method_of_a_path(http):
    paths = http.get("/openapi.json").json()["paths"]
    for template, operations in (paths | {"/docs": ["get"], "/": ["get"]}).items():
        answer = http.options(template.format(id="s", seq=1))
        methods = {method.upper() for method in operations}
        assert answer.status_code == 405
        assert set(answer.headers["allow"].split(", ")) == methods | {
            "HEAD" for method in methods if method == "GET"
        }


def send(api, content, coding="gzip", expect=200, path="/decisions"):
    return api.call("POST", path, expect, content=content, headers={"Content-Encoding": coding})


def test_a_gzip_body_is_read(api):
    api.create(seats())
    batch = gzip.compress(json.dumps({"requests": numbered(10_000)}).encode())
    assert len(send(api, batch, path="/decisions/batch")["decisions"]) == 10_000
    assert send(api, gzip.compress(SALE[:5]) + gzip.compress(SALE[5:]))["seq"] == 10_001
    assert send(api, SALE, "utf-8")["seq"] == 10_002


@pytest.mark.parametrize(
    ("content", "coding", "status", "cause"),
    [
        (gzip.compress(SALE)[:-3], "gzip", 422, "not valid gzip"),
        (b"text", "gzip", 422, "not valid gzip"),
        (gzip.compress(b" " * 2**21 + SALE), "gzip", 413, "limit"),
        (b"\x0b\x08\x80" + SALE + b"\x03", "br", 415, "'br' is not supported"),
    ],
    ids=["cut", "other", "huge", "brotli"],
)
def test_a_body_that_cannot_be_decoded_says_why(api, content, coding, status, cause):
    assert cause in send(api.create(seats()), content, coding, status)["detail"]
    assert api.get()["requests"] == 0


@pytest.mark.parametrize("sent", ["", "/shop/stock"], ids=["stripped", "passed on"])
def test_under_a_prefix_every_link_has_it(server, sent):
    with worker(server.url, root_path="/shop/stock/", api_key=["k"]) as http:
        links = re.findall(r"""["'](/[^"']*)""", http.get(f"{sent}/docs").text)
        assert all(link.startswith("/shop/stock/") for link in links if "oauth" not in link)
        assert [http.get(link).status_code for link in links[:4]] == [200] * 4
        assert http.get(f"{sent}/openapi.json").json()["servers"] == [{"url": "/shop/stock"}]
        assert '<base href="/shop/stock/">' in http.get(sent or "/").text
        api = Api(http, "s")
        api.path = sent + api.path
        api.get(expect=401)
        http.headers["Authorization"] = "Bearer k"
        assert http.put(api.path, json=seats()).headers["location"] == "/shop/stock/v1/sessions/s"
        assert api.decide()["accepted"]


@pytest.mark.parametrize("path", ["shop", "//shop", "/a b", '/"', "/a/../b", "http://a/b"])
def test_a_root_path_is_a_plain_path(path):
    with pytest.raises(InputError, match="--root-path"):
        Settings.from_flags(root_path=path)
