"""The geometry of bar charts. Quantities are floats here, since they only give pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

_HEIGHT, _TOP, _LEFT, _WIDTH = 220, 12, 7.0, 92.0  # Pixels down, and percentages across.
_MOST_LABELS = 8


class Point(NamedTuple):
    value: Decimal | None
    is_pale: bool = False


class Slot(NamedTuple):
    label: str
    points: Sequence[Point]  # One for each series.
    link: str = ""


class Bar(NamedTuple):
    x: str
    width: str
    y: str
    height: str
    shade: int
    is_pale: bool


@dataclass
class Chart:
    series: Sequence[str]
    unit: str
    bars: list[Bar]
    levels: list[tuple[str, str]]
    labels: list[tuple[str, str]]
    slots: list[tuple[str, str, str, str]]  # x, width, link and tip.


def chart(
    series: Sequence[str], slots: Sequence[Slot], unit: str, *, stacked: bool = False
) -> Chart:
    spans = [_spans(slot, stacked) for slot in slots]
    ends = [0.0, *(end for slot in spans for span in slot for end in span)]
    step = _round_step((max(ends) - min(ends)) / 4 or 1)
    low, high = math.floor(min(ends) / step), max(math.ceil(max(ends) / step), 1)

    def y(value: float) -> float:
        return _TOP + _HEIGHT * (high - value / step) / (high - low)

    width = _WIDTH / max(len(slots), 1)
    each = 0.8 * width / (1 if stacked else max(len(series), 1))
    bars = [
        Bar(
            f"{_LEFT + width * (i + 0.1) + each * (0 if stacked else n):.3f}%",
            f"{each:.3f}%",
            f"{y(top):.1f}",
            f"{y(bottom) - y(top):.1f}",
            n % 6,
            slot.points[n].is_pale,
        )
        for i, slot in enumerate(slots)
        for n, (bottom, top) in enumerate(spans[i])
        if top > bottom
    ]
    every = math.ceil(len(slots) / _MOST_LABELS) or 1
    return Chart(
        series,
        unit,
        bars,
        [(f"{y(n * step):.1f}", f"{n * step:,.10g}") for n in range(low, high + 1)],
        [(f"{_LEFT + width * (i + 0.5):.2f}%", s.label) for i, s in enumerate(slots)][::every],
        [
            (f"{_LEFT + width * i:.3f}%", f"{width:.3f}%", s.link, _tip(series, s, unit))
            for i, s in enumerate(slots)
        ],
    )


def _spans(slot: Slot, stacked: bool) -> list[tuple[float, float]]:
    spans, above, below = [], 0.0, 0.0
    for point in slot.points:
        value = float(point.value or 0)
        spans.append((above, above + value) if value >= 0 else (below + value, below))
        if stacked:
            above, below = above + max(value, 0), below + min(value, 0)
    return spans


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(power * n for n in (1, 2, 5, 10) if power * n >= rough)


def _tip(series: Sequence[str], slot: Slot, unit: str) -> str:
    values = (
        f"{n} {p.value:,f} {unit}"
        for n, p in zip(series, slot.points, strict=True)
        if p.value is not None
    )
    return f"{slot.label}: {', '.join(values) or 'no data'}"
