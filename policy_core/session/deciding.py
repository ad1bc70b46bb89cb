"""A checked request put to the policy, and booked. Nothing is due by its time."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from policy_core.books.events import Decision, Quote, Status
from policy_core.books.ledger import FORCE_HINT
from policy_core.model.errors import StateError, quoted
from policy_core.model.offers import Claim, Offer
from policy_core.model.reasons import REASONS, Reason
from policy_core.model.terms import Request, Uses
from policy_core.policies.base import DECIDE, QUOTE
from policy_core.policies.notices import Moment
from policy_core.session.controls import barred_choices
from policy_core.session.state import State

Advice = tuple[int, Reason, float]
"""A choice, its reason and its bid price."""

_PLAIN = Offer(-1, 1.0, [], [], [], [], [], [])
"""Stands in for the offer of a plain typed request, which has no terms, stay or labels."""


def new_decision(
    seq: int,
    time: datetime,
    request: Request,
    action: str,
    reward: float,
    uses: Uses | None,
    reason: Reason,
    bid_price: float,
    offer: Offer = _PLAIN,
    advised: str | None = None,
) -> Decision:
    """The only place where a `Decision` is made. `uses` is None for a rejection."""
    hold = None if request.hold_seconds is None else float(request.hold_seconds)
    is_sale = uses is not None
    expires_at = time + timedelta(seconds=hold) if hold and is_sale else None
    status: Status = "held" if expires_at else "confirmed" if is_sale else "rejected"
    # With more keywords than these, Python builds a dict for the call, which takes twice as long.
    return Decision(
        seq,
        time,
        request.type,
        action,
        is_sale,
        reward,
        reason,
        bid_price,
        status,
        request.request_id,
        request.exclude,
        hold,
        expires_at,
        uses,
        offer.terms,
        offer.start,
        days=offer.days or None,
        segment=offer.segment,
        advised=advised,
        booked_at=offer.booked_at,
        off_list=offer.off_list,
        listed=offer.listed,
        force=offer.force,
    )


def decide_typed(
    state: State, request: Request, kind: int, excluded: Sequence[int], time: datetime
) -> Decision:
    """A plain typed request needs no offer, which makes it three times as fast."""
    books = state.books
    seq, catalog = books.totals.requests + 1, books.instance.catalog
    outlook = state.pace.outlook(seq, time)
    state.is_midway = True
    choice, reason, price = state.policy.step(kind, seq, outlook, excluded, DECIDE)
    action = catalog.menu_start[kind] + choice
    name, reward = catalog.action_names[action], state.rewards[action]
    uses = catalog.uses_of(action) if choice else None
    decision = new_decision(seq, time, request, name, reward, uses, REASONS[reason], price)
    state.count(decision, kind)
    return decision


def decide_offer(state: State, request: Request, offer: Offer, time: datetime) -> Decision:
    moment, advised = state.moment(time, offer.booked_at), None
    if offer.record is None:
        state.is_midway = True
        choice, reason, price = serve(state, offer, moment)
    else:
        check_record_fits(state, offer, offer.record)
        advice, _, price = advise(state, offer, moment)
        advised, choice, reason = offer.names[advice], offer.record, "recorded"
        state.is_midway = True
        state.take(offer, choice, moment)
    name, reward = offer.names[choice], offer.rewards[choice]
    uses = offer.uses[choice] if choice else None
    decision = new_decision(
        moment.seq, time, request, name, reward, uses, reason, price, offer, advised
    )
    state.count(decision, offer.kind)
    return decision


def quote_of(state: State, request: Request, offer: Offer, time: datetime) -> Quote:
    choice, reason, price = advise(state, offer, state.moment(time, offer.booked_at))
    if offer.record is not None:
        check_record_fits(state, offer, offer.record)
        choice, reason = offer.record, "recorded"
    name, reward = offer.names[choice], offer.rewards[choice]
    return Quote(request.type, name, choice > 0, reward, reason, price)


def check_record_fits(state: State, offer: Offer, choice: int) -> None:
    if not (offer.force or state.ledger.fits(claim := offer.claim(choice))):
        name = quoted(offer.names[choice])
        raise StateError(f"cannot record {name}: {state.ledger.shortfall(claim)}{FORCE_HINT}")


def serve(state: State, offer: Offer, moment: Moment) -> Advice:
    """Take the stock of the choice that the policy advises, and let it learn from that."""
    if offer.terms and state.policy.steps_offers:
        choice, reason, price = state.policy.step_offer(offer, moment.seq, moment.outlook, DECIDE)
        return choice, REASONS[reason], price
    advice = advise(state, offer, moment)
    state.take(offer, advice[0], moment)
    return advice


def advise(state: State, offer: Offer, moment: Moment) -> Advice:
    """What the policy would do, among the choices that the ledger has room for."""
    if not (offer.terms or offer.days):
        choice, reason, price = state.policy.step(
            offer.kind, moment.seq, moment.outlook, offer.excluded, QUOTE
        )
        return choice, REASONS[reason], price
    if state.policy.steps_offers:
        choice, reason, price = state.policy.step_offer(offer, moment.seq, moment.outlook, QUOTE)
        return choice, REASONS[reason], price
    allowed, barred = open_choices(state, offer)
    if offer.days:
        offer = rest_of_stay(offer, state.books.ledger.today)
    choice, costs = state.policy.advise(offer, allowed, moment)
    if offer.listed:  # a posted rate is a promise
        choice = 1
    if choice and allowed[choice]:
        return choice, "accepted", float(costs[choice])
    best, best_margin = 0, 0.0
    for other in range(1, len(allowed)):
        margin = offer.rewards[other] - costs[other]
        if allowed[other] and (not best or margin > best_margin):
            best, best_margin = other, margin
    if best:
        return 0, "kept for better demand", float(costs[best])
    return 0, why_none_is_open(offer, barred), 0.0


def open_choices(
    state: State, offer: Offer, old: Claim | None = None
) -> tuple[list[bool], dict[int, Reason]]:
    """By choice, whether it may be taken; and the choices that a control bars, with the reason.

    `old` is the claim of the booking that the offer would replace.
    """
    books = state.books
    allowed, barred = books.ledger.fitting(offer), {}
    for choice in offer.excluded:
        allowed[choice] = False
    if controls := books.instance.controls:
        barred = barred_choices(controls, offer, books.ledger.today, old)
        for choice in barred:
            allowed[choice] = False
    return allowed, barred


def why_none_is_open(offer: Offer, barred: dict[int, Reason]) -> Reason:
    if len(offer.names) == 1:
        return "no actions"
    if not (asked := len(offer.names) - 1 - len(set(offer.excluded))):
        return "excluded"
    if len(barred) < asked:
        return "does not fit"
    return "too short" if "too short" in barred.values() else "closed"


def rest_of_stay(offer: Offer, today: int) -> Offer:
    """The offer without its days that have ended."""
    if offer.first_day >= today:
        return offer
    days = offer.first_day + offer.days - today
    rewards = [reward * days / offer.days for reward in offer.rewards]
    return replace(offer, first_day=today, days=days, rewards=rewards)
