"""When requests come: booking curves, as draws of the elapsed fraction of a horizon."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.random import Generator

from policy_core.model.network import Floats

Curve = Callable[[Generator, int], Floats]
"""So many times, in any order."""

OPENS, SPAN = datetime(2030, 1, 1, tzinfo=UTC), timedelta(days=60)
DEADLINE = {"opens_at": OPENS, "closes_at": OPENS + SPAN}

_HOURS = [2, 1, 1, 1, 1, 2, 4, 8, 11, 13, 14, 14, 15, 14, 14, 13, 14, 15, 16, 17, 15, 11, 7, 3]


def steady(random: Generator, count: int) -> Floats:
    return random.random(count)


def stepped(rates: Sequence[float]) -> Curve:
    """Each rate holds for an equal part of the horizon."""
    shares = np.divide(rates, sum(rates))
    return lambda random, count: (
        (random.choice(len(rates), count, p=shares) + random.random(count)) / len(rates)
    )


def fading(life: float) -> Curve:
    return lambda random, count: random.exponential(life, count) % 1


def closing(life: float) -> Curve:
    return lambda random, count: 1 - fading(life)(random, count)


def burst(length: float) -> Curve:
    """Anywhere."""
    return lambda random, count: random.uniform(0.05, 0.85) + length * random.random(count)


def with_trickle(*parts: tuple[float, Curve]) -> Curve:
    """Each curve brings its share of the requests, and the rest are steady."""
    shares = [share for share, _ in parts]
    curves = [*(curve for _, curve in parts), steady]

    def draw(random: Generator, count: int) -> Floats:
        counts = random.multinomial(count, [*shares, 1 - sum(shares)]).tolist()
        return np.concatenate([c(random, n) for c, n in zip(curves, counts, strict=True)])

    return draw


CURVES: dict[str, Curve] = {
    "Steady": steady,
    "On-sale rush": with_trickle((0.35, fading(0.004)), (0.25, closing(0.05))),
    "Sell-out rush": with_trickle((0.7, fading(0.002))),
    "Nearly all at once": with_trickle((0.9, fading(0.002))),
    "A burst": with_trickle((0.35, burst(0.02))),
    "A long burst": with_trickle((0.4, burst(0.1))),
    "An early-bird tenth": with_trickle((0.5, lambda random, count: 0.1 * random.random(count))),
    "One day and night": stepped(_HOURS),
    "Eight weeks": stepped([1, 1, 1, 1, 2, 4, 3] * 8),
    "Noon to noon": stepped(_HOURS[12:] + _HOURS[:12]),
    "A hump": lambda random, count: random.beta(3, 3, count),
    "Growing as a square": lambda random, count: random.random(count) ** (1 / 3),
    "Fading": fading(0.35),
    "Fading sooner": with_trickle((0.8, fading(0.15))),
    "Fading at once": with_trickle((0.8, fading(0.06))),
    "Both ends": lambda random, count: random.beta(0.5, 0.5, count),
    "Parties of four": lambda random, count: random.choice(random.random(count // 4 + 1), count),
    "Late rush": with_trickle((0.5, lambda random, count: 1 - 0.1 * random.random(count))),
}
HELD_OUT: dict[str, Curve] = {
    "Seven days and nights": stepped(_HOURS * 7),
    "Three waves": stepped([5, 2, 1, 1, 4, 2, 1, 1, 3, 2, 1, 1]),
    "A ramp": lambda random, count: np.sqrt(random.random(count)),
    "A week of mornings": stepped([6, 3, 1, 0] * 7),
    "Forty batches": lambda random, count: random.integers(1, 41, count) / 41,
}
"""No number of the estimate was tuned on these."""


def times_of(elapsed: Floats) -> list[datetime]:
    return [OPENS + part * SPAN for part in np.sort(elapsed).tolist()]
