"""Noticing a table whose dates, which we read day first, may have been written month first."""

import re

from emr.formats.parsing import dates
from emr.formats.parsing.problems import Findings, printable

_NUMERIC = re.compile(r"(\d\d?)([-/. ])(\d\d?)[-/. ](\d{4}|\d\d)(?!\d)", re.ASCII)
_TWELVE_HOUR = re.compile(r"\d\s*[ap]m\b", re.IGNORECASE)
_MONTHS = 12
_FEWEST_IN_A_RUN = 3


class DateOrderCheck:
    """An American spreadsheet gives itself away by AM and PM, or by dropping leading zeros."""

    def __init__(self, *, is_daily: bool = False) -> None:
        self._is_daily = is_daily  # Its dates are expected to run on from day to day.
        self._seen: dict[tuple[int, int], tuple[str, str]] = {}
        self._is_day_first = False
        self._suspect: tuple[str, str] | None = None

    def see(self, header: str, cell: str) -> None:
        """Takes a cell that has been read as a date."""
        if self._is_day_first or not (found := _NUMERIC.match(cell)):
            return
        day, mark, month = int(found[1]), found[2], int(found[3])
        self._seen.setdefault((day, month), (header, cell))
        if day > _MONTHS:
            self._is_day_first = True
        elif day != month and not self._suspect:
            # Rules mostly start on the 1st, so 1/4/2025 is just how someone typed 1 April.
            lacks_zeros = mark == "/" and day != 1 and 1 in (len(found[1]), len(found[3]))
            if lacks_zeros or _TWELVE_HOUR.search(cell):
                self._suspect = header, cell

    def warn(self, findings: Findings) -> None:
        if self._is_day_first or not (suspect := self._suspect or self._a_month_apart()):
            return
        header, cell = suspect
        read = dates.last_day(dates.without_time(cell)[0])
        other = read.replace(month=read.day, day=read.month)
        findings.warn(
            f'The dates may be month first. "{printable(cell)}" under "{header}" was read as '
            f"{read.day} {read:%B %Y}, but could be {other.day} {other:%B %Y}. If they are, add "
            "(mm/dd/yyyy) to each date's heading, and replace this file."
        )

    def _a_month_apart(self) -> tuple[str, str] | None:
        """One of the dates, if they are all on the same day of different months."""
        is_one_day = len({day for day, _ in self._seen}) == 1
        if not (self._is_daily and is_one_day and len(self._seen) >= _FEWEST_IN_A_RUN):
            return None
        return next(seen for (day, month), seen in sorted(self._seen.items()) if day != month)
