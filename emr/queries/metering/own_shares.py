"""A user's own part in shared meters. No other Supplier's share is given."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from emr.domain.core.calendar import DAY, OPEN
from emr.domain.shared_meters.schedules import Schedule, Share
from emr.queries.metering.shared_meters import Holdings, ShareLine, Splits, arrangements


def schedule_rows(user: Any) -> list[Share]:
    """Those of each schedule that could count on a day when the MPID was the user's."""
    held = Holdings(user)
    return [
        row
        for _, schedules in sorted(arrangements().items())
        for schedule in schedules
        for row in schedule.rows
        if held.cover_any(row.mpid, schedule.terms.first, _last_day(schedule, schedules))
    ]


def _last_day(schedule: Schedule, schedules: Iterable[Schedule]) -> date:
    first, last = schedule.terms.first, schedule.terms.last or OPEN
    taking_over = (
        other.terms.first - DAY
        for other in schedules
        if other.terms.first > first and (other.terms.last or OPEN) >= last
    )
    return min([last, *taking_over])


def share_lines(user: Any, first: date, last: date) -> Iterator[ShareLine]:
    held = Holdings(user)
    return (line for line in Splits().lines(first, last) if held.cover(line.mpid, line.day))
