"""Gzipped files, as Elexon publishes its flows."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused


class TooLarge(Refused):
    """Unzipped, the file is past the limit."""


def is_gzip(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


@contextmanager
def stream(data: bytes) -> Iterator[gzip.GzipFile]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Refused("The gzip file is damaged or cut short. Download it again.") from None


def head(data: bytes, size: int) -> bytes:
    with stream(data) as file:
        return file.read(size)


def check_size(size: int, most_bytes: int | None) -> None:
    if size > (limit := most_bytes or limits.UNZIPPED_BYTES):
        raise TooLarge(
            f"Unzipped, the file is over the limit of {limit // limits.MB:,} MB. "
            "Split it and load the parts."
        )


def unzip(data: bytes, most_bytes: int | None = None) -> bytes:
    # The size that a gzip states cannot be trusted, so it is measured before any is kept.
    with stream(data) as file:
        while file.read(limits.MB):
            check_size(file.tell(), most_bytes)
        size = file.tell()
    return head(data, size)
