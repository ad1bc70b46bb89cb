"""Revenue when bookings are cancelled, as a percent of what `resolve` keeps on the same demand.

Of 1,000 requests, 36% would cancel if accepted: either soon, as a hold expires, or at a uniformly
random point of the rest of the horizon.
"""

import argparse
from collections import defaultdict
from statistics import fmean

import numpy as np

from benchmarks.families import FAMILIES, FRESH_SEED, market
from benchmarks.trials import print_header, print_row
from policy_core import Problem, Session

_REQUESTS, _PATHS, _CANCELLING, _SOON = 1000, 4, 0.36, 20


def revenue(family: str, policy: str, soon: bool) -> float:
    source, random = market(family, FRESH_SEED), np.random.default_rng(0)
    problem = Problem.parse(source.problem(_REQUESTS) | {"policy": {"name": policy}})
    total = 0.0
    for _ in range(_PATHS):
        session, due = Session(problem), defaultdict(list)
        for now, kind in enumerate(source.arrivals(_REQUESTS, random)):
            cancels = random.random() < _CANCELLING
            when = int(random.integers(now, min(now + _SOON, _REQUESTS) if soon else _REQUESTS))
            decision = session.decide(f"t{kind}")
            if decision.accepted and cancels:
                due[when].append(decision.seq)
            for seq in due.pop(now, []):
                session.cancel(seq)
        total += session.reward
    return total


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_header("Revenue, percent of `resolve`", "Cancelled soon", "Cancelled at any time")
    rows = []
    for family in FAMILIES:
        rows.append(
            [
                100 * revenue(family, "adaptive", soon) / revenue(family, "resolve", soon)
                for soon in (True, False)
            ]
        )
        print_row(family, *rows[-1])
    print_row("Mean", *map(fmean, zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
