"""Single faults, each with the exact answer that it must get."""

import gc
import threading
import weakref
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.rig.proxy import Proxy
from benchmarks.rig.servers import HOST, Server, wait_until
from service.runtime import metrics
from service.store.link import Script
from tests.service.support import Api, numbered, seats, worker

META = "allotter:{s}:meta"


@pytest.fixture
def api(server):
    with worker(server.url) as http:
        yield Api(http, "s")


def loads():
    return metrics.LOADS.collect()[0].samples[0].value


def patiently(api, request_id):
    """A decision through a worker whose timeout a busy machine may miss at any time."""
    answers = []

    def is_answered():
        request = {"type": "saver", "request_id": request_id}
        answers.append(api.http.post(f"{api.path}/decisions", json=request))
        return answers[-1].status_code != 503

    wait_until(is_answered, "an answer in time")
    return answers[-1].json()


def test_a_lost_reply_decides_nothing_twice_even_without_an_id(server):
    with Proxy(server.port) as proxy, worker(f"redis://{HOST}:{proxy.port}") as http:
        Api(http, "warm").create(seats()).decide()  # so that Redis knows the scripts
        proxy.drop_reply_to(Script("create").sha)
        api = Api(http, "s").create(seats())
        proxy.drop_reply_to(Script("commit").sha)
        assert [api.decide()["seq"], api.decide()["seq"]] == [1, 2]
        assert (proxy.dropped, api.get()["remaining"]["direct"]) == (2, 8)


def test_without_redis_nothing_is_answered_from_the_cache(api, server):
    first = api.create(seats()).decide(request_id="a")
    server.kill()
    for response in [
        api.http.get(api.path),
        api.http.get("/readyz"),
        api.http.post(f"{api.path}/quote", json={"type": "saver"}),
        api.http.post(f"{api.path}/decisions", json={"type": "saver"}),
        api.http.post(f"{api.path}/decisions", json={"type": "unknown"}),
    ]:
        assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert api.http.get("/healthz").status_code == 200
    server.start()
    assert api.http.get("/readyz").status_code == 200
    assert (api.decide(request_id="a"), api.decide()["seq"]) == (first, 2)


def test_a_commit_that_lands_after_its_503_is_found_by_the_retry(api, server):
    api.create(seats()).decide()
    with worker(server.url, redis_timeout=0.3) as http:
        hasty = Api(http, "s")
        wait_until(lambda: http.get(api.path).is_success, "a read in time")
        with server.stalled():
            hasty.decide(request_id="late", expect=503)
        wait_until(lambda: server.client.hexists("allotter:{s}:ids", "late"), "the late commit")
        assert (patiently(hasty, "late")["seq"], api.get()["requests"]) == (2, 2)


def test_out_of_memory_refuses_writes_but_reads_and_deletes(api, server):
    first = api.create(seats()).decide(request_id="a", hold_seconds=600)
    server.client.config_set("maxmemory", 1)
    assert "out of memory" in api.decide(expect=503)["detail"]
    assert (api.get()["requests"], api.log()[1]) == (1, first)
    api.call("DELETE", expect=204)


@pytest.mark.parametrize("part", ["meta", "problem", "log", "ids", "outcomes"])
def test_a_partial_session_is_never_started_afresh(api, server, part):
    api.create(seats(1)).decide()
    server.client.delete(f"allotter:{{s}}:{part}")
    assert "lost some keys" in api.decide(expect=503)["detail"]
    api.call("PUT", json=seats(1), expect=503)
    assert api.http.get("/v1/sessions").json()["sessions"][0]["status"] == "unreadable"
    api.call("DELETE", expect=204)
    assert server.client.keys() == []


def test_a_log_restored_and_regrown_to_the_same_length_is_noticed(api, server):
    api.create(seats(1))
    backup = {key: server.client.dump(key) for key in server.client.keys("*")}
    api.decide("flex", exclude=["direct"])
    for key, value in backup.items():
        server.client.restore(key, 0, value, replace=True)
    with worker(server.url) as other:
        assert Api(other, "s").decide()["accepted"]
    assert api.decide()["reason"] == "does not fit"
    assert api.get()["remaining"] == {"direct": 0, "detour": 1}


def test_a_cold_worker_starts_from_the_checkpoint(api, server):
    api.create(seats(2000, "adaptive")).batch(numbered(3000))
    api.decide(hold_seconds=600)
    wait_until(lambda: server.client.hexists(META, "slots"), "the checkpoint")
    server.client.xtrim("allotter:{s}:log", maxlen=2, approximate=False)  # it cannot read these
    with worker(server.url) as cold:
        assert Api(cold, "s").get("/state") == api.get("/state")


