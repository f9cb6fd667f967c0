"""A worksheet that takes a table's rows several times faster than XlsxWriter takes their cells.

Most cells repeat another, so the XML for a value can be made once and used again. This rests on
XlsxWriter's inner methods, and a test compares the result with the library's own.
"""

import shutil
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import cache
from html import escape
from typing import IO, Any

from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from emr.domain.core.calendar import UK
from emr.formats.sheet import Value

_DAY_ZERO = datetime(1899, 12, 30)
_LONGEST_TEXT = 32_767
_letters = cache(xl_col_to_name)


class TableWorksheet(Worksheet):
    """Takes its cells through `append_row` alone, and not XlsxWriter's `write`."""

    spool: IO[str]  # Holds the rows. It must stay open until the workbook is closed.
    row_count = column_count = 0

    def cell_xml(self, value: Value, style: Any) -> str:
        """All of a cell that follows its reference. Text is never taken for a formula."""
        start = f's="{style._get_xf_index()}"'
        if value is None or value == "":
            return f"{start}/>"
        if isinstance(value, str):
            text = escape(self._escape_control_characters(value[:_LONGEST_TEXT]), quote=False)
            space = "" if text == text.strip() else ' xml:space="preserve"'
            return f'{start} t="inlineStr"><is><t{space}>{text}</t></is></c>'
        number = _serial_number(value) if isinstance(value, date) else value
        return f"{start}><v>{number:.16G}</v></c>"

    def append_row(self, cells: Sequence[str], height: int | None = None) -> None:
        self.row_count += 1
        self.column_count = max(self.column_count, len(cells))
        row, tall = self.row_count, f' ht="{height}" customHeight="1"' if height else ""
        placed = [f'<c r="{_letters(column)}{row}" {xml}' for column, xml in enumerate(cells)]
        self.spool.write(f'<row r="{row}"{tall}>{"".join(placed)}</row>')

    def _write_dimension(self) -> None:
        corner = f"{_letters(self.column_count - 1)}{self.row_count}"
        self._xml_empty_tag("dimension", [("ref", f"A1:{corner}")])

    def _write_sheet_data(self) -> None:
        self._xml_start_tag("sheetData")
        self.spool.seek(0)
        shutil.copyfileobj(self.spool, self.fh)
        self._xml_end_tag("sheetData")


def _serial_number(day: date) -> float:
    if isinstance(day, datetime):
        return (day.astimezone(UK).replace(tzinfo=None) - _DAY_ZERO) / timedelta(days=1)
    return (day - _DAY_ZERO.date()).days
