"""Small problems, and a clock that tests move by hand."""

from datetime import UTC, datetime, timedelta

from policy_core import Problem

START = datetime(2027, 3, 1, tzinfo=UTC)


def after(seconds):
    return START + timedelta(seconds=seconds)


def deadline(seconds, **more):
    return {"opens_at": START, "closes_at": after(seconds), **more}


def problem_of(resources, menus, **more):
    """`menus` has a list of (reward, uses) for each type. Types are t0, t1, …; actions a1, a2, …"""
    types = {
        f"t{kind}": {
            "actions": {f"a{a}": {"reward": r, "uses": uses} for a, (r, uses) in enumerate(menu, 1)}
        }
        for kind, menu in enumerate(menus)
    }
    return Problem.parse(
        {"resources": resources, "types": types, "horizon": {"requests": 9}} | more
    )


def seats(capacity, fares, **more):
    """One resource, `seat`, and a type for each fare."""
    return problem_of({"seat": capacity}, [[(fare, {"seat": 1})] for fare in fares], **more)


def forecast_of(*segments, trust="exact"):
    """Segments of equal length, each a list of expected requests by type."""
    return {
        "trust": trust,
        "segments": [
            {"until": n / len(segments), "demand": {f"t{j}": d for j, d in enumerate(demand)}}
            for n, demand in enumerate(segments, 1)
        ],
    }


class Clock:
    def __init__(self):
        self.seconds = 0

    def __call__(self):
        return after(self.seconds)
