"""Dates as users write them, alone or as a range such as the keys of `controls` may be."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from policy_core.model.errors import InputError, field_path, unknown_name
from policy_core.model.limits import MAX_DAYS_AHEAD
from policy_core.model.times import EPOCH

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAYS_ON_SALE = MAX_DAYS_AHEAD + 1
"""Today, and the days ahead."""

_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_EARLIEST, _LATEST = EPOCH.date(), date(9990, 1, 1)


def checked_date(value: object, field: str | None = None) -> date:
    """A date, or its text as YYYY-MM-DD."""
    if isinstance(value, str) and _DATE.fullmatch(value):
        try:
            value = date.fromisoformat(value)
        except ValueError as error:
            raise InputError(f"not a valid date: {error}", field) from None
    if not isinstance(value, date) or isinstance(value, datetime):
        raise InputError("must be a date without a time, like 2027-03-05", field)
    if not _EARLIEST <= value < _LATEST:
        raise InputError(f"must be in the years {EPOCH.year} to {_LATEST.year - 1}", field)
    return value


@dataclass(frozen=True)
class DayRange:
    """Such as `2027-07-01/2027-08-31 fri sat`. Both dates belong to it."""

    text: str
    first: date
    last: date
    weekdays: frozenset[int]

    def __str__(self) -> str:
        return self.text


def _checked_key(value: object) -> date | DayRange:
    if isinstance(value, DayRange):
        return value
    if not isinstance(value, str) or "/" not in value:
        return checked_date(value)
    dates, *names = value.lower().split()
    first, _, last = dates.partition("/")
    for name in names:
        if name not in WEEKDAYS:
            raise unknown_name("weekday", name, WEEKDAYS, None)
    weekdays = frozenset(map(WEEKDAYS.index, names or WEEKDAYS))
    days = DayRange(value, checked_date(first), checked_date(last), weekdays)
    if days.last < days.first:
        raise InputError("the last date is before the first")
    return days


DayKey = Annotated[
    date | DayRange,
    PlainValidator(_checked_key),
    PlainSerializer(str),
    WithJsonSchema({"type": "string", "examples": ["2027-07-01/2027-08-31 fri sat"]}),
]


def days_of(key: date | DayRange, today: int, field: str) -> list[int]:
    """The key's days that have not ended. `today` is 0 while a client's clock has not been set."""
    is_range, place = isinstance(key, DayRange), f"{field}.{field_path(str(key))}"
    days = key if isinstance(key, DayRange) else DayRange("", key, key, frozenset(range(7)))
    first, last = days.first.toordinal(), days.last.toordinal()
    if last < today:
        raise InputError("has ended", place)
    if last - (today or first) > MAX_DAYS_AHEAD:
        verb = "reaches" if is_range else "is"
        raise InputError(f"{verb} more than {MAX_DAYS_AHEAD:,} days ahead", place)
    return [day for day in range(max(first, today), last + 1) if (day - 1) % 7 in days.weekdays]
