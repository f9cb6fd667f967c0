"""The D0265: a distributor's Line Loss Factors, by class, day and period.

A real one has up to 22 million lines, but few different days. So it is walked a day at a time, and
a day's lines are parsed only when they have not been seen before.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache

from emr.domain.core.calendar import periods_in, uk
from emr.domain.metering.measures import LLF, MISSING, llf_name, scaled
from emr.formats.kinds.kind import BLOCK_NAMES, Arrival, Block, Content, Kind, TextFormat
from emr.formats.parsing import cells, dates, flows, limits, numbers
from emr.formats.parsing.numbers import period
from emr.formats.parsing.problems import Findings, Invalid, Refused
from emr.formats.parsing.text import Text

_NEXT_DAY = b"\nSDT|"
_PROGRESS_BYTES = 32 << 20
_MOST_REMEMBERED = 50_000
_llf = numbers.between(0, 100, "A Line Loss Factor")


class _Reader:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.row, self.lines, self.values = findings, 0, 0, 0
        self.distributor = self.name = ""
        self.header: flows.Envelope | None = None
        self.trailer: list[str] = []
        self._days: dict[date, dict[str, bytes]] = defaultdict(dict)
        self._kept = 0
        self._day: date | None = None
        self._factors: list[int] = []
        self._seen: dict[tuple[bytes, int], tuple[bytes, int]] = {}

    def __iter__(self) -> Iterator[Block]:
        for day, classes in sorted(self._days.items()):
            ordered = sorted(classes)
            for start in range(0, len(ordered), BLOCK_NAMES):
                names = ordered[start : start + BLOCK_NAMES]
                yield Block(day, LLF, 0, names, b"".join(map(classes.__getitem__, names)))

    def take(self, text: bytes) -> None:
        """One SDT line, and all that follows it up to the next."""
        limits.check_size(len(text), limits.MB, f"The day that starts on line {self.row + 1:,}")
        first, _, rest = text.partition(b"\n")
        self._line(first)
        key = rest, len(self._factors)
        if self._day and key in self._seen:
            packed, count = self._seen[key]
            self.row, self.lines, self.values = (
                self.row + count,
                self.lines + count,
                self.values + count,
            )
            self._keep(packed)
            return
        day, before, lines = self._day, self.values, rest.split(b"\n") if rest else []
        for line in lines:
            self._line(line)
        packed = self._close()
        if day and self.values - before == len(lines) and len(self._seen) < _MOST_REMEMBERED:
            self._seen[key] = packed, len(lines)

    def _line(self, line: bytes) -> None:
        self.row += 1
        if not line.strip():
            return
        self.lines += 1
        try:
            if line.startswith(b"SPL|") and self._day:
                self._factor(*_period_and_factor(line))
            else:
                self._group(flows.fields(line.decode(errors="replace")))
        except Invalid as fault:
            self.findings.fault(str(fault), self.row, value=line.decode(errors="replace").strip())

    def _group(self, fields: list[str]) -> None:
        group, value = (*fields, "")[:2]
        if group == "SPL" and self._day:
            return self._factor(*_period_and_factor("|".join(fields).encode()))
        self._close()
        if not self.header:
            self.header = flows.envelope(fields, self.row, flow="D0265")
        elif self.trailer:
            raise Invalid(
                "Lines follow the trailer. If two files were joined, load each by itself."
            )
        elif group == "ZPT":
            self.trailer = fields
        elif group == "DIS":
            self.distributor, self.name = cells.mpid(value), ""
        elif group == "LLF" and self.distributor:
            self.name = llf_name(self.distributor, cells.llfc(value))
        elif group == "SDT" and self.name:
            self._day = _settlement_day(value)
            self._factors = [MISSING] * periods_in(self._day)
        else:
            raise Invalid("A D0265's lines go DIS, LLF, SDT, then SPL. Ask for the file again.")
        return None

    def _factor(self, number: int, factor: int) -> None:
        if number > len(self._factors):
            raise Invalid(f"That day has {len(self._factors)} periods. Ask the distributor.")
        if self._factors[number - 1] not in (MISSING, factor):
            raise Invalid("The period comes twice, with different values. Ask the distributor.")
        self._factors[number - 1] = factor
        self.values += 1

    def _close(self) -> bytes:
        packed = struct.pack(f"<{len(self._factors)}q", *self._factors)
        self._keep(packed)
        return packed

    def _keep(self, packed: bytes) -> None:
        if self._day and self._days[self._day].setdefault(self.name, packed) != packed:
            remedy = f"{self.name} has {uk(self._day)} twice, with different values."
            self.findings.fault(f"{remedy} Ask the distributor.", self.row)
        self._kept += bool(self._day)
        if self._kept > limits.SERIES_DAYS:
            raise Refused(f"The file holds over {limits.SERIES_DAYS:,} class-days. Split it.")
        self._day, self._factors = None, []


@lru_cache(maxsize=100_000)
def _period_and_factor(line: bytes) -> tuple[int, int]:
    number, factor = (*flows.fields(line.decode(errors="replace"))[1:], "", "")[:2]
    return period(number), scaled(_llf(factor))


_settlement_day = lru_cache(maxsize=10_000)(dates.day)


def _days_of(data: bytes, progress: Callable[[float], None]) -> Iterator[bytes]:
    start = told = 0
    while (end := data.find(_NEXT_DAY, start)) >= 0:
        yield data[start:end]
        start = end + 1
        if start - told > _PROGRESS_BYTES:
            told = start
            progress(start / len(data))
    yield data[start:]


def _read(text: Text, arrival: Arrival, findings: Findings) -> Content:
    data = text.data if text.encoding == "utf-8" else text.whole().encode()
    reader = _Reader(findings)
    for text_of_day in _days_of(
        data if b"\n" in data[:1000] else data.replace(b"\r", b"\n"), arrival.progress
    ):
        reader.take(text_of_day)
        if findings.are_enough:
            return Content()
    if not (reader.header and reader.trailer):
        raise flows.no_trailer(reader.row)
    stated = reader.header.count_stated(reader.trailer, reader.row)
    expected = reader.header.count_expected(reader.lines - 2)
    doubts = [f"Its trailer counts {stated:,} lines, but there are {expected:,}."]
    return Content(
        blocks=reader, records=reader.values, doubts=doubts if stated != expected else []
    )


D0265 = Kind(
    name="d0265",
    title="D0265",
    purpose="A distributor's Line Loss Factors, zipped or not.",
    text=TextFormat(lambda head: flows.flow_named(head) == "D0265", _read),
)
