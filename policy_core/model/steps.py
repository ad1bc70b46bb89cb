"""Work on a large document, in steps between which other threads get their turn.

Compiled code keeps the GIL until it returns: a tenth of a second, to encode or free a catalogue.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from msgspec import Raw, Struct, msgpack
from msgspec.structs import asdict

from policy_core.model.jsontext import ENCODER

_ENTRIES_A_STEP = 2_000
_MAP_32 = b"\xdf"
"""In MessagePack: a map, whose number of entries follows in four bytes."""

T = TypeVar("T")


def encode_in_steps(document: Struct) -> bytes:
    """As JSON. `document` is a struct without a tag. Only its own fields are split."""
    pieces: list[bytes] = []
    for name, value in asdict(document).items():
        pieces += [b"," if pieces else b"{", ENCODER.encode(name), b":", *_pieces(value)]
    return b"".join([*pieces, b"}"])


def object_in_steps(entries: Iterable[tuple[str, object]]) -> Raw:
    """A JSON object, which an encoder then only has to copy. Each step's entries are let go."""
    return Raw(b"{%b}" % b",".join(ENCODER.encode(part)[1:-1] for part in _parts(entries)))


def pack_in_steps(document: Struct) -> bytes:
    """As MessagePack, with a step for each value that is neither a dict nor a struct."""
    return b"".join(_packed_pieces(document))  # a long join lets go of the GIL


def dict_in_steps(entries: Iterable[tuple[str, T]]) -> dict[str, T]:
    whole: dict[str, T] = {}
    for part in _parts(entries):
        whole |= part
    return whole


def clear_in_steps(entries: dict[str, Any] | None) -> None:
    """Free what a dict holds. It must be one that nothing reads any more."""
    while entries:
        entries.popitem()


def _parts(entries: Iterable[tuple[str, T]]) -> Iterator[dict[str, T]]:
    rest = iter(entries)
    while part := dict(islice(rest, _ENTRIES_A_STEP)):
        yield part


def _packed_pieces(value: object) -> Iterator[bytes]:
    entries = asdict(value) if isinstance(value, Struct) else value
    if not isinstance(entries, dict):
        yield msgpack.encode(value)
        return
    yield _MAP_32 + len(entries).to_bytes(4)
    for name, entry in entries.items():
        yield msgpack.encode(name)
        yield from _packed_pieces(entry)


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, dict):
        yield bytes(object_in_steps(value.items()))
    elif isinstance(value, list) and value:
        for index, entry in enumerate(value):
            yield (b"," if index else b"[") + ENCODER.encode(entry)
        yield b"]"
    else:
        yield ENCODER.encode(value)
