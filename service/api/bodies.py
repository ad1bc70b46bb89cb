"""Request bodies other than problems. `Request` alone says which fields a request has."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, TypeVar

import msgspec
from pydantic import Field

from policy_core.model.amounts import Quantity
from policy_core.model.calendar import DAYS_ON_SALE, checked_date
from policy_core.model.changes import Changes, RequestId
from policy_core.model.document import Count, Document, Flag, Seconds
from policy_core.model.errors import InputError, field_path, unknown_name
from policy_core.model.jsontext import ENCODER, exact_number, parse_json, scan_nesting
from policy_core.model.limits import (
    MAX_BATCH,
    MAX_NESTING,
    MAX_REQUEST_ID_LENGTH,
    MAX_SECONDS,
    MAX_STAY_DAYS,
)
from policy_core.model.steps import clear_in_steps
from policy_core.model.terms import Request
from policy_core.model.times import Time, checked_time
from policy_core.session.arguments import checked_days, checked_hold, checked_id
from policy_core.session.entries import Entry, checked_entries

T = TypeVar("T")

REQUEST_FIELDS = Request.__struct_fields__
QUOTE_FIELDS = (*REQUEST_FIELDS, "explain")
AMENDMENT_FIELDS = (
    *(name for name in REQUEST_FIELDS if name not in ("hold_seconds", "booked_at")),
    "expect_request_id",
)
PAST_FIELDS = (*REQUEST_FIELDS, "cancelled_at")
SYNC_OPTIONS = ("as_of", "dry_run", "at", "request_id")
_LISTS = ("requests", "bookings")
_BACKSLASH = ord("\\")


class Timed(Document):
    at: Time | None = Field(None, description="The time, in a session whose clock is `client`.")


class Settlement(Timed):
    expect_request_id: RequestId | None = Field(
        None, description="409 unless the booking was made under this request id."
    )


class Cancellation(Settlement):
    keep: Quantity | None = Field(
        None, description="The part of the reward that stays earned: a fee, or nights slept."
    )


class Repricing(Timed):
    days: Annotated[Count, Field(le=DAYS_ON_SALE, description="From today.")] = 365
    dry_run: Flag = Field(False, description="Answer with the list, and do not post it.")
    request_id: RequestId | None = None


class Extension(Settlement):
    hold_seconds: Seconds = Field(description="Counted from now. A hold is never shortened.")
    request_id: RequestId | None = None


class PatchBody(Changes, Timed):
    """A change to a live session. A `forecast` of null removes the forecast."""

    def changes(self) -> Changes:
        given = self.model_fields_set - {"at", "request_id"}
        return Changes.model_construct(**{name: getattr(self, name) for name in given})


class _Batch(msgspec.Struct, forbid_unknown_fields=True):
    requests: Annotated[list[Request], msgspec.Meta(max_length=MAX_BATCH)]


class _TimeTexts(msgspec.Struct):
    """A request's times as they were written, since msgspec reads them too loosely."""

    at: str | None = None
    booked_at: str | None = None


class _BatchTimeTexts(msgspec.Struct):
    requests: list[_TimeTexts]


_decode_times = msgspec.json.Decoder(_TimeTexts).decode
_decode_batch_times = msgspec.json.Decoder(_BatchTimeTexts).decode
_decode_request = msgspec.json.Decoder(Request, float_hook=exact_number).decode
_decode_batch = msgspec.json.Decoder(_Batch, float_hook=exact_number).decode

_READERS: dict[str, Callable[[Any], Any]] = {
    **{f.name: partial(msgspec.convert, type=f.type) for f in msgspec.structs.fields(Request)},
    **dict.fromkeys(("at", "as_of", "booked_at", "cancelled_at"), checked_time),
    **dict.fromkeys(("request_id", "expect_request_id"), checked_id),
    "hold_seconds": checked_hold,
    "start": checked_date,
    "days": checked_days,
    **dict.fromkeys(("explain", "dry_run"), partial(msgspec.convert, type=bool)),
    **dict.fromkeys(_LISTS, partial(msgspec.convert, type=list)),
}


def parse_request(body: bytes) -> Request:
    """The session checks the terms; this checks only what is needed to hand them over."""
    request = _decoded(body, _decode_request)
    if request is not None and _is_within_limits(request):
        if not (request.at or request.booked_at):
            return request
        with suppress(InputError):
            return _with_times(request, _decode_times(body))
    return Request(**parse_fields(body, REQUEST_FIELDS))


