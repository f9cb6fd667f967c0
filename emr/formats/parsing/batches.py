"""Reading a large table as columns of arrays, a piece at a time.

Polars splits the regular pieces. Each distinct cell still goes through its column's own parser,
and a piece with anything odd in it goes row by row through the table reader. So a large file is
accepted or refused as a small one is, but for spellings that only Polars takes: 1e-400 is 0 to it.
"""

import csv
import platform
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emr.domain.metering.measures import MISSING, SCALE, scaled, unscaled
from emr.domain.metering.readings import BoolArray, IntArray
from emr.formats.parsing import numbers
from emr.formats.parsing.columns import Column
from emr.formats.parsing.grids import TextGrid
from emr.formats.parsing.problems import SHOWN, Invalid
from emr.formats.parsing.table import Table

PIECE_BYTES = 8 << 20
SMALL_BYTES = 1 << 19  # Importing Polars would take longer than reading it.
_AHEAD, _PROGRESS_BYTES = 2, 16 << 20
_CELLS_AT_ONCE = 700_000
_SURE_SIZE = 1e6


class Coded(NamedTuple):
    """A column as its distinct values (None for blank), and each row's place among them."""

    values: list[Any]
    codes: NDArray[np.integer[Any]]

    def each(self, convert: Callable[[Any], int]) -> IntArray:
        converted: IntArray = np.array([convert(value) for value in self.values], np.int64)
        if len(converted) == 1:
            return np.broadcast_to(converted, self.codes.shape)
        return converted.take(self.codes)


@dataclass
class Batch:
    table: Table
    rows: IntArray
    coded: dict[str, Coded] = field(default_factory=dict)
    numbers: dict[str, IntArray] = field(default_factory=dict)  # In billionths.

    def column(self, name: str) -> Coded:
        return self.coded[name] if name in self.coded else self.constant(None)

    def constant(self, value: object) -> Coded:
        return Coded([value], np.zeros(len(self.rows), np.uint8))

    def only(self, wanted: BoolArray, number: str) -> "Batch":
        """Some of the rows, with just one of the columns of numbers."""
        coded = {name: Coded(c.values, c.codes[wanted]) for name, c in self.coded.items()}
        return Batch(self.table, self.rows[wanted], coded, {number: self.numbers[number][wanted]})

    def fault(self, wrong: BoolArray, name: str, remedy: str | Callable[[int], str]) -> None:
        found = np.flatnonzero(wrong)
        for i in found[:SHOWN].tolist():
            text = remedy if isinstance(remedy, str) else remedy(i)
            header = self.table.columns[name].header
            self.table.findings.fault(text, int(self.rows[i]), header, self._shown(name, i))
        self.table.findings.more_faults(max(len(found) - SHOWN, 0))

    def _shown(self, name: str, i: int) -> str:
        if name in self.coded:
            return str(self.coded[name].values[self.coded[name].codes[i]])
        whole, part = divmod(abs(int(self.numbers[name][i])), SCALE)
        sign = "-" if self.numbers[name][i] < 0 else ""
        return f"{sign}{whole}.{part:09}".rstrip("0").rstrip(".")


def read_batches(table: Table, progress: Callable[[float], None]) -> Iterator[Batch]:
    """A numeric column's parser must accept every number from its smallest to its largest."""
    grid = table.grid
    if not isinstance(grid, TextGrid) or len(grid.text.data) <= SMALL_BYTES:
        yield from _by_row(table)
        return
    data, start = _body(grid, table.header_row)
    rows_before, told = table.header_row, start
    for piece, lines, batch in _split_ahead(table, data, start):
        if batch:
            batch.rows += rows_before
            yield batch
        elif piece.strip():
            yield from _by_row(table.piece(piece, rows_before))
        start, rows_before = start + len(piece), rows_before + lines
        if table.findings.are_enough and start < len(data):
            table.findings.fault(f"Rows after {rows_before:,} were not checked.", rows_before)
            return
        if start - told > max(len(data) // 10, _PROGRESS_BYTES) and start < len(data):
            told = start
            progress(start / len(data))


def _split_ahead(
    table: Table, data: bytes, start: int
) -> Iterator[tuple[bytes, int, Batch | None]]:
    """Each piece with its number of lines. The next are split while the caller deals with one."""

    def split(piece: bytes) -> tuple[bytes, int, Batch | None]:
        feeds = np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))  # Lets others run.
        lines = int(feeds) + (not piece.endswith(b"\n"))
        return piece, lines, _at_once(table, piece, lines)

    with ThreadPoolExecutor(_AHEAD) as helpers:
        coming: deque[Future[tuple[bytes, int, Batch | None]]] = deque()
        while coming or start < len(data):
            while start < len(data) and len(coming) <= _AHEAD:
                end = data.find(b"\n", start + PIECE_BYTES) + 1 or len(data)
                coming.append(helpers.submit(split, data[start:end]))
                start = end
            yield coming.popleft().result()


def _body(grid: TextGrid, header_row: int) -> tuple[bytes, int]:
    """The text as UTF-8 with line feeds, and where the line after its header starts."""
    data = grid.text.data
    if grid.text.encoding not in ("utf-8", "utf-8-sig"):
        data = grid.text.whole().encode()
    if b"\n" not in data[:SMALL_BYTES]:
        data = data.replace(b"\r", b"\n")
    reader = csv.reader(grid.text.lines(), delimiter=grid.delimiter, skipinitialspace=True)
    list(islice(reader, header_row))
    return data, sum(map(len, data[:SMALL_BYTES].splitlines(keepends=True)[: reader.line_num]))


