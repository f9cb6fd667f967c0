"""Gathering half-hourly values into packed days, and refusing those that cannot be right."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from emr.domain.core.calendar import periods_in, uk
from emr.domain.metering.measures import MISSING, MOST_PERIODS
from emr.domain.metering.readings import BoolArray, IntArray
from emr.formats.kinds.kind import BLOCK_NAMES, Block, Content
from emr.formats.parsing import limits
from emr.formats.parsing.batches import Batch, Coded
from emr.formats.parsing.problems import Refused

# A record's key packs its day, measure, run and name into one integer, at these bit offsets.
_DAY, _MEASURE, _RUN = 36, 32, 28


class Packer:
    def __init__(self) -> None:
        self._measures: dict[str, int] = {}
        self._names: dict[str, int] = {}
        self._records: dict[int, int] = {}
        self._values = np.full(0, MISSING, np.int64)

    def add(
        self, batch: Batch, measure: Coded, name: Coded, column: str, values: IntArray | None = None
    ) -> None:
        """Takes `column`'s numbers, or `values` in their place. MISSING ones are passed over."""
        values = batch.numbers[column] if values is None else values
        wanted = values != MISSING
        periods = batch.column("period").each(lambda period: period or 0)
        wanted &= self._within_the_day(batch, periods, wanted)
        keys = (
            batch.column("day").each(lambda day: (day.toordinal() if day else 0) << _DAY)
            | measure.each(lambda m: self._measures.setdefault(m, len(self._measures)) << _MEASURE)
            | name.each(lambda n: self._names.setdefault(n, len(self._names)))
            | batch.column("run").each(lambda run: (run or 0) << _RUN)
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

    def _within_the_day(self, batch: Batch, periods: IntArray, wanted: BoolArray) -> BoolArray:
        days = batch.column("day")
        lengths = days.each(lambda day: periods_in(day) if day else 0)
        batch.fault(
            wanted & (periods > lengths),
            "period",
            lambda i: f"{uk(days.values[days.codes[i]])} has {lengths[i]} periods. Check the date.",
        )
        return periods <= lengths

    def _starts(self, keys: IntArray) -> IntArray:
        # Files mostly give a day's periods together, so only the first of each run is looked up.
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        distinct, which = np.unique(keys[firsts], return_inverse=True)
        records = self._records
        numbers = np.array(
            [records.setdefault(k, len(records)) for k in distinct.tolist()], np.int64
        )
        if len(records) > limits.SERIES_DAYS:
            raise Refused(f"The file holds over {limits.SERIES_DAYS:,} meter-days. Split it.")
        if (size := len(records) * MOST_PERIODS) > (held := len(self._values)):
            self._values.resize(size, refcheck=False)  # In place, which saves copying it.
            self._values[held:] = MISSING
        return np.repeat(numbers[which] * MOST_PERIODS, np.diff(firsts, append=len(keys)))

    def content(self) -> Content:
        return Content(blocks=self, records=int(np.count_nonzero(self._values != MISSING)))

    def __iter__(self) -> Iterator[Block]:
        keys = np.fromiter(self._records, np.int64, len(self._records))
        measures, names = list(self._measures), np.array(list(self._names), object)
        name, kinds = keys & 0xFFFFFFF, keys >> _RUN
        alphabetical_rank = np.empty(len(names), np.intp)
        alphabetical_rank[np.argsort(names)] = np.arange(len(names))
        # By day, measure and run, and within those by name.
        order = np.lexsort((alphabetical_rank[name], kinds))
        values = self._values.astype("<i8", copy=False).reshape(-1, MOST_PERIODS)
        for same in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            key = int(keys[same[0]])
            day, measure = date.fromordinal(key >> _DAY), measures[key >> _MEASURE & 15]
            for start in range(0, len(same), BLOCK_NAMES):
                some = same[start : start + BLOCK_NAMES]
                packed = values[some, : periods_in(day)].tobytes()
                yield Block(day, measure, key >> _RUN & 15, names[name[some]].tolist(), packed)
