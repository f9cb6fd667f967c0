"""Gathering half-hourly values into packed days, and refusing those that cannot be right."""

from datetime import date

import numpy as np

from emr.domain.calendar import periods_in, uk
from emr.domain.measures import MISSING, MOST_PERIODS
from emr.domain.readings import Flags, Values
from emr.formats import limits
from emr.formats.batches import Batch, Coded
from emr.formats.kind import Content
from emr.formats.problems import Refused

# A day's record is known by one integer: its day, then measure, name and run.
_DAY, _MEASURE, _NAME = 36, 32, 4


class Packer:
    def __init__(self) -> None:
        self._measures: dict[str, int] = {}
        self._names: dict[str, int] = {}
        self._records: dict[int, int] = {}
        self._values = np.full(0, MISSING, np.int64)

    def add(
        self, batch: Batch, measure: Coded, name: Coded, column: str, values: Values | None = None
    ) -> None:
        """Takes `column`'s numbers, or `values` in their place. MISSING ones are passed over."""
        values = batch.numbers[column] if values is None else values
        wanted = values != MISSING
        periods = batch.column("period").each(lambda period: period or 0)
        wanted &= self._within_the_day(batch, periods, wanted)
        keys = (
            batch.column("day").each(lambda day: (day.toordinal() if day else 0) << _DAY)
            | measure.each(lambda m: self._measures.setdefault(m, len(self._measures)) << _MEASURE)
            | name.each(lambda n: self._names.setdefault(n, len(self._names)) << _NAME)
            | batch.column("run").each(lambda run: run or 0)
        )
        every = slice(None) if wanted.all() else wanted
        places, values = self._starts(keys[every]) + periods[every] - 1, values[every]
        before = self._values[places]
        self._values[places[::-1]] = values[::-1]  # So the first of two rows is the one kept.
        clash = np.zeros(len(wanted), bool)
        clash[every] = (self._values[places] != values) | ((before != MISSING) & (before != values))
        batch.fault(
            clash, column, "Another row gives this period and run a different value. Keep one."
        )

    def _within_the_day(self, batch: Batch, periods: Values, wanted: Flags) -> Flags:
        days = batch.column("day")
        lengths = days.each(lambda day: periods_in(day) if day else 0)
        batch.fault(
            wanted & (periods > lengths),
            "period",
            lambda i: f"{uk(days.values[days.codes[i]])} has {lengths[i]} periods. Check the date.",
        )
        return periods <= lengths

    def _starts(self, keys: Values) -> Values:
        # Files mostly give a day's periods together, so only the first of each run is looked up.
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        distinct, which = np.unique(keys[firsts], return_inverse=True)
        records = self._records
        numbers = np.array(
            [records.setdefault(k, len(records)) for k in distinct.tolist()], np.int64
        )
        if len(records) > limits.SERIES_DAYS:
            raise Refused(f"The file holds over {limits.SERIES_DAYS:,} meter-days. Split it.")
        if (short := len(records) * MOST_PERIODS - len(self._values)) > 0:
            more = np.full(max(short, len(self._values) // 2), MISSING, np.int64)
            self._values = np.concatenate([self._values, more])
        return np.repeat(numbers[which] * MOST_PERIODS, np.diff(firsts, append=len(keys)))

    def content(self) -> Content:
        measures, names = list(self._measures), list(self._names)
        packed = self._values.astype("<i8", copy=False).data.cast("B")
        ordinals = {key >> _DAY for key in self._records}
        days = {n: (str(day := date.fromordinal(n)), 8 * periods_in(day)) for n in ordinals}
        found = []
        for key, number in sorted(self._records.items()):
            (text, size), start = days[key >> _DAY], 8 * MOST_PERIODS * number
            measure, name = measures[key >> _MEASURE & 15], names[key >> _NAME & 0xFFFFFFF]
            found.append((text, measure, name, key & 15, bytes(packed[start : start + size])))
        return Content(days=found, records=int((self._values != MISSING).sum()))
