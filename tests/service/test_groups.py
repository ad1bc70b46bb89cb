"""Requests that wait for one session share commits, in a way that keeps worker and Redis busy."""

import asyncio
from itertools import pairwise

import pytest
from redis.asyncio.connection import AbstractConnection

from policy_core import Request
from policy_core.model.jsontext import ENCODER
from service.engine.operations import Ask, Decide
from service.engine.worker import Worker
from service.runtime.settings import Settings
from tests.service.support import seats


def serve(server, clients):
    """Runs `clients(decide)` against a worker, and returns the size of each commit."""

    async def run():
        worker = Worker(Settings(redis_url=server.url))
        await worker.create("s", ENCODER.encode(seats(1_000)))
        await worker.submit("s", Ask(lambda draft: None))
        await clients(lambda: worker.submit("s", Decide(Request("saver"))))
        await worker.close()

    asyncio.run(run())
    entries = server.client.xrange("allotter:{s}:log")
    totals = {fields[b"token"]: int(id.split(b"-")[0]) for id, fields in entries}
    return [after - before for before, after in pairwise(totals.values())]


@pytest.mark.parametrize(("count", "sizes"), [(1, [1]), (16, [16]), (20, [16, 4]), (99, [50, 49])])
def test_a_burst_is_split_in_two_unless_it_is_small(server, count, sizes):
    async def burst(decide):
        decisions = await asyncio.gather(*(decide() for _ in range(count)))
        assert [decision.seq for decision in decisions] == list(range(1, count + 1))

    assert serve(server, burst) == sizes


def test_clients_that_ask_again_at_once_end_up_in_even_groups(server):
    async def one_ahead_of_the_rest(decide):
        async def client():
            for _ in range(10):
                await decide()

        first = asyncio.create_task(client())
        for _ in range(3):
            await asyncio.sleep(0)
        await asyncio.gather(first, *(client() for _ in range(63)))

    sizes = serve(server, one_ahead_of_the_rest)
    assert sizes[0] == 1
    assert set(sizes[2:-2]) == {32}


def test_the_next_commit_is_sent_before_the_last_ones_answers(server, monkeypatch):
    send, order = AbstractConnection.send_packed_command, []

    async def noted(connection, command, **options):
        order.append("commit")
        await send(connection, command, **options)

    async def burst(decide):
        await decide()  # Redis now has the script
        monkeypatch.setattr(AbstractConnection, "send_packed_command", noted)
        answers = [decide() for _ in range(40)]
        answers[0].add_done_callback(lambda _: order.append("answer"))
        await asyncio.gather(*answers)

    serve(server, burst)
    assert order == ["commit", "commit", "answer"]
