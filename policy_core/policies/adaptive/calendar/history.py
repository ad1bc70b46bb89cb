"""The requests that the policy remembers: a year's and those for days to come, a row each."""

import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policy_core.model.amounts import MICRO
from policy_core.model.limits import MAX_STAY_DAYS
from policy_core.model.offers import Claim, Offer
from policy_core.policies.adaptive.calendar import tuning
from policy_core.policies.adaptive.calendar.lookup import rows_of_booking
from policy_core.policies.adaptive.calendar.rows import (
    BYTES,
    CALLED,
    FREE,
    IMPORTED,
    NEVER,
    OFF_LIST,
    REFUSED,
    ROW,
    SEGMENTS,
    SOLD,
    SYNCED,
    UNCHECKED,
    RowArray,
)
from policy_core.policies.adaptive.calendar.shapes import Shapes, ShapeTable, Uses
from policy_core.policies.notices import Booked

# A stay that is recorded after its first day was asked for this long before that day ended.
_LEAST_LEAD = 1e-3
_OFF_LIST_LABELS = 1 << 33
_GOLDEN = (math.sqrt(5) - 1) / 2
_write_row = struct.Struct("=" + "".join(ROW[name].char for name in ROW.names or ())).pack_into
"""(buffer, offset, *fields), in half the time of assigning a tuple to the array."""


def _uses(resources: list[int], micros: list[int], first: int, end: int, size: int) -> Uses:
    return [(resources[use], micros[use] / size) for use in range(first, end)]


