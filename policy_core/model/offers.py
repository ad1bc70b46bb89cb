"""A request's terms, checked and resolved into the indices that the ledger and policies use."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from msgspec import Struct

from policy_core.model import limits
from policy_core.model.amounts import MICRO, Number, checked_amount, product, use_in_micros
from policy_core.model.errors import InputError, field_path, quoted, unknown_name
from policy_core.model.limits import MAX_AMOUNT
from policy_core.model.menus import ACCEPT, REJECT, Action
from policy_core.model.network import Catalog
from policy_core.model.terms import Terms, Uses

_MAX_REWARD = float(MAX_AMOUNT)


class Claim(Struct, frozen=True, gc=False):
    """The stock that one booking takes: on a calendar, on each of `days` days."""

    resources: list[int]
    micros: list[int]
    first_day: int = 0
    days: int = 0


class Offer(Struct, gc=False):
    """A request, resolved: its stay, its quantity, and its menu with each action's price.

    The menu is laid out as a `Network` of one type. Choice 0 rejects.
    """

    kind: int
    """The index of its type, or -1."""
    quantity: float
    names: list[str]
    rewards: list[float]
    """By choice: the total, for all units and days."""
    uses: list[Uses]
    """By choice: by name and as given."""
    use_start: list[int]
    """By choice, and one more: its first use. Uses of zero are left out."""
    use_resource: list[int]
    use_micros: list[int]
    """On a calendar, for each day."""
    terms: Terms | None = None
    """None if the menu is the catalogue's."""
    excluded: Sequence[int] = ()
    segment: str | None = None
    first_day: int = 0
    days: int = 0
    """0 without a calendar."""
    record: int | None = None
    """The choice that was made elsewhere."""
    booked_at: datetime | None = None
    off_list: bool = False
    listed: bool = False
    """Its price is that of the posted rates."""
    force: bool = False

    @property
    def start(self) -> date | None:
        return date.fromordinal(self.first_day) if self.days else None

    def claim(self, choice: int) -> Claim:
        first, end = self.use_start[choice], self.use_start[choice + 1]
        return Claim(
            self.use_resource[first:end], self.use_micros[first:end], self.first_day, self.days
        )

    def set_list_price(self, price: float) -> None:
        """For a request with `uses` that named no price."""
        self.rewards[1], self.listed = float(checked_number(price, "reward")), True
        self.terms = Terms(None, self.rewards[1], self.uses[1])

    def find_choice(self, name: str, field: str | None) -> int:
        try:
            return self.names.index(name)
        except ValueError:
            raise unknown_name("action", str(name), self.names, field) from None


def offer_of(catalog: Catalog, type: str | None, terms: Terms | None, days: int = 0) -> Offer:
    """The menu that `terms` ask for. The offer's own `terms` are a checked copy of them."""
    kind = -1 if type is None else catalog.find_type(type)
    offer = Offer(kind, 1.0, [REJECT], [0.0], [{}], [0, 0], [], [])
    if days:
        offer.days = days
    if terms is None:
        if type is None:
            raise InputError("is needed, unless the request has its own uses or actions", "type")
        _add_type(offer, catalog, 1, None)
    elif (actions := terms.actions) is not None:
        offer.terms = Terms(terms.quantity, terms.reward, None, _add_menu(offer, catalog, actions))
        if terms.quantity:
            offer.quantity = float(terms.quantity)
    elif terms.uses is not None:
        if terms.reward is None:
            raise InputError("is needed with uses", "reward")
        _add_action(offer, catalog, ACCEPT, terms.reward, terms.uses)
        offer.terms = Terms(None, offer.rewards[1], offer.uses[1])
    elif type is None:
        raise InputError("is needed with a reward or a quantity, unless there is a type", "uses")
    else:
        quantity = 1 if terms.quantity is None else checked_quantity(terms.quantity)
        reward = _add_type(offer, catalog, quantity, terms.reward)
        if quantity != 1 or reward is not None:
            offer.terms = Terms(None if quantity == 1 else quantity, reward)
            offer.quantity = float(quantity)
    return offer


def checked_quantity(value: object) -> Number:
    if not (quantity := checked_number(value, "quantity")):
        raise InputError("must be above 0", "quantity")
    return quantity


def checked_number(value: object, *place: str) -> Number:
    try:
        return checked_amount(value)
    except ValueError as error:
        raise InputError(str(error), field_path(*place)) from None


def checked_text(value: object, field: str) -> str:
    if not isinstance(value, str):
        raise InputError("must be text", field)
    try:
        value.encode()
    except UnicodeEncodeError:
        raise InputError("is not valid Unicode text", field) from None
    return str(value)


