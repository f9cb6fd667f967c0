"""The look of every workbook that we write."""

import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from tempfile import TemporaryFile
from typing import IO, Any

from xlsxwriter import Workbook

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused
from emr.formats.sheet import Sheet, Value
from emr.formats.writing.worksheet import TableWorksheet

TEXT, DATE = "@", "dd/mm/yyyy"
_A4, _TYPED_ROWS, _CELLS_REMEMBERED = 9, 10_000, 10_000
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_HEADING = {
    "bold": True,
    "font_color": "#FFFFFF",
    "bg_color": "#17465F",
    "align": "left",
    "valign": "vcenter",
    "text_wrap": True,
}
_RULED = {"bottom": 1, "bottom_color": "#DDE3EA", "valign": "top"}


class _Writer:
    """Rows and columns count from 0."""

    def __init__(self, book: Workbook, sheet: Sheet, spool: IO[str]) -> None:
        self.book, self.sheet = book, sheet
        self.page: TableWorksheet = book.add_worksheet(sheet.title, TableWorksheet)
        self.page.spool = spool
        self._heading_style = book.add_format(_HEADING)
        self._styles: dict[tuple[str, bool], Any] = {}
        self._top = len(sheet.preamble) + 1 if sheet.preamble else 0
        self._set_up()

    def _set_up(self) -> None:
        page = self.page
        for column, name in enumerate(self.sheet.header):
            page.set_column(column, column, self._width(name))
        if not self.sheet.preamble:
            page.freeze_panes(1, 0)
        page.repeat_rows(self._top)
        page.hide_gridlines(2)
        page.set_landscape()
        page.set_paper(_A4)
        page.fit_to_pages(1, 0)
        caption = _printable(self.sheet.caption or self.sheet.title)
        page.set_header(f"&L{caption[:120].replace('&', '&&')}")  # Excel allows 255 characters.
        page.set_footer("&RPage &P of &N")

    def _width(self, name: str) -> int:
        return self.sheet.widths.get(name, max(13, min(len(name) + 5, 20)))

    def prepare_for_typing(
        self, formats: Mapping[str, str], choices: Mapping[str, Sequence[str]]
    ) -> None:
        self.page.hide_gridlines(1)
        for column, name in enumerate(self.sheet.header):
            style = self.book.add_format({"num_format": formats[name]})
            self.page.set_column(column, column, self._width(name), style)
            if name in choices:
                listed = {"validate": "list", "source": list(choices[name]), "show_error": False}
                self.page.data_validation(1, column, _TYPED_ROWS - 1, column, listed)

    def write(self) -> None:
        header = self.sheet.header
        for label, value in self.sheet.preamble:
            self.page.append_row([self._heading(label), self._cell(value, False)])
        if self.sheet.preamble:
            self.page.append_row([])
        self.page.append_row([self._heading(name) for name in header], height=34)
        wraps = [name in self.sheet.wrapped for name in header]
        remembered = lru_cache(_CELLS_REMEMBERED, typed=True)(self._cell)
        for row in self.sheet.rows:
            if self.page.row_count >= limits.TABLE_ROWS:
                raise Refused("There are more rows than a worksheet can hold. Ask for CSV.")
            cells = [
                # 1.0 equals 1.00, but is shown with fewer places.
                self._cell(value, wrap) if isinstance(value, Decimal) else remembered(value, wrap)
                for value, wrap in zip(row, wraps, strict=True)
            ]
            self.page.append_row(cells, self._height(row) if self.sheet.wrapped else None)
        if not self.sheet.preamble:
            self.page.autofilter(0, 0, self.page.row_count - 1, len(header) - 1)

    def _height(self, row: Sequence[Value]) -> int:
        """Not every spreadsheet grows a row to fit its wrapped text."""
        cells = dict(zip(self.sheet.header, row, strict=True))
        lines = max(
            len(textwrap.wrap(str(cells[name] or ""), self.sheet.widths[name]))
            for name in self.sheet.wrapped
        )
        return min(15 * max(lines, 1) + 3, 409)

    def _heading(self, text: str) -> str:
        return self.page.cell_xml(_printable(text), self._heading_style)

    def _cell(self, value: Value, wrap: bool) -> str:
        style = self._style(_format(value, self.sheet.iso_dates), wrap)
        return self.page.cell_xml(_printable(value) if isinstance(value, str) else value, style)

    def _style(self, shown: str, wrap: bool) -> Any:
        if (shown, wrap) not in self._styles:
            side = {"align": "right", "indent": 1} if shown.startswith("0.") else {"align": "left"}
            style = {"num_format": shown, "text_wrap": wrap, **_RULED, **side}
            self._styles[shown, wrap] = self.book.add_format(style)
        return self._styles[shown, wrap]


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)


def _format(value: Value, iso_dates: bool) -> str:
    match value:
        case datetime():
            return f"{DATE} hh:mm"
        case date():
            return "yyyy-mm-dd" if iso_dates else DATE
        case Decimal():
            places = len(f"{value:f}".partition(".")[2])
            return f"0.{'0' * places}" if places else "0"
        case int():
            return "0"
    return TEXT if value else "General"


def write_workbook(
    sheets: Sequence[Sheet],
    *,
    formats: Mapping[str, str] | None = None,
    choices: Mapping[str, Sequence[str]] | None = None,
) -> bytes:
    """`formats` and `choices` prepare the first sheet's columns for typing in."""
    stream = io.BytesIO()
    with ExitStack() as spools, Workbook(stream) as book:
        title = _printable(sheets[0].caption or sheets[0].title)
        book.set_properties({"author": "emr", "title": title})
        for sheet in sheets:
            spool = spools.enter_context(TemporaryFile("w+", encoding="utf-8", newline=""))
            writer = _Writer(book, sheet, spool)
            if sheet is sheets[0] and formats:
                writer.prepare_for_typing(formats, choices or {})
            writer.write()
    return stream.getvalue()
