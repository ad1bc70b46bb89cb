"""A session's state as bytes, in two parts: the books, and what the adviser has learnt."""

import math
import zlib
from dataclasses import replace
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from policy_core.books.books import Books, Totals
from policy_core.books.events import Decision
from policy_core.books.holds import Holds
from policy_core.model.changes import Changes
from policy_core.model.day_settings import Cell, Controls, DayRate
from policy_core.model.errors import InputError
from policy_core.model.instance import Demand, Instance
from policy_core.model.jsontext import ENCODER, exact_number, parse_json
from policy_core.model.problem import ENDLESS, Horizon
from policy_core.model.rates import Rate
from policy_core.model.steps import object_in_steps, pack_in_steps
from policy_core.policies import policy_class
from policy_core.session.state import State

CHECKPOINT_FORMAT = 3

T = TypeVar("T")

_ALWAYS_STORED = ("capacity", "remaining", "held", "arrivals", "acceptances")
"""The books' other arrays came with later formats."""
_HOLDS = msgspec.json.Decoder(list[Decision], float_hook=exact_number)


class StaleCheckpointError(InputError):
    """The checkpoint is damaged, or is not this policy's. The log can rebuild the state."""


class _Forecast(Struct):
    exact: bool
    until: list[float]
    segment_start: list[int]
    type: list[int]
    requests: list[float]


class _Patched(Struct):
    """What patches have made of the problem."""

    capacity: list[float]
    horizon: bytes
    forecast: _Forecast | None
    capacity_micros: bytes = b""
    added: bytes = b"{}"
    """JSON of `Changes` that add the resources and types."""
    day_stock: list[tuple[int, int, int]] = []
    controls: list[tuple[int, int, Controls]] = []
    rates: bytes = b"{}"
    rate_days: bytes = b""
    """`Instance.rate_day_arrays` side by side, as compressed floats."""


class _Books(Struct):
    problem: bytes
    """The digest of the problem as it was created."""
    totals: bytes
    """JSON, for integers of any size."""
    holds: bytes
    """JSON, for every digit of an amount."""
    arrays: dict[str, bytes]
    """Little-endian."""
    patched: _Patched | None


class _Memory(Struct):
    policy: str
    events: int
    arrays: dict[str, tuple[str, list[int], bytes]]
    """Each as its dtype, its shape and its bytes."""


class _Format(Struct):
    format: int


class _Checkpoint(_Format):
    books: _Books
    memory: _Memory


class _FirstFormat(_Format):
    totals: bytes
    holds: list[Decision]
    arrays: dict[str, bytes]
    terms: _Patched | None


def memory_key(instance: Instance) -> str:
    """Names the policy and revision whose memory a checkpoint of this problem holds."""
    name = instance.policy.name
    return f"{name}/{policy_class(name, instance.calendar is not None).revision}"


def dump_checkpoint(state: State) -> bytes:
    books = state.books
    stored = _Books(
        problem=books.original.digest,
        totals=msgspec.json.encode(books.totals),
        holds=ENCODER.encode(list(books.holds)),
        arrays={name: _bytes_of(_little_endian(array)) for name, array in books.arrays().items()},
        patched=None if books.instance is books.original else _patched(books),
    )
    arrays = {name: _little_endian(array) for name, array in state.memory().items()}
    learnt = {name: (a.dtype.str, list(a.shape), _bytes_of(a)) for name, a in arrays.items()}
    memory = _Memory(memory_key(books.instance), books.totals.events, learnt)
    return pack_in_steps(_Checkpoint(CHECKPOINT_FORMAT, stored, memory))


def load_checkpoint(instance: Instance, checkpoint: bytes, memory: bool = True) -> State:
    """The state of a session created from `instance`; without `memory`, only its books.

    Format 1 gives its books, and an adviser that has learnt nothing.
    """
    if (format := _decoded(checkpoint, _Format).format) == 1:
        return State(_first_books(instance, _decoded(checkpoint, _FirstFormat)))
    if format > CHECKPOINT_FORMAT:
        raise StaleCheckpointError(f"the checkpoint is of a later format, {format}")
    stored = _decoded(checkpoint, _Checkpoint)
    if stored.books.problem != instance.digest:
        raise StaleCheckpointError("the checkpoint is of another problem")
    if memory and stored.memory.policy != memory_key(instance):
        raise StaleCheckpointError("the checkpoint is of another policy, or revision of it")
    books = stored.books
    try:
        holds = _HOLDS.decode(books.holds)
        state = State(_filled(instance, books.patched, books.totals, holds, books.arrays))
        if memory:
            arrays = stored.memory.arrays.items()
            state.recall({n: np.frombuffer(a[2], a[0]).reshape(a[1]).copy() for n, a in arrays})
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise StaleCheckpointError(f"not a readable checkpoint: {error}") from None
    return state


