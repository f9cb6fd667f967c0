"""Volumes with a row for each day and a column for each period, taken a period at a time."""

from collections.abc import Iterator
from datetime import date

from emr.domain.core.calendar import periods_in, uk
from emr.domain.metering.measures import MISSING
from emr.formats.parsing.batches import Batch, Coded
from emr.formats.parsing.period_columns import PeriodColumns
from emr.formats.parsing.problems import Problem, Refused

_HALF_HOURS_IN_UTC = 48


def each_period(batch: Batch, periods: PeriodColumns) -> Iterator[tuple[str, Batch]]:
    """Each column's name, and the rows that fill it, with their Settlement Day and Period."""
    header, days = batch.table.header, batch.column("day")
    in_utc = bool(header.note("day").zone or header.note("period").zone)
    if in_utc and not (periods.by_clock and len(periods.places) == _HALF_HOURS_IN_UTC):
        remedy = (
            "A day in UTC needs 48 columns headed by their times. If these are Settlement Days "
            "and Periods, take UTC out of the headings."
        )
        raise Refused(Problem(remedy, batch.table.header_row))
    if not in_utc:
        _check_days_fit(batch, periods)
    for number in range(len(periods.places)):
        name = f"volume {number}"
        placed: list[tuple[date, int | None]] = [
            periods.period_from_utc(number, day) if in_utc else (day, periods.period(number, day))
            for day in days.values
        ]
        period = Coded([period for _, period in placed], days.codes)
        values, exists = batch.numbers[name], period.each(bool) > 0
        # A period that the day lacks is often padded with 0.
        batch.fault(
            ~exists & (values != MISSING) & (values != 0),
            name,
            lambda i: f"{_length(days.values[days.codes[i]])}, and not this one. Leave it blank.",
        )
        if (wanted := exists & (values != MISSING)).any():
            part = batch.only(wanted, name)
            part.coded["day"] = Coded([day for day, _ in placed], days.codes[wanted])
            part.coded["period"] = Coded(period.values, days.codes[wanted])
            yield name, part


def _check_days_fit(batch: Batch, periods: PeriodColumns) -> None:
    days, findings = batch.column("day"), batch.table.findings
    for code, day in enumerate(days.values):
        if periods.cover(day):
            continue
        row = int(batch.rows[days.codes == code][0])
        text = f"{_length(day)}, but there are columns for {len(periods.places)}."
        if periods.by_clock:  # Which of the day's two 01:00s a column means is anyone's guess.
            findings.fault(f"{text} Add the others, or number the periods.", row)
        else:
            findings.warn(f"{text} The last are left with no volume.", row)


def _length(day: date) -> str:
    return f"{uk(day)} has {periods_in(day)} periods"
