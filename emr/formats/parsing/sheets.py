"""The sheets of an xlsx workbook, as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries
from openpyxl.utils.cell import coordinate_to_tuple

from emr.formats.parsing import limits
from emr.formats.parsing.archives import DAMAGED
from emr.formats.parsing.grids import HEAD_ROWS, Cells, Number, Unreadable
from emr.formats.parsing.problems import Refused

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A formula that no spreadsheet has worked out yet would otherwise read as a blank cell.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_NO_VALUE = Unreadable("It holds a formula with no saved value. Open the workbook and save it.")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions that we do not use.
            yield
    except Refused:
        raise
    except Exception:  # openpyxl has no error of its own for a bad file.
        raise Refused(DAMAGED) from None


class SheetGrid:
    delimiter = ""

    def __init__(self, sheet: Any, archive: zipfile.ZipFile) -> None:
        self.name: str = sheet.title
        self._sheet, self._archive = sheet, archive
        sheet.reset_dimensions()  # Some programs state the wrong size.

    def head(self) -> list[Cells]:
        with _reading():
            return [_cells(row) for row in islice(self._sheet.values, HEAD_ROWS)]

    def rows(self) -> Iterator[Cells]:
        with _reading():
            xml = self._archive.read(self._sheet._worksheet_path)
            uncalculated = _by_row(
                coordinate_to_tuple(r.decode()) for r in _UNCALCULATED.findall(xml)
            )
            merged = _by_row(_downward(ref.decode()) for ref in _MERGED.findall(xml))
        del xml
        filling: dict[int, tuple[int, str]] = {}
        values = iter(self._sheet.values)
        for number in range(1, limits.TABLE_ROWS + 2):
            with _reading():
                row = next(values, None)
            if row is None:
                return
            cells = _cells(row)
            for (column,) in uncalculated.get(number, ()):
                _put(cells, column, _NO_VALUE)
            # A cell merged down several rows belongs to each of them.
            filling = {column: fill for column, fill in filling.items() if fill[0] >= number}
            for column, (_, value) in filling.items():
                _put(cells, column, value)
            for column, bottom in merged.get(number, ()):
                filling[column] = bottom, cells[column - 1] if column <= len(cells) else ""
            yield cells


def sheet_grids(data: bytes, archive: zipfile.ZipFile) -> list[SheetGrid]:
    with _reading():
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        if len(book.worksheets) > limits.WORKBOOK_SHEETS:
            raise Refused(f"The workbook has over {limits.WORKBOOK_SHEETS} sheets. Keep just one.")
        return [SheetGrid(s, archive) for s in book.worksheets if s.sheet_state == "visible"]


def _downward(reference: str) -> tuple[int, ...]:
    left, top, _, bottom = range_boundaries(reference)
    return top or 0, left or 0, bottom or 0


def _by_row(places: Iterator[tuple[int, ...]]) -> dict[int, list[tuple[int, ...]]]:
    rows: dict[int, list[tuple[int, ...]]] = {}
    for row, *rest in places:
        rows.setdefault(row, []).append(tuple(rest))
    return rows


def _put(cells: Cells, column: int, value: str) -> None:
    if column <= limits.COLUMNS:
        cells.extend([""] * (column - len(cells)))
        cells[column - 1] = value


def _cells(row: Any) -> Cells:
    return [_text(value) for value in row[: limits.COLUMNS]]


def _text(value: object) -> str:
    match value:
        case str():
            return value
        case None:
            return ""
        case bool():
            return "TRUE" if value else "FALSE"
        case int():
            return Number(value)
        case float():  # Excel itself keeps 15 digits; the rest is binary noise.
            return Number(f"{Decimal(f'{value:.15g}'):f}")
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case _:
            return str(value)