def _add_type(offer: Offer, catalog: Catalog, quantity: Number, given: Any) -> Any:
    """Add the type's actions, and return the checked form of the reward that was `given`."""
    first, names = catalog.menu_start[offer.kind], catalog.menu(offer.kind)
    prices: dict[str, float] = {}
    if isinstance(given, Mapping):
        for name, price in given.items():
            if not (choice := catalog.find_choice(offer.kind, name, "reward")):
                raise InputError("'reject' earns nothing", "reward")
            prices[names[choice]] = float(checked_number(price, "reward", name))
        given = prices
    elif given is not None:
        given = float(checked_number(given, "reward"))
        prices = dict.fromkeys(names, given)
    for action, name in enumerate(names[1:], first + 1):
        uses: Uses = catalog.uses_of(action)
        reward: Number | None = prices.get(name)
        try:
            if quantity != 1:
                uses = {resource: product(use, quantity) for resource, use in uses.items()}
            if reward is None:
                reward = product(float(catalog.network.reward[action]), quantity, offer.days or 1)
        except ValueError:
            raise InputError(
                f"takes {quoted(name)} past the limit of {MAX_AMOUNT:,} for an amount",
                "days" if quantity == 1 else "quantity",
            ) from None
        _add_action(offer, catalog, name, reward, uses)
    return given


def _add_menu(offer: Offer, catalog: Catalog, actions: Mapping[str, Any]) -> dict[str, Any]:
    """Add a request's own actions, and return a checked copy of them."""
    if type(actions) is not dict and not isinstance(actions, Mapping):
        raise InputError("must be a JSON object", "actions")
    if len(actions) > (most := limits.MAX_ACTIONS_PER_REQUEST):
        raise InputError(f"more than the limit of {most:,}", "actions")
    checked = {}
    for name, action in actions.items():
        if type(name) is not str or not name.isascii():
            name = checked_text(name, "actions")
        try:
            if name == REJECT:
                raise InputError(f"the name {REJECT!r} is reserved: every menu has that action")
            is_pair = type(action) is dict and len(action) == 2
            if not (is_pair and "reward" in action and "uses" in action):
                action = _plain_action(action)
            _add_action(offer, catalog, name, action["reward"], action["uses"])
        except InputError as error:
            raise error.within(field_path("actions", name)) from None
        checked[name] = {"reward": offer.rewards[-1], "uses": offer.uses[-1]}
    return checked


def _add_action(offer: Offer, catalog: Catalog, name: str, reward: Any, uses: Any) -> None:
    """Check an action and lay it out, in one pass."""
    if type(reward) is int and 0 <= reward <= MAX_AMOUNT:
        reward = float(reward)
    elif type(reward) is not float or not 0.0 <= reward <= _MAX_REWARD:
        reward = float(checked_number(reward, "reward"))
    offer.uses.append(add_uses(catalog, uses, offer.use_resource, offer.use_micros))
    if (count := len(offer.use_micros)) > limits.MAX_USES_PER_REQUEST and offer.kind < 0:
        raise InputError(
            f"a request has at most {limits.MAX_USES_PER_REQUEST:,} uses in all", "uses"
        )
    offer.names.append(name)
    offer.rewards.append(reward)
    offer.use_start.append(count)


def _plain_action(action: object) -> dict[str, Any]:
    if isinstance(action, Action):
        return {"reward": action.reward, "uses": action.uses}
    if not isinstance(action, Mapping):
        raise InputError("must be a JSON object")
    for key in action:
        if key not in ("reward", "uses"):
            raise InputError("unknown key", field_path(key))
    if "reward" not in action:
        raise InputError("is needed", "reward")
    return {"uses": {}, **action}


def add_uses(catalog: Catalog, given: Any, resources: list[int], micros: list[int]) -> Uses:
    """Append the uses to the two lists, and return a checked copy of them."""
    if type(given) is not dict and not isinstance(given, Mapping):
        raise InputError("must be a JSON object of amounts by resource", "uses")
    uses: dict[str, int | float | Decimal] = {}
    for name, amount in given.items():
        try:
            resource = catalog.resource_index[name]
        except KeyError:
            resource = catalog.find_resource(text := str(name), "uses")
            if text in uses or text in given:  # each would be checked against the whole stock
                raise InputError(f"names {quoted(text)} twice", "uses") from None
        if type(amount) is int and 0 <= amount <= MAX_AMOUNT:
            count = amount * MICRO
        else:
            amount = checked_number(amount, "uses", name)
            count = use_in_micros(amount)
        uses[catalog.resource_names[resource]] = amount
        if count:
            resources.append(resource)
            micros.append(count)
    return uses
