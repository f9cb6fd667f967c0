"""How domain records and large files are written into columns, and read back exactly."""

import json
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

import zstandard

from emr.formats.parsing import limits

T = TypeVar("T")

_READERS: dict[Any, Callable[[str], Any]] = {
    Decimal: Decimal,
    date: date.fromisoformat,
    datetime: datetime.fromisoformat,
}
_ENCODER = json.JSONEncoder(separators=(",", ":"), default=str)


def to_json(value: object) -> str:
    return _ENCODER.encode(value)


def record(kind: type[T], fields: dict[str, Any]) -> T:
    """Builds a dataclass or named tuple from its fields as JSON gave them."""
    for name, read in _readers(kind):  # type: ignore[arg-type]
        if isinstance(fields.get(name), str):
            fields[name] = read(fields[name])
    return kind(**fields)


def from_list(kind: type[T], values: list[Any]) -> T:
    """A named tuple is stored by position, so new fields must go at its end."""
    return record(kind, dict(zip(kind._fields, values, strict=False)))  # type: ignore[attr-defined]


@cache
def _readers(kind: type) -> list[tuple[str, Callable[[str], Any]]]:
    return [
        (name, _READERS[option])
        for name, hint in get_type_hints(kind).items()
        for option in get_args(hint) or (hint,)
        if option in _READERS
    ]


def pack(data: bytes) -> bytes:
    """Refuses what would be too large to store."""
    packed = zstandard.ZstdCompressor(level=1, threads=-1, write_checksum=True).compress(data)
    limits.check_size(len(packed), limits.PACKED_BYTES, "Even compressed, the file")
    return packed


def unpack(packed: bytes | memoryview) -> bytes:
    return zstandard.decompress(packed)
