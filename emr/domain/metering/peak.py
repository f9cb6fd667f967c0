"""The Capacity Market's peak: 16:00 to 19:00 on Working Days from November to February."""

from datetime import date

from emr.domain.core.calendar import WorkingDays

PEAK_PERIODS = range(33, 39)  # The clocks never change in these months.
_PEAK_MONTHS = (11, 12, 1, 2)


def has_peak(day: date, working_days: WorkingDays) -> bool:
    return day.month in _PEAK_MONTHS and day in working_days