def test_nothing_expires_unless_asked_and_then_all_at_once(api, server):
    def expiries():
        return {server.client.pexpiretime(key) for key in server.client.keys("allotter:{s}:*")}

    api.create(seats()).post("/close")
    assert expiries() == {-1}
    api.call("DELETE", expect=204)
    closes_at = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
    horizon = {"opens_at": "2020-01-01T00:00:00Z", "closes_at": closes_at.isoformat()}
    api.create(seats(horizon=horizon, retention_seconds=60)).decide()
    assert expiries() == {(closes_at.timestamp() + 60) * 1000}
    api.call("PATCH", json={"horizon": {"requests": 5}})
    assert expiries() == {-1}
    api.post("/close")
    assert len(expiries()) == 1
    assert 0 < server.client.ttl(META) <= 60


def test_a_retry_is_not_answered_before_the_replica_has_it(server, tmp_path):
    follow = f"replicaof {HOST} {server.port}"
    with (
        Server(tmp_path / "replica", follow) as replica,
        worker(server.url, replica_acks=1, redis_timeout=0.3) as http,
    ):
        api = Api(http, "s")
        wait_until(lambda: http.put(api.path, json=seats()).is_success, "the replica")
        with replica.stalled():
            for _ in range(2):  # any answer but 503 fails; one that only timed out is sent again
                wait_until(
                    lambda: "replicas" in api.decide(request_id="a", expect=503)["detail"], "WAIT"
                )
            assert server.client.hexists("allotter:{s}:ids", "a")
        assert [patiently(api, request_id)["seq"] for request_id in "ab"] == [1, 2]


def test_with_replicas_a_retry_that_would_now_be_refused_gets_its_first_answer(server, tmp_path):
    with (
        Server(tmp_path / "replica", f"replicaof {HOST} {server.port}"),
        worker(server.url, replica_acks=1, redis_timeout=30) as http,
    ):
        api = Api(http, "s")
        wait_until(lambda: http.put(api.path, json=seats(1)).is_success, "the replica")
        first = api.decide(record="sell", request_id="last seat")
        assert api.decide(record="sell", request_id="last seat") == first


def test_a_full_queue_gets_503_and_empties_again(server):
    with worker(server.url, max_queue=3, redis_timeout=60) as http, ThreadPoolExecutor(8) as pool:
        api, refused = Api(http, "s").create(seats()), threading.Semaphore(0)

        def decide(_):
            response = http.post(f"{api.path}/decisions", json={"type": "saver"})
            refused.release()
            return response.json()["type"]

        with server.stalled():
            answers = pool.map(decide, range(8))
            assert all(refused.acquire(timeout=60) for _ in range(5))
        assert sorted(answers) == ["saver"] * 3 + ["urn:allotter:overloaded"] * 5
        assert len(api.batch(numbered(10))) == 10


def test_a_session_that_fills_the_queue_leaves_others_their_share(server):
    with worker(server.url, max_queue=20, redis_timeout=60) as http, ThreadPoolExecutor(4) as pool:
        greedy, modest = (Api(http, name).create(seats(99)) for name in ("greedy", "modest"))
        with server.stalled():
            batches = [pool.submit(greedy.batch, numbered(20, name)) for name in "ab"]
            wait(batches, timeout=60, return_when=FIRST_COMPLETED)
            others = [pool.submit(modest.decide) for _ in range(2)]
            assert not wait(others, timeout=0.2).done
        assert sorted(other.result()["seq"] for other in others) == [1, 2]
        assert ["overloaded" in str(batch.exception()) for batch in batches].count(True) == 1


def test_sessions_pushed_out_of_the_cache_come_back_whole(server):
    with worker(server.url, cache_mb=1) as http:
        apis = [Api(http, f"s{n}").create(seats(1)) for n in range(60)]
        assert all(api.decide()["accepted"] for api in apis)
        opened = loads()
        assert not any(api.decide()["accepted"] for api in apis)
        assert loads() == opened + 60


def test_a_session_that_leaves_the_cache_is_freed_without_the_collector(server):
    with worker(server.url) as http:
        api = Api(http, "s").create(seats(policy="adaptive"))
        api.decide()
        api.post("/decisions", reward=70, uses={"direct": 1})
        policy = weakref.ref(http.app._worker._actors["s"].copy.session.state.policy)
        gc.disable()
        try:
            api.call("DELETE", expect=204)
            wait_until(lambda: policy() is None, "its memory", 5)
        finally:
            gc.enable()


def test_a_checkpoint_is_dropped_if_its_log_is_replaced_between_two_pieces(api, server):
    api.create(seats()).decide()
    keys = [f"allotter:{{{api.id}}}:{n}" for n in ("meta", "problem", "log", "ids", "outcomes")]
    position = server.client.hget(keys[0], "position")

    def save(number):
        arguments = "slot", position, "token", 3, number, "piece"
        return server.client.eval(Script("save").source, 5, *keys, *arguments)[0]

    assert [save(1), save(2)] == [b"saved", b"saved"]
    server.client.xdel(keys[2], position.split()[0])
    assert save(3) == b"diverged"
    assert not server.client.hexists(keys[0], "saved:slot")
