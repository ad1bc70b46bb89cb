"""A booking system's own export, a row for each request, tallied as it streams."""

from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, compress, islice

import numpy as np

from policy_core.model.errors import InputError, quoted
from policy_core.model.network import Floats
from policy_core.offline.readers.dates import Times
from policy_core.offline.readers.lookalikes import check_is_total, flag
from policy_core.offline.readers.meanings import Meaning, Meanings, Said, UnknownStatusError
from policy_core.offline.readers.names import keyword, legible
from policy_core.offline.readers.options import ReadOptions, counted, listed, located
from policy_core.offline.readers.records import Batch, Records
from policy_core.offline.readers.settling import NEED_SETTLING, settled, time_order
from policy_core.offline.readers.statuses import MOST_UNKNOWN, RELEASED, unknown_statuses
from policy_core.offline.readers.tables import missing_column
from policy_core.offline.readers.unfit import mark_unfit
from policy_core.offline.season import KEPT, Season, Trace
from policy_core.offline.stock import units_amount

_FILLER = 0
_ROWS_A_COUNT = 2**16
_MOST_COLUMNS_NAMED = 100
_MOST_NEEDS = 12


def tally_bookings(
    records: Records, season: Season, options: ReadOptions, keep_trace: bool
) -> Season:
    """Such a log does not say when stock came back, so only the rows that stayed must fit.

    A log with no actions is traced in any case: all that can be done with it is to replay it.
    """
    batches = records.batches()
    first = list(islice(batches, 1))  # JSON records show their columns only as they are read
    batches = chain(first, batches)
    tally = _Tally(season, options, keep_trace or "action" not in records.found)
    if is_settled := not NEED_SETTLING.isdisjoint([*records.found, *_named(options)]):
        batches = settled(batches, records, options, tally.interpreter.skips)
    for batch in batches:
        if not is_settled and (late := NEED_SETTLING & batch.columns.keys()):
            role = min(late)
            raise InputError(
                f"the key {quoted(records.found[role])} first comes after row {batch.rows[0] - 1}; "
                f"name it with {flag(role)}, or leave it unread with ''"
            )
        tally.add(batch)
    tally.count()
    for role in _named(options):
        if role not in records.found:
            raise missing_column(options.columns[role], records.unread)
    tally.check_statuses()
    if tally.interpreter.unit_price_votes > 0 and "price" not in options.columns:
        check_is_total(records.found["price"])
    if not season.requests:
        raise InputError("has no requests below its header")
    _note_columns(records, options, season.notes)
    season.has_actions = "action" in records.found or (
        "action" not in options.columns and tally.statuses_tell_actions()
    )
    if season.oversale:
        season.oversale += _remedy(season, records)
    return tally.finish()


def _named(options: ReadOptions) -> list[str]:
    return [role for role, header in options.columns.items() if header]


def _note_columns(records: Records, options: ReadOptions, notes: list[str]) -> None:
    notes += records.notes
    for role, header in records.found.items():
        if role not in (*options.columns, keyword(header), "currency"):
            notes.append(
                f"The column {quoted(legible(header))} was read as {flag(role)}; '' there leaves "
                "it unread."
            )
    if records.unread:
        names = listed(list(map(legible, records.unread)), _MOST_COLUMNS_NAMED)
        notes.append(f"{counted(len(records.unread), 'column')} went unread: {names}.")


def _remedy(season: Season, records: Records) -> str:
    names = season.instance.catalog.resource_names
    needs = [
        f"{quoted(names[resource])}: {units_amount(season.capacity[resource] - left)}"
        for resource, left in enumerate(season.remaining)
        if left < 0
    ]
    more = f" and {len(needs) - _MOST_NEEDS:,} more" if len(needs) > _MOST_NEEDS else ""
    remedy = (
        f"; the log would fit a capacity of {{{', '.join(needs[:_MOST_NEEDS])}}}{more}, which can "
        "be given under `resources` in the problem, or in its table of resources"
    )
    if records.found.keys().isdisjoint(("status", "cancelled")):
        remedy += " (if some rows were cancelled, name their column with --status-column)"
    return remedy


