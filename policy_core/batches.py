"""Plain requests, decided in one call of the kernel, which is cheaper than a call for each."""

from collections.abc import Sequence
from datetime import datetime
from itertools import chain

import numpy as np

from policy_core.events import REASONS, Decision, Request
from policy_core.network import Floats, Ints
from policy_core.pace import Pace
from policy_core.state import State

SMALLEST_BATCH = 16
"""Below this, setting up the arrays costs more than it saves."""


def outlooks_at(pace: Pace, seen: int, times: Sequence[datetime], is_deadline: bool) -> Floats:
    """A row for each request after the first `seen`. Before a deadline, `pace` learns from them."""
    seqs = range(seen + 1, seen + 1 + len(times))

    def observed(seq: int, time: datetime) -> tuple[float, ...]:
        outlook = pace.outlook(seq, time)
        pace.observe(seq, time)
        return outlook

    rows = map(observed if is_deadline else pace.outlook, seqs, times)
    return np.fromiter(chain.from_iterable(rows), np.float64, 3 * len(times)).reshape(-1, 3)


def decide_plain(
    state: State, requests: Sequence[Request], kinds: Ints, time: datetime
) -> list[Decision]:
    """Decide requests without holds or exclusions, at one `time`, by which nothing is due."""
    instance, seen = state.instance, state.totals.requests
    is_deadline = instance.horizon.requests is None
    outlooks = outlooks_at(state.pace, seen, [time] * len(requests), is_deadline)
    choices, reasons, prices = state.policy.step_all(kinds, seen, outlooks)
    actions, accepted = instance.network.menu_start[kinds] + choices, choices > 0
    rewards = instance.network.reward[actions]
    state.count_all(kinds, accepted, rewards, time)
    names = instance.catalog.action_names
    columns = (column.tolist() for column in (actions, accepted, rewards, reasons, prices))
    return [
        Decision(
            seq,
            time,
            request.type,
            names[action],
            is_sale,
            reward,
            REASONS[reason],
            price,
            "confirmed" if is_sale else "rejected",
            request.request_id,
        )
        for seq, request, action, is_sale, reward, reason, price in zip(
            range(seen + 1, seen + 1 + len(requests)), requests, *columns, strict=True
        )
    ]
