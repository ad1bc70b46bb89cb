"""Points in time: always with a zone on the way in, always UTC inside."""

import re
from datetime import UTC, datetime
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from policy_core.model.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST = datetime(9900, 1, 1, tzinfo=UTC)  # leaves room to add a hold or a retention
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", re.ASCII)


def checked_time(value: object, field: str | None = None) -> datetime:
    """An aware datetime or RFC 3339 text, in UTC."""
    if isinstance(value, str) and _RFC_3339.fullmatch(text := value.upper()):
        try:
            value = datetime.fromisoformat(text)
        except ValueError as error:
            raise InputError(f"not a valid time: {error}", field) from None
    if not isinstance(value, datetime) or (value.tzinfo is not UTC and value.utcoffset() is None):
        raise InputError("must be an RFC 3339 time with a zone, like 2027-03-01T09:30:00Z", field)
    if not EPOCH <= value < _LATEST:
        raise InputError(f"must be in the years {EPOCH.year} to {_LATEST.year - 1}", field)
    return value.astimezone(UTC)


def time_text(moment: datetime) -> str:
    """A UTC time as RFC 3339."""
    return moment.isoformat().replace("+00:00", "Z")


def system_time() -> datetime:
    return datetime.now(UTC)


Time = Annotated[
    datetime,
    PlainValidator(lambda value: checked_time(value)),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