class _Tally:
    """Each distinct thing that a row can say is interpreted once, and known by a code."""

    def __init__(self, season: Season, options: ReadOptions, keep_trace: bool) -> None:
        self._season, self._keep_trace = season, keep_trace
        self.interpreter = Meanings(season, options)
        self._times = Times(options, keep_trace)
        self._codes: dict[tuple[str, ...], dict[tuple[str, ...], int]] = {}
        self._unknown: dict[str, dict[str, int]] = {}
        self._meanings = [Meaning(None)]
        self._unread = {_FILLER}
        self._counts: Counter[int] = Counter()
        self._first_rows = [0]
        self._pending_rows: list[Sequence[int]] = []
        self._pending_codes: list[int] = []
        self._rows, self._row_codes = array("q"), array("q")
        self._untimed_row = 0
        self._is_timed = False

    def add(self, batch: Batch) -> None:
        rows, times = batch.rows, batch.columns.get("at")
        roles = tuple(role for role in Said._fields if role in batch.columns)
        said, known = [batch.columns[role] for role in roles], self._codes.setdefault(roles, {})
        try:
            codes = list(map(known.__getitem__, zip(*said, strict=True)))
        except KeyError:
            cells = enumerate(zip(*said, strict=True))
            codes = [known.get(each) or self._learn(roles, each, batch, i) for i, each in cells]
        if not self._unread.isdisjoint(codes):
            wanted = [code not in self._unread for code in codes]
            self._counts.update(code for code in codes if code in self._unread)
            rows, codes = list(compress(rows, wanted)), list(compress(codes, wanted))
            times = times and list(compress(times, wanted))
        if times:
            self._is_timed = True
            self._times.extend(times, rows)
        elif rows:
            self._untimed_row = self._untimed_row or rows[0]
        self._pending_rows.append(rows)
        self._pending_codes += codes
        if len(self._pending_codes) >= _ROWS_A_COUNT:
            self.count()

    def finish(self) -> Season:
        season = self._season
        if self._is_timed and self._untimed_row:
            raise InputError(f"row {self._untimed_row}: has no time, though other rows do")
        self._report_assumptions()
        seconds, in_order = self._times.finish(season.notes)
        if not in_order:
            season.notes.append("The rows are not in time order; they were taken by their times.")
        season.knows_unfit = self._keep_trace and season.has_actions
        if self._keep_trace:
            season.trace = self._trace(np.array(seconds) if self._is_timed else None)
        return season

    def check_statuses(self) -> None:
        for role, rows in self._unknown.items():
            raise unknown_statuses(rows, min(rows.values()), f"{flag(role)} ''")

    def statuses_tell_actions(self) -> bool:
        """Whether each row is known to be sold or not, though no column names its action."""
        read = [meaning for meaning in self._meanings if meaning.outcome]
        statuses = {meaning.status for meaning in read}
        if "" in statuses or statuses <= set(RELEASED) or any(m.doubt for m in read):
            return False
        if self._season.oversale and "rejected" not in statuses:
            self._season.notes.append(
                f"The statuses were not scored as actions: {self._season.oversale}."
            )
            self._season.oversale = None
            return False
        return True

    def _learn(
        self, roles: tuple[str, ...], cells: tuple[str, ...], batch: Batch, position: int
    ) -> int:
        row = batch.rows[position]
        if batch.is_filler(position):
            return _FILLER
        said = Said(**dict(zip(roles, cells, strict=True)))
        try:
            with located(f"row {row}"):
                self._meanings.append(self.interpreter.of(said))
        except UnknownStatusError as error:
            role, cell = error.args
            self._unknown.setdefault(role, {}).setdefault(cell, row)
            if len(self._unknown[role]) > MOST_UNKNOWN:
                self.check_statuses()
            self._meanings.append(Meaning(None))
        self._first_rows.append(row)
        self._codes[roles][cells] = code = len(self._meanings) - 1
        if self._meanings[code].outcome is None:
            self._unread.add(code)
        return code

    def count(self) -> None:
        """Enter the pending rows in the books, those that say the same all at once."""
        season, remaining = self._season, self._season.remaining
        codes, runs = self._pending_codes, self._pending_rows
        self._pending_codes, self._pending_rows = [], []
        self._counts.update(counts := Counter(codes))
        oversold = False
        for code, count in counts.items():
            outcome, status, *_ = self._meanings[code]
            assert outcome
            if status == "cancelled":
                outcome.cancelled += count
            elif status == "expired":
                outcome.expired += count
            else:
                outcome.kept += count
                season.open_holds += count * (status == "held")
                for resource, use in outcome.uses:
                    remaining[resource] = left = remaining[resource] - use * count
                    oversold = oversold or left < 0
        if self._keep_trace:
            self._row_codes.extend(codes)
            self._rows.extend(chain(*runs))
        if oversold and not season.oversale:
            self._find_oversale(codes, chain(*runs))

    def _find_oversale(self, codes: list[int], rows: Iterable[int]) -> None:
        """Take these rows back, and sell them again one by one."""
        season, remaining = self._season, self._season.remaining
        meanings = [self._meanings[code] for code in codes]
        sales = [
            (row, resource, use)
            for row, (outcome, status, *_) in zip(rows, meanings, strict=True)
            if outcome and status not in RELEASED
            for resource, use in outcome.uses
        ]
        for _, resource, use in sales:
            remaining[resource] += use
        for row, resource, use in sales:
            remaining[resource] -= use
            if remaining[resource] < 0 and not season.oversale:
                season.oversale = f"row {row} {season.shortfall(resource)}"

    def _report_assumptions(self) -> None:
        season = self._season
        counts: Counter[str] = Counter()
        first_rows: dict[str, int] = {}
        for code, (meaning, row) in enumerate(zip(self._meanings, self._first_rows, strict=True)):
            if meaning.doubt and season.has_actions:
                raise InputError(f"row {row}: {meaning.doubt}")
            for remark in meaning.remarks:
                if season.has_actions or not remark.about_action:
                    counts[remark.text] += self._counts[code]
                    first_rows.setdefault(remark.text, row)
        season.notes += [
            f"{counted(count, 'row')} (first: row {first_rows[text]}) {text}."
            for text, count in counts.items()
        ]

    def _trace(self, times: Floats | None) -> Trace:
        codes, rows = np.frombuffer(self._row_codes, np.int64), np.frombuffer(self._rows, np.int64)
        if times is not None:
            order = time_order(times)
            codes, rows, times = codes[order], rows[order], times[order]
        outcomes = np.array([m.outcome.index if m.outcome else 0 for m in self._meanings])[codes]
        released = np.array([m.status in RELEASED for m in self._meanings])[codes]
        unfit = np.zeros(len(codes), np.bool_)
        if self._season.has_actions:
            quantities = {m.outcome: m.quantity for m in self._meanings if m.outcome}
            unfit[~released] = mark_unfit(self._season, outcomes[~released], quantities)
        return Trace(outcomes, rows, times, np.where(released, np.arange(len(codes)), KEPT), unfit)
