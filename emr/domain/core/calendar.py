"""Settlement Days, their periods, and Working Days."""

import calendar
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

UK = ZoneInfo("Europe/London")
DAY = timedelta(days=1)
PERIOD = timedelta(minutes=30)

# The last day of a range with no end. Unlike `date.max`, it has a day after it.
OPEN = date(9999, 1, 1)


@cache
def uk(day: date) -> str:
    return f"{day.day:02}/{day.month:02}/{day.year}"


def uk_time(moment: datetime) -> str:
    return moment.astimezone(UK).strftime("%d/%m/%Y %H:%M")


def uk_range(first: date, last: date) -> str:
    if last == OPEN:
        return f"from {uk(first)}"
    return f"on {uk(first)}" if first == last else f"from {uk(first)} to {uk(last)}"


def day_of(moment: datetime) -> date:
    return moment.astimezone(UK).date()


def days(first: date, last: date) -> Iterator[date]:
    return (first + DAY * n for n in range((last - first).days + 1))


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def period_start(day: date, period: int = 1) -> datetime:
    # In UTC, because clock time repeats or skips an hour on two days a year.
    return datetime.combine(day, time(), UK).astimezone(UTC) + PERIOD * (period - 1)


@cache
def periods_in(day: date) -> int:
    return (period_start(day + DAY) - period_start(day)) // PERIOD


@cache
def _bank_holidays(year: int) -> frozenset[date]:
    import holidays  # Slow to import, and most commands never count Working Days.

    return frozenset(holidays.country_holidays("GB", subdiv="ENG", years=year))


def is_working_day(day: date) -> bool:
    return day.weekday() < calendar.SATURDAY and day not in _bank_holidays(day.year)


class WorkingDays:
    """The calendar of Working Days, with any days that operators have made or unmade holidays."""

    def __init__(self, is_holiday: Mapping[date, bool] | None = None) -> None:
        self._is_holiday = is_holiday or {}

    def __contains__(self, day: date) -> bool:
        if day in self._is_holiday:
            return day.weekday() < calendar.SATURDAY and not self._is_holiday[day]
        return is_working_day(day)

    def add(self, day: date, count: int) -> date:
        """The `count`th Working Day after `day`, or before it when `count` is negative."""
        step = DAY if count > 0 else -DAY
        for _ in range(abs(count)):
            day += step
            while day not in self:
                day += step
        return day


STANDARD_WORKING_DAYS = WorkingDays()


def add_working_days(day: date, count: int) -> date:
    """By the standard bank holidays alone. Rules and deadlines use a `WorkingDays`."""
    return STANDARD_WORKING_DAYS.add(day, count)