def _first_books(instance: Instance, stored: _FirstFormat) -> Books:
    """Format 1 does not name its problem, so what it sold is held against this one."""
    if stored.terms:
        stored.terms.capacity_micros = stored.arrays.get("capacity", b"")
    try:
        books = _filled(instance, stored.terms, stored.totals, stored.holds, stored.arrays)
        is_same = np.array_equal(books.ledger.capacity, books.instance.capacity_micros)
    except (KeyError, ValueError):
        is_same = False
    if not is_same:
        raise StaleCheckpointError("the checkpoint is of another problem")
    books.totals.accepted = int(books.acceptances.sum())
    return books


def _filled(
    instance: Instance,
    patched: _Patched | None,
    totals: bytes,
    holds: list[Decision],
    arrays: dict[str, bytes],
) -> Books:
    books = Books(instance)
    if patched:
        books.start_over(_as_patched(instance, patched))
    filled = books.arrays()
    for name, blank in filled.items():
        if name in arrays or name in _ALWAYS_STORED:
            stored = np.frombuffer(arrays[name], blank.dtype.newbyteorder("<"))
            filled[name] = stored.reshape(-1, *blank.shape[1:])
    books.fill(filled)
    books.totals, books.holds = msgspec.json.decode(totals, type=Totals), Holds(holds)
    return books


def _decoded(data: bytes, kind: type[T]) -> T:
    try:
        return msgspec.msgpack.decode(data, type=kind)
    except msgspec.DecodeError as error:
        raise StaleCheckpointError(f"not a readable checkpoint: {error}") from None


def _little_endian(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(array.dtype.newbyteorder("<"), copy=False)


def _bytes_of(array: NDArray[Any]) -> Any:
    """A view, which is encoded as `bytes` are and spares a copy."""
    return array.ravel().view(np.uint8).data


def _patched(books: Books) -> _Patched:
    instance, demand = books.instance, books.instance.forecast
    added = instance.catalog.resource_names[books.original.resource_count :]
    types = object_in_steps((n, kind.model_dump()) for n, kind in instance.patched_types.items())
    return _Patched(
        capacity=instance.capacity.tolist(),
        horizon=instance.horizon.to_json(),
        forecast=demand and _Forecast(demand.exact, *(a.tolist() for a in demand[1:])),
        capacity_micros=_little_endian(instance.capacity_micros).tobytes(),
        added=ENCODER.encode({"add_resources": dict.fromkeys(added, 0), "types": types}),
        day_stock=sorted((*cell, micros) for cell, micros in instance.day_stock.items()),
        controls=sorted((*cell, each) for cell, each in instance.controls.items()),
        rates=ENCODER.encode({name: rate.model_dump() for name, rate in instance.rates.items()}),
        rate_days=zlib.compress(np.hstack(instance.rate_day_arrays).astype("<f8").tobytes(), 1),
    )


def _as_patched(instance: Instance, patched: _Patched) -> Instance:
    added, catalog, demand = Changes.parse(patched.added), instance.catalog, None
    if added.add_resources or added.types:
        catalog = catalog.extended(added.add_resources or (), added.types or {})
    if stored := patched.forecast:
        demand = Demand(
            exact=stored.exact,
            until=np.array(stored.until, np.float64),
            segment_start=np.array(stored.segment_start, np.int64),
            type=np.array(stored.type, np.int64),
            requests=np.array(stored.requests, np.float64),
        )
    return replace(
        instance,
        catalog=catalog,
        capacity=np.array(patched.capacity, np.float64).reshape(len(catalog.resource_names)),
        capacity_micros=np.frombuffer(patched.capacity_micros, "<i8").astype(np.int64),
        horizon=ENDLESS if instance.calendar else Horizon.parse(patched.horizon),
        forecast=demand,
        day_stock={(resource, day): micros for resource, day, micros in patched.day_stock},
        patched_types=added.types or {},
        controls={(resource, day): each for resource, day, each in patched.controls},
        rates={name: Rate.parse(rate) for name, rate in parse_json(patched.rates).items()},
        rate_days=_rate_days(patched.rate_days),
    )


def _rate_days(packed: bytes) -> dict[Cell, DayRate]:
    rows = np.frombuffer(zlib.decompress(packed) if packed else b"", "<f8").reshape(-1, 5)
    return {
        (int(resource), int(day)): DayRate(*(None if math.isnan(x) else x for x in values))
        for resource, day, *values in rows.tolist()
    }
