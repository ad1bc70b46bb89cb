"""A session's state by name and in the user's units."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct, field
from numpy.typing import NDArray

from policy_core.model.amounts import MICRO, Number, from_micros
from policy_core.model.limits import MAX_AMOUNT
from policy_core.model.network import Ints
from policy_core.model.rates import PriceResponse, RateGain
from policy_core.model.steps import dict_in_steps
from policy_core.policies.base import CalendarPolicy
from policy_core.session.state import State


class OwnTermsView(Struct, frozen=True):
    """What has been learnt from the requests that brought their own terms, taught ones included."""

    requests: int
    remembered: int
    """The samples that stand for them: equal requests are one, and their number has a cap."""
    share: float
    """Their part of the requests that are expected."""
    asked: dict[str, float]
    """By resource: the units that they asked for, over all of their actions."""
    mean_price: dict[str, float]
    """By resource: what they offered for a unit. A reward is split evenly among its resources."""


class StateView(Struct, frozen=True):
    """On a calendar, the stock and the prices are today's."""

    q: dict[str, dict[str, float]]
    """By type and action: the share of such requests that the policy plans to serve so."""
    counts: dict[str, int]
    """By type: the requests seen."""
    accepted: dict[str, int]
    """By type: the requests accepted, also if released since."""
    remaining: dict[str, Number]
    held: dict[str, Number]
    sold: dict[str, Number]
    wx: dict[str, float]
    """By resource: the planned use per request."""
    bid_prices: dict[str, float]
    """By resource: what one unit is worth keeping, in the rewards' money."""
    expected_demand: dict[str, float] | None = None
    """By resource: the units that are still to be asked for, if the policy keeps an estimate."""
    own_terms: OwnTermsView | None = None
    overbooked: dict[str, Number] = field(default_factory=dict)
    """By resource: what is booked beyond the stock; on a calendar, over all days on sale."""
    price_response: dict[str, PriceResponse] | None = None
    rate_gain: RateGain | None = None


def present(array: NDArray[Any]) -> NDArray[Any]:
    """By resource, from an array in the ledger's shape: on a calendar, today's."""
    return array[:, 0] if array.ndim > 1 else array


def amounts_of(micros: Ints) -> list[Number]:
    """Amounts from the ledger, exactly."""
    whole = not (micros % MICRO).any()
    return (micros // MICRO).tolist() if whole else list(map(from_micros, micros.tolist()))


def by_name(names: Sequence[str], micros: Ints) -> dict[str, Number]:
    return dict_in_steps(zip(names, amounts_of(micros), strict=True))


def overbooked_by_name(state: State) -> dict[str, Number]:
    """On a calendar, summed over the days on sale."""
    names, over = state.instance.catalog.resource_names, state.ledger.overbooked
    if over.ndim == 1 or not state.ledger.excess:
        return by_name(names, present(over))
    totals = (min(sum(row), MAX_AMOUNT * MICRO) for row in over.tolist())
    return dict(zip(names, map(from_micros, totals), strict=True))


def state_view(state: State) -> StateView:
    catalog, ledger, policy = state.instance.catalog, state.ledger, state.policy
    types, resources, starts = catalog.type_names, catalog.resource_names, catalog.menu_start
    shares, demand, own = policy.shares().tolist(), policy.expected_demand(), policy.sampled()

    def named(array: NDArray[Any]) -> dict[str, float]:
        return dict(zip(resources, present(array).tolist(), strict=True))

    pricer = policy if isinstance(policy, CalendarPolicy) and state.books.rates else None
    own_terms = None
    if own:
        by_resource = named(own.asked), named(own.mean_price)
        own_terms = OwnTermsView(own.requests, own.remembered, own.share, *by_resource)
    return StateView(
        q={
            name: dict(zip(catalog.menu(j), shares[starts[j] : starts[j + 1]], strict=True))
            for j, name in enumerate(types)
        },
        counts=dict(zip(types, state.books.arrivals.tolist(), strict=True)),
        accepted=dict(zip(types, state.books.acceptances.tolist(), strict=True)),
        remaining=by_name(resources, present(ledger.remaining)),
        held=by_name(resources, present(ledger.held)),
        sold=by_name(resources, present(ledger.sold)),
        wx=named(policy.planned_use()),
        bid_prices=named(policy.bid_prices()),
        expected_demand=None if demand is None else named(demand),
        own_terms=own_terms,
        overbooked=overbooked_by_name(state),
        price_response=pricer.price_response() if pricer else None,
        rate_gain=pricer.rate_gain() if pricer else None,
    )