def parse_batch(body: bytes) -> list[Request]:
    batch = _decoded(body, _decode_batch)
    if batch is not None and all(map(_is_within_limits, batch.requests)):
        if not any(request.at or request.booked_at for request in batch.requests):
            return batch.requests
        with suppress(InputError):
            return list(map(_with_times, batch.requests, _decode_batch_times(body).requests))
    entries = parse_fields(body, ("requests",))
    if len(entries.get("requests", ())) > MAX_BATCH:
        raise InputError(f"more than the limit of {MAX_BATCH:,}", "requests")
    return [Request(**fields) for fields in _entries(entries, REQUEST_FIELDS)]


def parse_patch(body: bytes) -> PatchBody:
    if not isinstance(document := parse_json(body), dict):
        raise InputError("must be a JSON object")
    try:
        return PatchBody.parse(document)
    finally:
        if isinstance(types := document.get("types"), dict):
            clear_in_steps(types)


def parse_history(body: bytes) -> tuple[list[dict[str, Any]], str | None]:
    """The past requests, and the call's request id."""
    history = parse_fields(body, ("requests", "request_id"))
    return _entries(history, PAST_FIELDS), history.get("request_id")


def parse_sync(body: bytes) -> tuple[list[Entry], dict[str, Any]]:
    """The entries, and the call's other fields."""
    options = parse_fields(body, ("bookings", *SYNC_OPTIONS))
    if "bookings" not in options:
        raise InputError("is needed", "bookings")
    return checked_entries(options.pop("bookings")), options


def parse_fields(body: bytes, names: Collection[str]) -> dict[str, Any]:
    """Those of the fields that the body has. Null is the same as left out."""
    return _fields(parse_json(body), names)


def _entries(document: dict[str, Any], names: Collection[str]) -> list[dict[str, Any]]:
    if "requests" not in document:
        raise InputError("is needed", "requests")
    entries: list[dict[str, Any]] = []
    try:
        for entry in document["requests"]:
            entries.append(_fields(entry, names))
    except InputError as error:
        raise error.within(f"requests.{len(entries)}") from None
    return entries


def _fields(document: object, names: Collection[str]) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise InputError("must be a JSON object")
    fields = {}
    for name, value in document.items():
        if name not in names:
            raise unknown_name("key", name, names, field_path(name))
        if value is None:
            continue
        try:
            if name not in _LISTS:
                ENCODER.encode(value)
            fields[name] = _READERS[name](value)
        except UnicodeEncodeError:
            raise InputError("is not valid Unicode text", name) from None
        except InputError as error:
            raise InputError(error.message, name) from None
        except msgspec.ValidationError as error:
            raise InputError(str(error).replace(" | null", ""), name) from None
    return fields


def _decoded(body: bytes, decode: Callable[[bytes], T]) -> T | None:
    """The whole body in one compiled step, or None if it must be read field by field.

    msgspec takes the last of duplicate keys. If encoding again gives every quotation mark back,
    none was dropped.
    """
    try:
        decoded = decode(body)
    except (ValueError, RecursionError):
        return None
    side_by_side = len(decoded.requests) if isinstance(decoded, _Batch) else 0
    if body.count(b"{") + body.count(b"[") - max(side_by_side - 1, 0) > MAX_NESTING:
        scan_nesting(body)
    if _BACKSLASH in body and (b'\\"' in body or b"\\u0022" in body):
        return None
    return decoded if body.count(b'"') == ENCODER.encode(decoded).count(b'"') else None


def _with_times(request: Request, texts: _TimeTexts) -> Request:
    at = None if texts.at is None else checked_time(texts.at)
    booked_at = None if texts.booked_at is None else checked_time(texts.booked_at)
    return msgspec.structs.replace(request, at=at, booked_at=booked_at)


def _is_within_limits(request: Request) -> bool:
    request_id = request.request_id
    return (
        (request.hold_seconds is None or 0 < request.hold_seconds <= MAX_SECONDS)
        and (request.days is None or 0 < request.days <= MAX_STAY_DAYS)
        and (request_id is None or 0 < len(request_id) <= MAX_REQUEST_ID_LENGTH)
    )