def _by_row(table: Table) -> Iterator[Batch]:
    records = table.records()
    while some := list(islice(records, _CELLS_AT_ONCE // len(table.columns))):
        batch = Batch(table, np.array([record.row for record in some], np.int64))
        for name, column in table.columns.items():
            places: dict[Any, int] = {}
            codes = [places.setdefault(record.get(name), len(places)) for record in some]
            coded = Coded(list(places), np.array(codes, np.intp))
            if column.numeric:
                batch.numbers[name] = coded.each(_billionths)
            else:
                batch.coded[name] = coded
        yield batch


def _billionths(value: Any) -> int:
    return MISSING if value is None else scaled(value)


@cache
def _polars_can_run() -> bool:
    """Without AVX2, its usual build kills the process with "Illegal instruction"."""
    if platform.machine().lower() not in ("x86_64", "amd64") or find_spec("_polars_runtime_compat"):
        return True
    return bool(import_module("numpy._core._multiarray_umath").__cpu_features__["AVX2"])


def _at_once(table: Table, piece: bytes, lines: int) -> Batch | None:
    """None if the piece must go row by row."""
    if not _polars_can_run():
        return None
    mark, last_line = table.grid.delimiter.encode(), piece[piece.rfind(b"\n") + 1 :]
    if last_line and last_line.count(mark) < table.width - 1:
        return None
    # Polars reads plain numbers itself. Any others are taken as text, for our own parsers.
    for natively in (True, False) if table.decimal_mark != "," else (False,):
        with suppress(Invalid):
            columns = _split(table, piece, lines, natively=natively)
            batch = Batch(table, np.arange(1, lines + 1))
            for name, column in table.columns.items():
                if column.numeric:
                    batch.numbers[name] = _numbers(table, column, columns[name])
                else:
                    batch.coded[name] = _coded(table, column, columns[name])
            return batch
    return None


def _split(table: Table, piece: bytes, lines: int, *, natively: bool) -> dict[str, Any]:
    import polars as pl

    places = table.header.places
    types: list[Any] = [pl.String] * len(table.header.cells)
    for name, column in table.columns.items():
        if natively and (column.numeric or column.parse is numbers.period):
            types[places[name]] = pl.Float64 if column.numeric else pl.UInt8
    try:
        schema = {str(place): kind for place, kind in enumerate(types)}
        frame = pl.read_csv(
            piece,
            has_header=False,
            separator=table.grid.delimiter,
            quote_char='"' if b'"' in piece else None,  # Watching for quotes costs a fifth more.
            schema=schema,
        )
    except pl.exceptions.PolarsError:
        raise Invalid from None
    columns = frame.get_columns()
    if frame.height != lines or any(spare.null_count() < lines for spare in columns[table.width :]):
        raise Invalid
    return {name: columns[place] for name, place in places.items()}


def _coded(table: Table, column: Column, cells: Any) -> Coded:
    import polars as pl

    if cells.dtype == pl.UInt8 and not cells.null_count():
        codes = cells.to_numpy()
        low, high = int(codes.min()), int(codes.max())
        return Coded(_parsed(table, column, map(str, range(low, high + 1))), codes - low)
    runs = cells.cast(pl.String).fill_null("").rle().struct.unnest()
    distinct = runs["value"].unique()
    codes = runs["value"].cast(pl.Enum(distinct)).to_physical().to_numpy()
    return Coded(_parsed(table, column, distinct.to_list()), codes.repeat(runs["len"].to_numpy()))


def _parsed(table: Table, column: Column, cells: Iterable[str]) -> list[Any]:
    values = [table.value(column, cell) for cell in cells]
    if any(isinstance(value, Invalid) for value in values):
        raise Invalid
    return values


def _numbers(table: Table, column: Column, cells: Any) -> IntArray:
    floats = cells.cast(float, strict=False).to_numpy()
    with np.errstate(over="ignore"):
        billionths = np.rint(floats * SCALE)
    # Below this size a number of billionths has 15 digits at most, and survives a float exactly.
    sure = (
        (billionths / SCALE == floats) & (np.abs(floats) < _SURE_SIZE) & (table.decimal_mark != ",")
    )
    all_sure = sure.all()
    if not all_sure and cells.dtype.is_float() and np.count_nonzero(~sure) > cells.null_count():
        raise Invalid
    values: IntArray = (billionths if all_sure else np.where(sure, billionths, 0)).astype(np.int64)
    if len(known := values if all_sure else values[sure]):
        _parsed(table, column, map(_exactly, (known.min(), known.max())))
    if factor := table.factor(column):
        times, over = factor.as_integer_ratio()
        values, left_over = np.divmod(values * times, over)
        if left_over.any():
            raise Invalid
    if not all_sure:
        values[~sure] = _coded(table, column, cells.filter(~sure)).each(_billionths)
    return values


def _exactly(billionths: int) -> str:
    """With all nine places, so that its point cannot be taken for a thousands separator."""
    return f"{unscaled(billionths):f}"


# Released names.
batches = read_batches
