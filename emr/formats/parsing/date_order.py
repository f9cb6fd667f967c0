"""Noticing a table whose dates, which we read day first, may have been written month first."""

import re
from datetime import date

from emr.formats.parsing import dates
from emr.formats.parsing.problems import Findings, printable

_NUMERIC = re.compile(r"(\d\d?)([-/. ])(\d\d?)[-/. ](\d{4}|\d\d)(?!\d)", re.ASCII)
_TWELVE_HOUR = re.compile(r"\d\s*[ap]m\b", re.IGNORECASE)
_MONTHS = 12


class DateOrderCheck:
    """An American spreadsheet gives itself away by AM and PM, or by dropping leading zeros."""

    def __init__(self) -> None:
        self._is_day_first = False
        self._suspect: tuple[str, str, date] | None = None

    def see(self, header: str, cell: str) -> None:
        """Takes a cell that has been read as a date."""
        if self._is_day_first or not (found := _NUMERIC.match(cell)):
            return
        day, mark, month = int(found[1]), found[2], int(found[3])
        if day > _MONTHS:
            self._is_day_first = True
        elif day != month and not self._suspect:
            # Rules mostly start on the 1st, so 1/4/2025 is just how someone typed 1 April.
            lacks_zeros = mark == "/" and day != 1 and 1 in (len(found[1]), len(found[3]))
            if lacks_zeros or _TWELVE_HOUR.search(cell):
                self._suspect = header, cell, dates.last_day(found[0])

    def warn(self, findings: Findings) -> None:
        if self._is_day_first or not self._suspect:
            return
        header, cell, read = self._suspect
        other = read.replace(month=read.day, day=read.month)
        findings.warn(
            f'The dates may be month first. "{printable(cell)}" under "{header}" was read as '
            f"{read.day} {read:%B %Y}, but could be {other.day} {other:%B %Y}. If they are, add "
            "(mm/dd/yyyy) to each date's heading, and replace this file."
        )
