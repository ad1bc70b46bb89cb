"""One path of a simulation, under every policy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from policy_core.model.errors import InputError
from policy_core.model.instance import Instance
from policy_core.model.problem import PolicyChoice, Problem
from policy_core.offline.audit.given_requests import audit_requests
from policy_core.offline.audit.hindsight import hindsight_lp
from policy_core.offline.simulate.invented import CART_NOTE, Entries, StayDemand, carts
from policy_core.offline.simulate.scenarios import Scenario, own_length
from policy_core.policies import create_policy
from policy_core.session.replays import replay_indices

Task = tuple[int, int]
"""A horizon and a path."""

_MOST_INVENTED = 10**6


class TypedTrial:
    """On the problem's types, with capacities scaled to each horizon."""

    def __init__(
        self,
        instance: Instance,
        policies: Mapping[str, PolicyChoice],
        horizons: Sequence[int],
        seed: int,
        hide_forecast: bool,
    ) -> None:
        self._scenarios = {requests: Scenario.of(instance, requests) for requests in horizons}
        self._policies, self._seed, self._hide_forecast = dict(policies), seed, hide_forecast
        if instance.forecast is None:
            self.notes = ["The problem has no forecast, so every type is drawn equally often."]
        else:
            told = "are not told" if hide_forecast else "are given"
            self.notes = [f"Demand is drawn from the forecast, which the policies {told}."]
        self.notes += _scaling_notes(instance)
        for label, policy in policies.items():
            longest = self._told(max(horizons), policy)
            warnings = create_policy(longest, longest.capacity_micros.copy()).warnings()
            self.notes += [f"{label}: {warning}." for warning in warnings]

    def run(self, task: Task) -> list[float]:
        """The hindsight bound, then each policy's reward."""
        requests, path = task
        scenario = self._scenarios[requests]
        arrivals, rewards = scenario.arrivals(self._seed, path), scenario.instance.network.reward
        return [
            hindsight_lp(scenario.instance, arrivals),
            *(
                float(rewards[replay_indices(self._told(requests, policy), arrivals)].sum())
                for policy in self._policies.values()
            ),
        ]

    def _told(self, requests: int, policy: PolicyChoice) -> Instance:
        truth = self._scenarios[requests].instance
        forecast = None if self._hide_forecast else truth.forecast
        return replace(truth, policy=policy, forecast=forecast)


class InventedTrial:
    """On made-up requests, each path a backtest. A calendar keeps its stock, and sells longer."""

    def __init__(
        self,
        problem: Problem,
        policies: Mapping[str, PolicyChoice],
        horizons: Sequence[int],
        seed: int,
        hide_past: bool,
    ) -> None:
        self._problem, self._seed, self._hide_past = problem, seed, hide_past
        self._names = [policy.name for policy in policies.values()]
        instance = Instance.of(problem)
        self._stays = StayDemand.of(instance) if problem.calendar else None
        if (count := max(horizons) + (self._stays.earlier if self._stays else 0)) > _MOST_INVENTED:
            raise InputError(
                f"a path would have {count:,} made-up requests, and the limit is "
                f"{_MOST_INVENTED:,}; take a shorter --horizon, or fewer resources"
            )
        self.notes = (
            self._stays.notes(not hide_past)
            if self._stays
            else [CART_NOTE, *_scaling_notes(instance)]
        )

    def run(self, task: Task) -> list[float]:
        """The hindsight bound, then each policy's reward."""
        problem, count = self._problem, task[0]
        random = np.random.default_rng([self._seed, *task])
        earlier: Entries = []
        if self._stays:
            earlier, requests = self._stays.draw(count, random)
            if self._hide_past:
                today = requests[0]["at"].date()
                earlier = [stay for stay in earlier if (today - stay["start"]).days < stay["days"]]
        else:
            scaled = Scenario.of(Instance.of(problem), count).instance
            stock = dict(zip(problem.resources, scaled.capacity.tolist(), strict=True))
            problem = problem.model_copy(update={"resources": stock, "horizon": scaled.horizon})
            requests = carts(scaled, count, random)
        audit = audit_requests(
            problem, requests, on_books=earlier, policies=self._names, details=False
        )
        rewards = {score.policy: score.reward for score in audit.policies}
        return [audit.hindsight_lp, *map(rewards.__getitem__, self._names)]


Trial = TypedTrial | InventedTrial


def _scaling_notes(instance: Instance) -> list[str]:
    notes = [f"Capacities are scaled from those for {own_length(instance):,.0f} requests."]
    if instance.horizon.requests is None:
        notes.append("The deadline is replaced by a count of requests, which the policies know.")
    return notes
