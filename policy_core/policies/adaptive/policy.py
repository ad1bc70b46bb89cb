"""The policy as a session sees it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import policy_core.policies.adaptive.tuning as tuning
from policy_core.model.amounts import MICRO
from policy_core.model.instance import Instance
from policy_core.model.network import Floats, Ints
from policy_core.model.offers import Claim, Offer
from policy_core.policies.adaptive.demand.resale import note_release
from policy_core.policies.adaptive.plan.summary import turned_away
from policy_core.policies.adaptive.samples import serving
from policy_core.policies.adaptive.samples.sampler import Sampler
from policy_core.policies.adaptive.typed.catalogue import CatalogueDemand
from policy_core.policies.adaptive.typed.choice import choose
from policy_core.policies.adaptive.typed.state import Workspace
from policy_core.policies.adaptive.typed.upkeep import learn
from policy_core.policies.base import DECIDE, QUOTE, Memory, Policy, as_shares
from policy_core.policies.driver import Answers, Driver
from policy_core.policies.notices import Booked, Lesson, Moment, Reported, Sampled
from policy_core.policies.pace import Outlook, opening_outlook


class Adaptive(Policy):
    """Plans for several scenarios of the demand to come, and takes the choice that costs least.

    The catalogue's types and the requests that brought their own terms are in one plan, which is
    kept near the optimum of the fluid LP without a solver. docs/adaptive.md explains it.

    Parameters
    ----------
    instance
        The problem. The policy has no settings; `tuning` holds its constants.
    remaining
        The ledger's live array, in millionths.

    Examples
    --------
    Ten seats and fifty requests: once it has seen what buyers pay, it keeps seats for the dearer.

    >>> from policy_core import Problem, Session
    >>> problem = Problem.parse({"resources": {"seat": 10}, "horizon": {"requests": 50}})
    >>> session = Session(problem)
    >>> prices = [20, 90, 35, 25, 80] * 10
    >>> answers = [session.decide(reward=price, uses={"seat": 1}) for price in prices]
    >>> sorted({answer.reward for answer in answers[5:] if answer.accepted})
    [80.0, 90.0]

    References
    ----------
    The block step is that of Algorithm 1 in Li and Zhang's paper, which docs/policies.md cites.
    Its theorems cover the policy `paper`, and not this one.
    """

    driver = Driver(choose, learn, by_reference=True)
    revision = 10
    takes_own_terms = steps_offers = True

    def __init__(self, instance: Instance, remaining: Ints) -> None:
        super().__init__(instance, remaining)
        self._catalogue = CatalogueDemand(instance)
        self._sampler: Sampler | None = None
        self._has_samples = False
        self._state.progress[["left", "variance", "elapsed"]] = opening_outlook(instance)
        self._plan_afresh()

    @property
    def _state(self) -> Workspace:
        return self._catalogue.state

    def memory(self) -> dict[str, NDArray[Any]]:
        return self._state.memory() | (self._samples().memory() if self._has_samples else {})

    def recall(self, memory: Memory) -> None:
        for name, array in self._state.memory().items():
            array[...] = memory[name]
        if self._has_samples:
            self._state.layout.scales[:] = self._catalogue.fresh_layout().scales
        self._sampler, self._has_samples = None, False
        if Sampler.is_in(memory):
            self._samples().recall(memory)
            self._has_samples = True
        self._bind()

    def shares(self) -> Floats:
        flow = self._state.plan.flow.mean(axis=1, dtype=np.float64)
        return as_shares(self.instance.network, flow[: len(self.instance.network.reward)])

    def planned_use(self) -> Floats:
        plan = self._state.plan
        use: Floats = np.maximum(plan.use.mean(axis=1) / plan.total.mean(), 0) / MICRO
        return use

    def bid_prices(self) -> Floats:
        state = self._state
        scarce = self.remaining < state.progress["left"] * state.layout.scales["largest_use"]
        worth = np.minimum(state.plan.multiplier.mean(axis=1), state.layout.scales["top_price"])
        prices: Floats = worth * scarce * MICRO
        return prices

    def expected_demand(self) -> Floats:
        """What the plan serves from each resource, and what it turns away."""
        plan, count = self._state.plan, len(self.remaining)
        refused = turned_away(self._catalogue.instance.network, plan.flow, count)
        if self._has_samples:
            refused += turned_away(*self._samples().store.planned(), count)
        a_request = self.planned_use() + refused / (plan.total.mean() * MICRO)
        demand: Floats = a_request * self._state.progress["left"]
        return demand

    def sampled(self) -> Sampled | None:
        return self._samples().summary() if self._has_samples else None

    def advise(
        self, offer: Offer, allowed: Sequence[bool], moment: Moment
    ) -> tuple[int, Sequence[float]]:
        sampler, excluded = self._samples(), [c for c, may in enumerate(allowed) if not may]
        choice = sampler.serve(QUOTE, offer, excluded, moment.seq, moment.outlook)[0]
        return choice, sampler.costs[: len(allowed)].tolist()

    def observe(self, offer: Offer, choice: int, moment: Moment) -> None:
        sampler = self._learner()
        if self._catalogue.has_types:
            self._learn_type(offer.kind, moment.seq, moment.outlook)
        sampler.serve(choice, offer, (), moment.seq, moment.outlook)

    def step_offer(
        self, offer: Offer, seq: int, outlook: Outlook, mode: int
    ) -> tuple[int, int, float]:
        sampler = self._samples() if mode == QUOTE else self._learner()
        if mode == QUOTE or not self._catalogue.has_types:
            return sampler.serve(mode, offer, offer.excluded, seq, outlook)
        answer = sampler.serve(serving.TAKE, offer, offer.excluded, seq, outlook)
        self._learn_type(offer.kind, seq, outlook)
        sampler.learn_from_last(answer[0], seq, outlook)
        return answer

    def teach(self, lessons: Sequence[Lesson], is_last: bool) -> None:
        state, offers = self._state, [lesson.offer for lesson in lessons]
        state.resale["taught"] += len(lessons)
        state.resale["taught_releases"] += sum(x.cancelled_day is not None for x in lessons)
        own = [offer for offer in offers if offer.terms]
        weight = self._learner().weight if own or self._has_samples else 0.0
        kinds, varied = (
            np.array([x.kind for x in xs if x.kind >= 0], np.int64) for xs in (offers, own)
        )
        self._catalogue.teach(kinds, varied, weight)
        if own:
            self._catalogue.settle(tuning.TEACHING_EFFORT)
            left, variance, elapsed = state.progress[["left", "variance", "elapsed"]].item(0)
            for offer in own:
                self._samples().serve(serving.TEACH, offer, (), 0, (left, variance, elapsed))
        if is_last:
            self._plan_afresh()

    def released(self, booking: Booked, moment: Moment) -> None:
        note_release(self._state.resale, 1 - (booking.seq + 1) / moment.seq)
        self._reopen(booking.claim)

    def release(self, kind: int, choice: int) -> None:
        """Not told which sale it was, it takes it for the latest."""
        network = self.instance.network
        action = network.menu_start[kind] + choice
        uses = slice(network.use_start[action], network.use_start[action + 1])
        note_release(self._state.resale, age=0.0)
        self._reopen(Claim(network.use_resource[uses].tolist(), network.use_micros[uses].tolist()))

    def amended(self, was: Booked, offer: Offer, choice: int, moment: Moment) -> None:
        freed = dict(zip(was.claim.resources, was.claim.micros, strict=True))
        claim = offer.claim(choice)
        for resource, micros in zip(claim.resources, claim.micros, strict=True):
            freed[resource] = freed.get(resource, 0) - micros
        freed = {resource: micros for resource, micros in freed.items() if micros > 0}
        self._reopen(Claim(list(freed), list(freed.values())))

    def synced(self, now: Reported, was: Reported | None, moment: Moment) -> None:
        super().synced(now, was, moment)
        if was and self._has_samples and _demand_of(was.offer) != _demand_of(now.offer):
            for mode, offer in ((serving.FORGET, was.offer), (serving.TEACH, now.offer)):
                self._samples().serve(mode, offer, (), moment.seq, moment.outlook)

    def revise(self, instance: Instance) -> None:
        super().revise(instance)
        self._catalogue.revise(instance)
        self._plan_afresh()

    def inherit(self, old: Self) -> None:
        self._catalogue.inherit(old._catalogue)
        if old._has_samples:
            self._learner().inherit(old._samples())
        self.revise(self.instance)

    def step_all(self, kinds: Ints, seen: int, outlooks: Floats) -> Answers:
        if not self._has_samples:
            return super().step_all(kinds, seen, outlooks)
        answers = (
            np.empty(len(kinds), np.int64),
            np.empty(len(kinds), np.int64),
            np.empty(len(kinds)),
        )
        for row, (kind, outlook) in enumerate(zip(kinds.tolist(), outlooks.tolist(), strict=True)):
            answer = self.step(kind, seen + row + 1, outlook, (), DECIDE)
            answers[0][row], answers[1][row], answers[2][row] = answer
        return answers

    def _samples(self) -> Sampler:
        if self._sampler is None:
            self._sampler = Sampler(self._state, self.remaining)
        if not self._has_samples:  # so far the typed demand, seen and imagined, has weighed 1
            instance, typed = self.instance, self._state.belief.tallies["seen"][-1]
            kind_of_prior = bool(instance.type_count) + bool(instance.forecast)
            self._sampler.weight = 1 / (typed + tuning.IMAGINED_REQUESTS[kind_of_prior])
        return self._sampler

    def _learner(self) -> Sampler:
        """`_samples`, which from now on are part of the plan."""
        if (sampler := self._sampler) is None or not self._has_samples:
            sampler, self._has_samples = self._samples(), True
            self._bind()
        return sampler

    def _learn_type(self, kind: int, seq: int, outlook: Outlook) -> None:
        """The types learn from an offer before the samples do."""
        catalogue = self._catalogue
        catalogue.learn_type(catalogue.handle, kind, seq, *outlook, self._samples().weight)

    def _bind(self) -> None:
        """Once there are samples, plain typed requests pay for work on them too."""
        if not self._catalogue.has_types:
            return
        self.bind(self._state)
        self._catalogue.handle = self._handle
        if self._has_samples:
            typed_step, count_typed = self._step, self._samples().count_typed

            def step(*arguments: Any) -> tuple[int, int, float]:
                answer = typed_step(*arguments)
                if arguments[-1] in (DECIDE, answer[0]):
                    count_typed()
                return answer

            self._step = step

    def _reopen(self, claim: Claim) -> None:
        """Plan again for the resources that had run out before this stock came back."""
        largest = self._state.layout.scales["largest_use"]
        pairs = zip(claim.resources, claim.micros, strict=True)
        if reopened := [r for r, micros in pairs if self.remaining[r] - micros < largest[r]]:
            self._catalogue.reopen(reopened)
            if self._has_samples:
                self._samples().work(tuning.REOPENING_EFFORT[0])

    def _plan_afresh(self) -> None:
        self._bind()
        self._catalogue.settle(tuning.OPENING_EFFORT)
        for _ in range(tuning.SAMPLED_OPENING_ROUNDS if self._has_samples else 0):
            self._samples().work(tuning.REOPENING_EFFORT[0], 1)
            self._catalogue.settle(tuning.TEACHING_EFFORT)


def _demand_of(offer: Offer) -> tuple[Any, ...]:
    return offer.kind, offer.rewards, offer.use_start, offer.use_resource, offer.use_micros
