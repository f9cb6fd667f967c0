"""A user's own part in shared meters. No other Supplier's share is given."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from emr.domain.shared_meters.schedules import Share
from emr.queries.metering.shared_meters import Holdings, ShareLine, Splits, arrangements


def schedule_rows(user: Any, today: date) -> list[Share]:
    held = Holdings(user)
    return [
        row
        for _, schedules in sorted(arrangements().items())
        for schedule in schedules
        for row in schedule.rows
        if held.cover(row.mpid, max(row.first, today))
    ]


def share_lines(user: Any, first: date, last: date) -> Iterator[ShareLine]:
    held = Holdings(user)
    return (line for line in Splits().lines(first, last) if held.cover(line.mpid, line.day))
