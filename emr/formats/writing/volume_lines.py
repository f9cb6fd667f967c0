"""The CSV lines of half-hourly results, put together from tables of their parts."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emr.domain.metering.measures import MISSING, MOST_PERIODS, RESULT_PLACES, STATUSES

_ONE = 10**RESULT_PLACES
_PERIODS = np.array([f"{number}," for number in range(1, MOST_PERIODS + 1)], "S")
_ENDS = np.array([f"{status}\n" for status in STATUSES], "S")
# The last is for a blank volume.
_FRACTIONS = np.array([*(f".{part:0{RESULT_PLACES}}," for part in range(_ONE)), ","], "S")


def lines(starts: Sequence[str], volumes: list[list[int]], statuses: list[list[int]]) -> str:
    """Each day has the text that starts its lines, and a volume and a status for each period."""
    lengths = [len(day) for day in volumes]
    figures = np.fromiter(chain.from_iterable(volumes), np.int64, sum(lengths))
    blank = figures == MISSING
    figures[blank] = 0
    whole, part = np.divmod(abs(figures), _ONE)
    distinct, which = np.unique(whole, return_inverse=True)
    wholes, negative = np.array([*map(str, distinct.tolist()), "0", ""], "S"), figures < 0
    which[blank] = part[blank] = -1
    return _side_by_side(
        np.array([start.encode() for start in starts]).repeat(lengths),
        np.concatenate([_PERIODS[:length] for length in lengths]),
        np.where(negative, b"-", b""),
        wholes.take(which),
        _FRACTIONS.take(part),
        wholes.take(np.where(negative, -2, which)),
        _FRACTIONS.take(np.where(negative, 0, part)),
        _ENDS.take(np.frombuffer(b"".join(map(bytes, statuses)), np.uint8)),
    )


def _side_by_side(*columns: NDArray[Any]) -> str:
    # NumPy pads each cell to its column's width with zero bytes.
    return np.rec.fromarrays(list(columns)).tobytes().translate(None, b"\0").decode()