class History:
    def __init__(self) -> None:
        self.shapes = Shapes()
        self._take(np.zeros(0, BYTES))
        self._segments: dict[int, int] = {}

    @property
    def rows(self) -> RowArray:
        return self._rows[: self._count]

    @property
    def segment_count(self) -> int:
        return len(self._segments)

    def add_request(
        self,
        offer: Offer,
        asked: float,
        role: int,
        choice: int = 0,
        gone: float | None = None,
        seq: int = 0,
        origin: int = CALLED,
        price: int = UNCHECKED,
    ) -> None:
        """Remember a request as demand, and with the role SOLD also as a booking of `choice`."""
        rewards, start = offer.rewards, offer.use_start
        menu = [*range(1, len(rewards))]
        if offer.excluded:
            menu = [c for c in menu if c == choice or c not in offer.excluded]
        if len(menu) > 1:
            menu.sort(key=lambda c: (-rewards[c], start[c] == start[c + 1]))
            del menu[tuning.MOST_ACTIONS :]
        if not menu or start[menu[0]] == start[menu[0] + 1]:
            return  # the best that it can get takes no stock
        if offer.days > MAX_STAY_DAYS:
            return  # no request can ask for its like
        top, size = rewards[menu[0]], offer.use_micros[start[menu[0]]]
        actions = []
        for each in menu:
            uses = _uses(offer.use_resource, offer.use_micros, start[each], start[each + 1], size)
            actions.append((rewards[each] / top if top else 1.0, uses))
        log_rate = math.log(top) - math.log(offer.days * size / MICRO) if top else FREE
        if role == SOLD and choice not in menu:
            role = REFUSED
        action = menu.index(choice) if role == SOLD else 0
        shape = self.shapes.number(offer.days, actions)
        terms = (shape, log_rate, size / MICRO)
        labels = role, action, origin, OFF_LIST if offer.off_list else price
        self._add(offer.first_day, asked, gone, terms, offer.segment, labels, seq)

    def add_change(self, claim: Claim, booking: Booked, role: int, when: float) -> None:
        """Remember that a booking has given up or taken on `claim`."""
        if claim.micros and claim.days <= MAX_STAY_DAYS:
            size = claim.micros[0]
            actions = [(1.0, _uses(claim.resources, claim.micros, 0, len(claim.micros), size))]
            terms = (self.shapes.number(claim.days, actions), FREE, size / MICRO)
            self._add(
                claim.first_day,
                booking.booked_day,
                when,
                terms,
                booking.segment,
                (role, 0, CALLED, OFF_LIST if self._is_off_list(booking.seq) else UNCHECKED),
                booking.seq,
            )

    def forget_booking(self, seq: int) -> int:
        """Its rows count for nothing from now on, and `drop_replaced` removes them.

        Returns what it had paid, against the list.
        """
        rows = self.rows
        found = rows_of_booking(rows, seq)
        price = next((row["price"] for row in rows[found] if row["weight"]), UNCHECKED)
        rows["weight"][found] = 0
        return UNCHECKED if price == OFF_LIST else int(price)

    def mark_imported(self, first_row: int) -> None:
        self.rows["origin"][first_row:] = IMPORTED

    def drop_replaced(self) -> None:
        """Drop forgotten bookings, and the lessons of an import that a sync has now reported.

        Those have no ids, so they are known by their stay and the day on which they were booked.
        """
        rows = self.rows
        kept, is_imported = rows["weight"] > 0, rows["origin"] == IMPORTED
        if is_imported.any():
            stay = rows["first_day"].astype(np.int64) << 20 | rows["shape"]
            keys = stay << 12 | np.minimum(np.ceil(rows["lead"]), 4095).astype(np.int64)
            kept &= ~(is_imported & np.isin(keys, keys[rows["origin"] == SYNCED]))
        if not kept.all():
            self._take(rows.view(BYTES)[kept])

    def forget_old(self, today: int) -> None:
        """Drop the rows that no forecast will use again, and thin the rest if they are too many."""
        rows = self.rows
        kept = rows["first_day"] >= today - 7 * tuning.PAST_WEEKS
        if np.count_nonzero(kept) > tuning.MOST_ROWS:
            kept &= _thin(rows["weight"], kept)
        self._take(rows.view(BYTES)[kept])
        used = np.bincount(self.rows["shape"], minlength=len(self.shapes)) > 0
        if np.count_nonzero(used) < 0.9 * len(used):
            self.rows["shape"] = (np.cumsum(used) - 1)[self.rows["shape"]]
            self.shapes = self.shapes.only(np.flatnonzero(used))

    def memory(self) -> dict[str, NDArray[Any]]:
        shapes = {f"shapes.{name}": each for name, each in self.shapes.table()._asdict().items()}
        segments = np.array([*self._segments], np.int64)
        return {"rows": self.rows.view(np.uint8), "segments": segments, **shapes}

    def recall(self, memory: Mapping[str, NDArray[Any]]) -> None:
        self._take(np.ascontiguousarray(memory["rows"]).view(BYTES))
        self._segments = {label: n for n, label in enumerate(memory["segments"].tolist())}
        table = ShapeTable(*(memory[f"shapes.{name}"] for name in ShapeTable._fields))
        self.shapes = Shapes.from_table(table)

    def _is_off_list(self, seq: int) -> bool:
        if max(self._segments, default=0) < _OFF_LIST_LABELS - 1:
            return False
        rows = self.rows
        found = rows[rows_of_booking(rows, seq)]
        return bool(((found["price"] == OFF_LIST) & (found["weight"] > 0)).any())

    def _segment(self, name: str | None, is_off_list: bool) -> int:
        """Its number. When the numbers have run out, new segments share them.

        Off-list requests are segments of their own, since they cancel in their own way.
        """
        label = (-1 if name is None else zlib.crc32(name.encode())) + is_off_list * _OFF_LIST_LABELS
        if len(self._segments) < SEGMENTS:
            return self._segments.setdefault(label, len(self._segments))
        return self._segments.get(label, label % SEGMENTS)

    def _take(self, rows: NDArray[np.void]) -> None:
        self._count = len(rows)
        self._rows: RowArray = np.zeros(len(rows) + len(rows) // 4 + 64, ROW)
        self._bytes = self._rows.view(np.uint8).data
        self._rows.view(BYTES)[: len(rows)] = rows

    def _add(
        self,
        first_day: int,
        asked: float,
        gone: float | None,
        terms: tuple[int | None, float, float],
        segment: str | None,
        labels: tuple[int, int, int, int],
        seq: int,
    ) -> None:
        """`labels` are the row's role, action, origin and price."""
        if terms[0] is None:
            return
        number = self._segment(segment, labels[3] == OFF_LIST)
        if self._count == len(self._rows):
            self._take(self.rows.view(BYTES))
        lead = max(first_day + 1 - asked, _LEAST_LEAD)
        notice = NEVER if gone is None else min(first_day + 1 - gone, lead)
        place = self._count * ROW.itemsize
        _write_row(self._bytes, place, first_day, lead, notice, *terms, 1.0, seq, number, *labels)
        self._count += 1


def _thin(weights: NDArray[np.float32], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Choose an even sample of most of MOST_ROWS, and raise its `weights` to stand for all."""
    counted, least = weights[among].astype(np.float64), 1.0
    while np.minimum(counted / least, 1).sum() > 0.9 * tuning.MOST_ROWS:
        least *= 1.1
    chosen: NDArray[np.bool_] = np.arange(len(weights)) * _GOLDEN % 1 < weights / least
    np.maximum(weights, least, out=weights)
    return chosen
