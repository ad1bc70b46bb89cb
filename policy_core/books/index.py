"""Which bookings to look at for a day or an order, so that a listing need not read the log."""

import zlib
from array import array
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policy_core.model.times import EPOCH

_SEQ, _FIRST, _END, _ORDER = range(4)
_MICROSECOND = timedelta(microseconds=1)


class BookingIndex:
    """It has a row for every stay and order that a booking has had, and takes none back.

    So it names candidates, and the bookings themselves say which of them still match.
    """

    def __init__(self) -> None:
        self._rows = array("i")
        self._changes = array("q")
        """Pairs of a `seq` and the time of a change that its source has not dated."""

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"index": self._table(), "index_changes": np.array(self._changes).reshape(-1, 2)}

    def fill(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._rows = array("i", arrays["index"].astype(np.int32).tobytes())
        self._changes = array("q", arrays["index_changes"].astype(np.int64).tobytes())

    def add(self, seq: int, first_day: int, days: int, order: str | None = None) -> None:
        self._rows.fromlist([seq, first_day, first_day + days, _hash(order)])

    def note_change(self, seq: int, time: datetime) -> None:
        self._changes.extend((seq, _micros(time)))

    def changed_after(self, seq: int, time: datetime) -> bool:
        seqs, times = np.array(self._changes).reshape(-1, 2).T
        return bool((times[seqs == seq] > _micros(time)).any())

    def on_days(self, days: range, after: int, count: int) -> list[int]:
        """Up to `count` of the candidates that follow `after`, in order of `seq`."""
        rows = self._table()
        return _first(
            rows, (rows[:, _FIRST] < days.stop) & (rows[:, _END] > days.start), after, count
        )

    def of_order(self, order: str, after: int, count: int) -> list[int]:
        rows = self._table()
        return _first(rows, rows[:, _ORDER] == _hash(order), after, count)

    def forget_before(self, day: int, time: datetime) -> None:
        """Drop the changes before `time`, and the stays before `day` that belong to no order."""
        rows, changes = self.arrays().values()
        rows = rows[(rows[:, _END] > day) | (rows[:, _ORDER] != 0)]
        self.fill({"index": rows, "index_changes": changes[changes[:, 1] >= _micros(time)]})

    def _table(self) -> NDArray[Any]:
        """A copy, since the rows cannot grow while an array looks at them."""
        return np.array(self._rows, np.int32).reshape(-1, 4)


def _first(rows: NDArray[Any], matches: NDArray[np.bool_], after: int, count: int) -> list[int]:
    seqs = rows[:, _SEQ][matches & (rows[:, _SEQ] > after)]
    if len(seqs) > count:  # far quicker than sorting them all
        seqs = np.partition(seqs, count)[:count]
    return sorted(set(seqs.tolist()))


def _micros(time: datetime) -> int:
    return (time - EPOCH) // _MICROSECOND


def _hash(order: str | None) -> int:
    return 0 if order is None else zlib.crc32(order.encode()) >> 1 | 1
