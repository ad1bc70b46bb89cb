"""The cost of a request that brings three actions of its own, as ratios in one run.

Times are processor time. With --longest N, it also runs one stream of N requests through the
policy, and compares the cost at its end with that after 100,000.
"""

import argparse
import resource
import sys
from functools import partial
from typing import Any

import numpy as np

from benchmarks.rig.figures import Figure, report
from benchmarks.speed import least, seconds
from benchmarks.streams import Stream, stream
from policy_core import Problem, Session, replay
from policy_core.model.offers import offer_of
from policy_core.model.terms import Terms
from policy_core.policies.notices import Moment
from policy_core.session.deciding import serve

_REQUESTS, _TYPES, _RESOLVED = 10_000, 100, 40
_TURN, _STRETCH = 500, 100_000


def _in_turns(own: Stream, typed: Problem, arrivals: list[str]) -> tuple[float, float]:
    """The µs of an own and of a typed decision. Short turns let a slow spell hit both alike."""
    decide_own, decide_typed = Session(own.problem()).decide, Session(typed).decide

    def turn(first: int) -> tuple[float, float]:
        requests, names = own.requests[first : first + _TURN], arrivals[first : first + _TURN]
        return (
            seconds(lambda: [decide_own(**terms) for terms in requests]),
            seconds(lambda: [decide_typed(name) for name in names]),
        )

    own_time, typed_time = np.sum([turn(first) for first in range(0, _REQUESTS, _TURN)], axis=0)
    return own_time / _REQUESTS * 1e6, typed_time / _REQUESTS * 1e6


def _resolve_micros(slots: Stream) -> float:
    """Half way through the stream, which is about the mean: its LP grows with every request."""
    half = len(slots.requests) // 2
    rest = Stream({name: c // 2 for name, c in slots.resources.items()}, slots.requests[half:])
    session = Session(rest.problem("resolve"))
    session.teach([terms | {"at": "2020-01-01T00:00:00Z"} for terms in slots.requests[:half]])
    first, *timed = rest.requests[: _RESOLVED + 1]
    session.decide(**first)  # its LP has no basis to start from
    return seconds(lambda: [session.decide(**terms) for terms in timed]) / _RESOLVED * 1e6


def side_by_side() -> list[Figure]:
    slots = stream("slots", _REQUESTS, 0)
    problem, requests, names = slots.problem(), slots.requests, list(map(str, range(_TYPES)))
    types = dict(zip(names, requests, strict=False))
    typed_problem = Problem.parse(
        {"resources": slots.resources, "types": types, "horizon": {"requests": _REQUESTS}}
    )
    arrivals = np.random.default_rng(0).choice(names, _REQUESTS).tolist()
    own, typed = min((_in_turns(slots, typed_problem, arrivals) for _ in range(3)), key=sum)
    (replayed,) = least(lambda: seconds(partial(replay, problem, requests)) / _REQUESTS * 1e6)
    resolved = _resolve_micros(slots)
    return [
        Figure("Typed `Session.decide`, µs", typed),
        Figure("Own terms: `Session.decide`, µs", own),
        Figure("Own terms: `replay`, µs a decision", replayed),
        Figure("Own terms: `resolve` half way, µs a decision", resolved),
        Figure("Own terms ÷ typed", own / typed, most=2.2),
        Figure("`resolve` ÷ `adaptive`", resolved / own, least=100),
    ]


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def long_run(count: int) -> list[Figure]:
    """The policy alone, since a `Session` outside the service also keeps every event."""
    slots, random = stream("slots", _REQUESTS, 0), np.random.default_rng(0)
    stock = {name: c * (count // _REQUESTS) for name, c in slots.resources.items()}
    session = Session(Problem.parse({"resources": stock, "horizon": {"requests": count}}))
    state, catalog = session.state, session.state.instance.catalog
    offers = [offer_of(catalog, None, Terms(**terms)) for terms in slots.requests]
    worths = np.array([offer.rewards for offer in offers])

    def stretch(first: int) -> None:
        for start in range(first, first + _STRETCH, _REQUESTS):
            rewards: Any = (worths * random.uniform(0.9, 1.1, worths.shape)).tolist()
            for seen, offer in enumerate(offers, start):
                offer.rewards = rewards[seen - start]
                serve(state, offer, Moment(seen + 1, (float(count - seen), 0.0, seen / count)))

    costs = [
        (seconds(partial(stretch, first)), len(session.checkpoint()) / 1e6, _peak_megabytes())
        for first in range(0, count, _STRETCH)
    ]
    names = "Time of a decision", "Checkpoint", "Peak memory of the process"
    figures = [Figure("Largest checkpoint, MB", max(cost[1] for cost in costs))]
    for name, early, late in zip(names, costs[0], costs[-1], strict=True):
        figures.append(Figure(f"{name}, at {count:,} ÷ at {_STRETCH:,}", late / early, most=1.5))
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--longest", type=int, metavar="N", help=f"a multiple of {_STRETCH:,}")
    longest = parser.parse_args().longest
    if longest is not None and (longest < _STRETCH or longest % _STRETCH):
        parser.error(f"--longest must be a multiple of {_STRETCH:,}")
    return report(*(long_run(longest) if longest else []), *side_by_side())


if __name__ == "__main__":
    sys.exit(main())
