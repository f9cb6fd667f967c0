"""How often something has been asked for, counted across the web server's processes.

Django's caches are either private to a process or too slow to write on each request. So the
counts are in shared memory, which the processes inherit as this is imported before they fork.
"""

import mmap
import struct
import time
import zlib

_WINDOW = struct.Struct("qdq")  # The key's checksum, when its window began, and the uses since.
_SLOTS = 65_536  # Two keys that share a slot restart each other's count, which only allows more.
_counts = mmap.mmap(-1, _SLOTS * _WINDOW.size)


def count_use(key: str, *, limit: int, seconds: float) -> float:
    """Returns 0 if this use is within the limit, or else the seconds to wait."""
    now = time.monotonic()
    began, used = _window(key, now, seconds)
    if used >= limit:
        return began + seconds - now
    checksum, slot = _place(key)
    _counts[slot] = _WINDOW.pack(checksum, began, used + 1)
    return 0


def uses(key: str, *, seconds: float) -> int:
    return _window(key, time.monotonic(), seconds)[1]


def forget(key: str) -> None:
    _counts[_place(key)[1]] = bytes(_WINDOW.size)


def _window(key: str, now: float, seconds: float) -> tuple[float, int]:
    checksum, slot = _place(key)
    owner, began, used = _WINDOW.unpack(_counts[slot])
    return (began, used) if owner == checksum and now < began + seconds else (now, 0)


def _place(key: str) -> tuple[int, slice]:
    checksum = zlib.crc32(key.encode())
    start = checksum % _SLOTS * _WINDOW.size
    return checksum, slice(start, start + _WINDOW.size)


def clear() -> None:
    _counts[:] = bytes(len(_counts))
