"""A whole sequence of arrivals decided at kernel speed."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from msgspec import structs

from policy_core.model.errors import InputError, StateError
from policy_core.model.instance import Instance
from policy_core.model.network import Ints
from policy_core.model.offers import Offer
from policy_core.model.problem import Problem
from policy_core.model.terms import Request
from policy_core.model.times import EPOCH, checked_time, time_text
from policy_core.policies import create_policy
from policy_core.policies.base import DECIDE
from policy_core.policies.notices import Moment
from policy_core.policies.pace import Pace, counted_outlooks
from policy_core.session.arguments import checked_list, request_from
from policy_core.session.batches import timed_outlooks
from policy_core.session.calls import Session
from policy_core.session.checks import Checks
from policy_core.session.deciding import serve
from policy_core.session.state import State

Arrivals = Iterable[str | Request | Mapping[str, Any]]
Times = Iterable[datetime | str]


@dataclass(frozen=True)
class Replay:
    actions: list[str]
    """The name of the action taken for each arrival."""
    reward: float


def replay(problem: Problem | Instance, arrivals: Arrivals, at: Times | None = None) -> Replay:
    """The decisions that a new `Session` would make.

    An arrival is a type's name, a `Request`, or a mapping of the keywords of `Session.decide`. A
    deadline or a calendar needs their times: as `at`, or each in its own request.
    """
    instance = Instance.of(problem)
    catalog = instance.catalog
    names: list[Any] = list(checked_list(arrivals, "arrivals", "type names or of requests"))
    if instance.calendar or not all(issubclass(each, str) for each in set(map(type, names))):
        return _replay_requests(instance, names, at)
    try:
        kinds = np.fromiter(map(catalog.type_index.__getitem__, names), np.int64, len(names))
    except KeyError as error:
        catalog.find_type(error.args[0], f"arrivals.{names.index(error.args[0])}")
        raise
    actions = replay_indices(instance, kinds, at)
    return Replay(
        actions=list(map(catalog.action_names.__getitem__, actions.tolist())),
        reward=math.fsum(instance.network.reward[actions].tolist()),
    )


def replay_indices(instance: Instance, kinds: Ints, at: Times | None = None) -> Ints:
    """`replay` without names: from type indices to the network's action indices."""
    kinds = np.array(kinds, np.int64)
    if kinds.size and not 0 <= kinds.min() <= kinds.max() < instance.type_count:
        raise InputError(f"must be type indices below {instance.type_count}", "arrivals")
    times = None if at is None else _checked_times(instance, at, len(kinds))
    if instance.horizon.requests is not None:
        outlooks = counted_outlooks(instance.horizon.requests, len(kinds))
    elif times is None:
        raise InputError("is needed for each arrival, because the horizon is a deadline", "at")
    else:
        outlooks = timed_outlooks(Pace(instance), 0, times)
    policy = create_policy(instance, instance.capacity_micros.copy())
    return instance.network.menu_start[kinds] + policy.run(kinds, outlooks)


def _replay_requests(instance: Instance, entries: list[Any], at: Times | None) -> Replay:
    requests: list[Request] = []
    with _naming_next(requests):
        for entry in entries:
            requests.append(request_from(entry))
    if at is not None:
        times = zip(requests, _checked_times(instance, at, len(requests)), strict=True)
        requests = [structs.replace(request, at=time) for request, time in times]
    is_timed = instance.horizon.requests is None or instance.calendar is not None
    is_timed |= any(request.at is not None for request in requests)
    instance = replace(instance, clock="client" if is_timed else "server")
    ids = [request.request_id for request in requests if request.request_id is not None]
    needs_books = len(set(ids)) < len(ids) or any(
        request.hold_seconds is not None or request.record is not None for request in requests
    )
    actions: list[str] = []
    with _naming_next(actions):
        decide = _in_session if needs_books or instance.calendar else _without_books
        return Replay(actions, decide(instance, requests, actions))


def _in_session(instance: Instance, requests: list[Request], actions: list[str]) -> float:
    session = Session(instance, now=lambda: EPOCH)
    for request in requests:
        actions.append(session.decide(**structs.asdict(request)).action)
    return session.reward


def _without_books(instance: Instance, requests: list[Request], actions: list[str]) -> float:
    """Add to `actions` and return the reward, keeping only the stock and what the adviser needs."""
    state, rewards, time = State(instance), [], EPOCH
    checks, policy, pace, catalog = Checks(state), state.policy, state.pace, instance.catalog
    has_deadline = instance.horizon.closes_at is not None
    for seq, request in enumerate(requests, 1):
        asked, excluded, time = checks.check(request, EPOCH, time)
        if has_deadline:
            checks.admit(1, time)
        outlook = pace.outlook(seq, time)
        if isinstance(asked, Offer) and asked.terms:
            choice = serve(state, asked, Moment(seq, outlook))[0]
            name, reward = asked.names[choice], asked.rewards[choice]
        else:
            kind = asked.kind if isinstance(asked, Offer) else asked
            action = catalog.menu_start[kind] + policy.step(kind, seq, outlook, excluded, DECIDE)[0]
            name, reward = catalog.action_names[action], state.rewards[action]
        if has_deadline:
            pace.observe(seq, time)
        actions.append(name)
        rewards.append(reward)
    return math.fsum(rewards)


@contextmanager
def _naming_next(done: Sized) -> Iterator[None]:
    """An error names the arrival that follows those `done`."""
    try:
        yield
    except InputError as error:
        raise error.within(f"arrivals.{len(done)}") from None
    except StateError as error:
        raise StateError(f"arrivals.{len(done)}: {error}") from None


def _checked_times(instance: Instance, at: Times, count: int) -> list[datetime]:
    times = [
        checked_time(time, f"at.{index}")
        for index, time in enumerate(checked_list(at, "at", "times"))
    ]
    if len(times) != count:
        raise InputError(f"has {len(times)} times for {count} arrivals", "at")
    earliest, closes_at = EPOCH, instance.horizon.closes_at
    for index, time in enumerate(times):
        if time < earliest:
            raise InputError(f"runs backwards, after {time_text(earliest)}", f"at.{index}")
        if closes_at and time > closes_at:
            raise InputError(f"is after the deadline, {time_text(closes_at)}", f"at.{index}")
        earliest = time
    return times
