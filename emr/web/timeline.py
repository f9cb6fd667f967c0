"""The geometry of a meter's timeline. Positions are percentages, so it fits any width."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from emr.domain.core.calendar import DAY, OPEN, add_months, uk_range
from emr.domain.core.derivation import Lane

_LANE_HEIGHT, _TOP, _MOST_TICKS = 52, 24, 7


class TimelineBar(NamedTuple):
    x: str
    width: str
    label: str
    days: str
    shade: int


class Track(NamedTuple):
    title: str
    y: int
    bars: list[TimelineBar]


@dataclass
class Picture:
    tracks: list[Track]
    ticks: list[tuple[str, str]]
    today: str
    height: int


def picture(lanes: Sequence[Lane], today: date) -> Picture:
    edges = [d for lane in lanes for s in lane.steps for d in (s.first, s.last) if d < OPEN]
    first, last = min([*edges, today]), max([*edges, today])
    margin = max((last - first) // 12, 20 * DAY)
    first, last = first - margin // 3, last + margin

    def at(day: date) -> float:
        return 100 * ((min(day, last) - first) / (last - first))

    shades: dict[str, int] = {}
    tracks = [
        Track(
            lane.title,
            _TOP + _LANE_HEIGHT * number,
            [
                TimelineBar(
                    f"{at(step.first):.2f}%",
                    f"{max(at(step.last + DAY) - at(step.first), 0.3):.2f}%",
                    step.value,
                    uk_range(step.first, step.last),
                    shades.setdefault(step.value.split()[0].rstrip(",:"), len(shades) % 6),
                )
                for step in lane.steps
            ],
        )
        for number, lane in enumerate(lanes)
    ]
    ticks = [(f"{at(day):.2f}%", f"{day:%b %Y}") for day in _months(first, last) if at(day) < 93]
    return Picture(tracks, ticks, f"{at(today):.2f}%", _TOP + _LANE_HEIGHT * len(lanes) + 20)


def _months(first: date, last: date) -> list[date]:
    months = (last.year - first.year) * 12 + last.month - first.month
    step = next((n for n in (1, 3, 6, 12, 24, 60, 120) if months <= n * _MOST_TICKS), 600)
    starts = (add_months(date(first.year, 1, 1), n) for n in range(0, months + 13, step))
    return [day for day in starts if first <= day <= last]


# Released names.
Bar = TimelineBar
