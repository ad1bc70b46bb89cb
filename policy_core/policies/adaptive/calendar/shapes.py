"""Shapes: what requests have in common once their dates, size and price are taken out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from policy_core.kernels.jit import inlined
from policy_core.model.network import Floats, Ints
from policy_core.policies.adaptive.calendar import tuning

Uses = Sequence[tuple[int, float]]
"""An action's resources, each with its amount a day as a multiple of the request's size."""
Actions = Sequence[tuple[float, Uses]]
"""A menu's actions, richest first, each with its reward as a part of the richest one's."""


class ShapeTable(NamedTuple):
    days: Ints
    """By shape: the length of the stay."""
    action_start: Ints
    worth: Floats
    """By action: its reward as a part of the shape's richest."""
    use_start: Ints
    use_resource: Ints
    use_amount: Floats
    """By use: the amount a day, as a multiple of the request's size."""


@inlined
def market_of(shapes: ShapeTable, shape: int) -> int:
    """The resource that the shape asks for first. A request's size is its use of that."""
    return int(shapes.use_resource[shapes.use_start[shapes.action_start[shape]]])


def _key(days: int, actions: Actions) -> tuple[int, ...]:
    """Equal for shapes that differ by less than a step in every amount and reward."""
    key = [days]
    for worth, uses in actions:
        key += (round(worth / tuning.REWARD_STEP), len(uses))
        for resource, amount in uses:
            key += (resource, round(math.log(amount) / tuning.AMOUNT_STEP))
    return tuple(key)


class Shapes:
    """The shapes seen, numbered. The first request of a shape stands for those like it."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], int] = {}
        self._shapes: list[tuple[int, Actions]] = []
        self._uses = 0
        self._table = _tabulate([])

    def __len__(self) -> int:
        return len(self._shapes)

    @classmethod
    def from_table(cls, table: ShapeTable) -> "Shapes":
        days, action_start, worth, use_start, resources, amounts = (a.tolist() for a in table)
        uses = list(zip(resources, amounts, strict=True))
        actions = [(each, uses[use_start[a] : use_start[a + 1]]) for a, each in enumerate(worth)]
        shapes = cls()
        for shape, length in enumerate(days):
            shapes.number(length, actions[action_start[shape] : action_start[shape + 1]])
        return shapes

    def number(self, days: int, actions: Actions) -> int | None:
        """The shape's number, or None if it is new and there is no room for it."""
        key = _key(days, actions)
        if (number := self._numbers.get(key)) is None and self._uses < tuning.MOST_USES:
            number = self._numbers[key] = len(self._shapes)
            self._shapes.append((days, actions))
            self._uses += sum(len(uses) for _, uses in actions)
        return number

    def only(self, kept: Ints) -> "Shapes":
        """These shapes alone, numbered anew in the same order."""
        shapes = Shapes()
        for shape in kept.tolist():
            shapes.number(*self._shapes[shape])
        return shapes

    def table(self) -> ShapeTable:
        if (done := len(self._table.days)) < len(self._shapes):
            old, new = self._table, _tabulate(self._shapes[done:])
            new = new._replace(
                action_start=new.action_start[1:] + old.action_start[-1],
                use_start=new.use_start[1:] + old.use_start[-1],
            )
            self._table = ShapeTable._make(map(np.concatenate, zip(old, new, strict=True)))
        return self._table


def _tabulate(shapes: list[tuple[int, Actions]]) -> ShapeTable:
    actions = [action for _, menu in shapes for action in menu]
    uses = [use for _, each in actions for use in each]
    return ShapeTable(
        days=np.array([days for days, _ in shapes], np.int64),
        action_start=np.cumsum([0, *(len(menu) for _, menu in shapes)]),
        worth=np.array([worth for worth, _ in actions], np.float64),
        use_start=np.cumsum([0, *(len(each) for _, each in actions)]),
        use_resource=np.array([resource for resource, _ in uses], np.int64),
        use_amount=np.array([amount for _, amount in uses], np.float64),
    )
