"""Reading a large table as columns of arrays, a piece at a time.

Polars splits the regular pieces. Each distinct cell still goes through its column's own parser,
and a piece with anything odd in it goes row by row through the table reader. So a large file is
accepted or refused exactly as a small one is.
"""

import csv
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emr.domain.measures import MISSING, SCALE, scaled
from emr.domain.readings import Flags, Values
from emr.formats.columns import Column
from emr.formats.grids import TextGrid
from emr.formats.problems import SHOWN, Invalid
from emr.formats.table import Table

PIECE_BYTES = 16 << 20
SMALL_BYTES = 1 << 19  # Importing Polars would take longer than reading it.
_ROWS_AT_ONCE = 100_000
_SURE_DIGITS, _SURE_SIZE = 15, 1e6  # Within these, billionths survive a float exactly.


class Coded(NamedTuple):
    """A column as its distinct values (None for blank), and each row's place among them."""

    values: list[Any]
    codes: NDArray[np.integer[Any]]

    def each(self, convert: Callable[[Any], int]) -> Values:
        converted: Values = np.array([convert(value) for value in self.values], np.int64)
        return converted.take(self.codes)


@dataclass
class Batch:
    table: Table
    rows: Values
    coded: dict[str, Coded] = field(default_factory=dict)
    numbers: dict[str, Values] = field(default_factory=dict)  # In billionths.

    def column(self, name: str) -> Coded:
        return self.coded[name] if name in self.coded else self.constant(None)

    def constant(self, value: object) -> Coded:
        return Coded([value], np.zeros(len(self.rows), np.intp))

    def fault(self, wrong: Flags, name: str, remedy: str | Callable[[int], str]) -> None:
        column, found = self.table.columns[name], np.flatnonzero(wrong)
        for i in found[:SHOWN].tolist():
            text = remedy if isinstance(remedy, str) else remedy(i)
            self.table.findings.fault(text, int(self.rows[i]), column.header, self._shown(name, i))
        self.table.findings.more_faults(max(len(found) - SHOWN, 0))

    def _shown(self, name: str, i: int) -> str:
        if name in self.coded:
            return str(self.coded[name].values[self.coded[name].codes[i]])
        whole, part = divmod(abs(int(self.numbers[name][i])), SCALE)
        return f"{'-' * int(self.numbers[name][i] < 0)}{whole}.{part:09}".rstrip("0").rstrip(".")


def batches(table: Table, progress: Callable[[float], None]) -> Iterator[Batch]:
    """A numeric column's parser must accept every number from its smallest to its largest."""
    grid = table.grid
    if not isinstance(grid, TextGrid) or len(grid.text.data) <= SMALL_BYTES:
        yield from _by_row(table)
        return
    data, start = _body(grid, table.header_row)
    rows_before, told = table.header_row, start
    while start < len(data):
        end = data.find(b"\n", start + PIECE_BYTES) + 1 or len(data)
        piece = data[start:end]
        lines = piece.count(b"\n") + (not piece.endswith(b"\n"))
        if batch := _at_once(table, piece, lines, rows_before):
            yield batch
        elif piece.strip():
            yield from _by_row(table.piece(piece, rows_before))
        start, rows_before = end, rows_before + lines
        if table.findings.are_enough and start < len(data):
            table.findings.fault(f"Rows after {rows_before:,} were not checked.", rows_before)
            return
        if start - told > max(len(data) // 10, PIECE_BYTES) and start < len(data):
            progress((told := start) / len(data))


def _body(grid: TextGrid, header_row: int) -> tuple[bytes, int]:
    """The text as UTF-8 with line feeds, and where the line after its header starts."""
    data = grid.text.data
    if grid.text.encoding not in ("utf-8", "utf-8-sig"):
        data = "".join(grid.text.lines()).encode()
    if b"\n" not in data[:SMALL_BYTES]:
        data = data.replace(b"\r", b"\n")
    reader = csv.reader(grid.text.lines(), delimiter=grid.delimiter, skipinitialspace=True)
    list(islice(reader, header_row))
    return data, sum(map(len, data[:SMALL_BYTES].splitlines(keepends=True)[: reader.line_num]))


def _by_row(table: Table) -> Iterator[Batch]:
    records = table.records()
    while some := list(islice(records, _ROWS_AT_ONCE)):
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


def _at_once(table: Table, piece: bytes, lines: int, rows_before: int) -> Batch | None:
    import polars as pl

    mark = table.grid.delimiter
    if (
        not piece.endswith(b"\n")
        and piece.rpartition(b"\n")[2].count(mark.encode()) < table.width - 1
    ):
        return None
    places = {name: str(place) for name, place in table.header.places.items()}
    try:
        schema = {str(place): pl.String for place in range(len(table.header.cells))}
        frame = pl.read_csv(piece, has_header=False, separator=mark, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    spare = frame.columns[table.width :]
    if frame.height != lines or any(frame[name].null_count() < lines for name in spare):
        return None
    batch = Batch(table, np.arange(rows_before + 1, rows_before + 1 + lines))
    try:
        for name, column in table.columns.items():
            if column.numeric:
                batch.numbers[name] = _numbers(table, column, frame[places[name]])
            else:
                batch.coded[name] = _coded(table, column, frame[places[name]])
    except Invalid:
        return None
    return batch


def _coded(table: Table, column: Column, cells: Any) -> Coded:
    import polars as pl

    cells = cells.fill_null("") if cells.null_count() else cells
    if (cells == cells[0]).all():
        return Coded(_parsed(table, column, [cells[0]]), np.zeros(len(cells), np.intp))
    distinct = cells.unique()
    codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
    return Coded(_parsed(table, column, distinct.to_list()), codes)


def _parsed(table: Table, column: Column, cells: Collection[str]) -> list[Any]:
    values = [table.value(column, cell) for cell in cells]
    if any(isinstance(value, Invalid) for value in values):
        raise Invalid
    return values


def _numbers(table: Table, column: Column, cells: Any) -> Values:
    floats = cells.cast(float, strict=False).to_numpy()
    billionths = np.rint(np.where(np.abs(floats) < _SURE_SIZE, floats, 0) * SCALE)
    is_short = (cells.str.len_bytes() <= _SURE_DIGITS).fill_null(False).to_numpy()
    sure = is_short & (billionths / SCALE == floats) & (table.decimal_mark != ",")
    values: Values = billionths.astype(np.int64)
    if sure.any():
        ends = np.flatnonzero(sure)[[values[sure].argmin(), values[sure].argmax()]]
        _parsed(table, column, cells.gather(ends).to_list())
    if not sure.all():
        values[~sure] = _coded(table, column, cells.filter(~sure)).each(_billionths)
    return values
