"""Headings that give each half hour of a day a column: numbered, or with clock times."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from emr.domain.core.calendar import UK, day_of, periods_in
from emr.formats.parsing.grids import Cells
from emr.formats.parsing.heading_notes import split_heading

_FEWEST = 12  # So that a table of hours is recognised, and told what it lacks.
_SHORT_DAY, _DAY, _LONG_DAY = 46, 48, 50
_HALF_HOUR = timedelta(minutes=30)
_NUMBERED = re.compile(
    r"(?:settlement[ _]?period|period|half[ _-]?hour|sp|hh|p)?[ _.#-]*(\d\d?)(?:\.0)?", re.I | re.A
)
_TIME = r"(\d\d?)[:.]?([03]0|59)(?::00)?\s*([ap]m)?"
_CLOCK = re.compile(rf"(?:(?:1899|190[04])-\d\d-\d\dT)?{_TIME}", re.I | re.A)
_CLOCK_RANGE = re.compile(rf"{_TIME}\s*(?:-|\u2013|to)\s*{_TIME}", re.I | re.A)
# How a workbook's 00:00 or 24:00 comes out, when it is taken for a date or a duration.
_MIDNIGHT = re.compile(r"1899-12-3[01]|190[04]-01-0[12]|1 day, 0:00:00")
# Half hours are counted from midnight on the clock. The clocks skip or repeat these two.
_CHANGING = (2, 3)
_CLOCK_ORDERS = (
    [*range(_DAY)],
    [0, 1, *range(4, _DAY)],
    [0, 1, 2, 3, *range(2, _DAY)],
    [0, 1, 2, *range(1, _DAY)],  # By their ends, of which 02:00 BST shows as 01:00.
)


@dataclass(frozen=True)
class PeriodColumns:
    places: list[int]
    half_hours: list[int]  # Each column's, from 0.
    by_clock: bool

    @property
    def are_a_whole_day(self) -> bool:
        if self.by_clock:
            return self.half_hours in _CLOCK_ORDERS
        size = len(self.half_hours)
        return size in (_SHORT_DAY, _DAY, _LONG_DAY) and sorted(self.half_hours) == [*range(size)]

    def cover(self, day: date) -> bool:
        return len(self.places) >= periods_in(day)

    def period(self, column: int, day: date) -> int | None:
        """The Settlement Period of the nth of these columns, if the day has it."""
        half_hour, length = self.half_hours[column], periods_in(day)
        if not self.by_clock:
            return half_hour + 1 if half_hour < length else None
        if length == _LONG_DAY:
            return column + 1
        if length == _SHORT_DAY and half_hour >= _CHANGING[0]:
            return None if half_hour in _CHANGING else half_hour - 1
        return half_hour + 1

    def period_from_utc(self, column: int, day: date) -> tuple[date, int]:
        """The Settlement Day and Period, where the day and the times are in UTC."""
        start = datetime.combine(day, time(), UTC) + self.half_hours[column] * _HALF_HOUR
        settlement_day = day_of(start)
        since_midnight = start - datetime.combine(settlement_day, time(), UK)
        return settlement_day, since_midnight // _HALF_HOUR + 1


def find_period_columns(cells: Cells, among: Iterable[int]) -> PeriodColumns | None:
    names = {place: split_heading(cells[place])[0] for place in among}
    numbers = {p: int(m[1]) - 1 for p, name in names.items() if (m := _NUMBERED.fullmatch(name))}
    times = {p: found for p, name in names.items() if (found := _half_hour(name)) is not None}
    if max(len(numbers), len(times)) < _FEWEST:
        return None
    if len(numbers) > len(times):
        return PeriodColumns([*numbers], [*numbers.values()], by_clock=False)
    # A day that opens with 00:30 is headed by when each half hour ends.
    first = min(times)
    shift = 1 if times[first] == 1 and not _CLOCK_RANGE.fullmatch(names[first]) else 0
    half_hours = [(found - shift) % _DAY for found in times.values()]
    # A number among the times is a period that we cannot place, so the day is not whole.
    return PeriodColumns([*times, *numbers], half_hours + [-1] * len(numbers), by_clock=True)


def _half_hour(name: str) -> int | None:
    if _MIDNIGHT.fullmatch(name):
        return 0
    found = _CLOCK.fullmatch(name) or _CLOCK_RANGE.fullmatch(name)
    if not found or (hour := int(found[1])) > 24:
        return None
    if found[3]:
        hour = hour % 12 + (12 if found[3].lower() == "pm" else 0)
    return (2 * hour + round(int(found[2]) / 30)) % _DAY
