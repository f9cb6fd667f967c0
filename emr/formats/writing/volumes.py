"""Writing volumes."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from emr.domain.metering.measures import MISSING, RESULT_PLACES, STATUSES, unscaled
from emr.formats.sheet import Sheet, Value

_HEADER = (
    *("Contract/Party Id", "Rule Type", "Settlement Date", "Settlement Period", "Volume MWh"),
    *("Floored MWh", "Status"),
)
_DAYS_AT_ONCE = 500


class DayResult(NamedTuple):
    """Each period's volume in ten-thousandths of a MWh, or MISSING, and its status."""

    party: str
    rule_type: str
    day: date
    volumes: list[int]
    statuses: list[int]

    def total(self) -> tuple[Decimal | None, Decimal | None, str]:
        held = [volume for volume in self.volumes if volume != MISSING]
        status = STATUSES[max(self.statuses)]
        if not held:
            return None, None, status
        return mwh(sum(held)), mwh(sum(volume for volume in held if volume > 0)), status

    def periods(self) -> Iterator[tuple[int, Decimal | None, Decimal | None, str]]:
        for number, (volume, status) in enumerate(zip(self.volumes, self.statuses, strict=True), 1):
            yield (
                number,
                mwh(volume),
                None if volume == MISSING else mwh(max(volume, 0)),
                STATUSES[status],
            )


def mwh(volume: int) -> Decimal | None:
    return None if volume == MISSING else unscaled(volume, RESULT_PLACES)


def volumes_sheet(results: Iterable[DayResult], *, daily: bool) -> Sheet:
    """It can be written once, as `results` may be worked out as they are read."""
    if daily:
        totals: Iterator[tuple[Value, ...]] = ((*result[:3], *result.total()) for result in results)
        return Sheet("Volumes", _HEADER[:3] + _HEADER[4:], totals, iso_dates=True)
    rows = ((*result[:3], *period) for result in results for period in result.periods())
    return Sheet("Volumes", _HEADER, rows, iso_dates=True, csv_text=_as_text(results))


def _as_text(results: Iterable[DayResult]) -> Iterator[str]:
    from emr.formats.writing.volume_lines import lines  # NumPy is slow to import.

    remaining = iter(results)
    while some := list(islice(remaining, _DAYS_AT_ONCE)):
        starts = [f"{result.party},{result.rule_type},{result.day}," for result in some]
        yield lines(starts, [r.volumes for r in some], [r.statuses for r in some])
