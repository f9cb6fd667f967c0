"""The look of every workbook that we write."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from copy import copy
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.properties import PageSetupProperties

from emr.domain.core.calendar import UK
from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused
from emr.formats.sheet import Sheet, Value

TEXT, DATE = "@", "dd/mm/yyyy"
_RULED = Border(bottom=Side(style="thin", color="DDE3EA"))


class _Writer:
    def __init__(self, book: Workbook, sheet: Sheet) -> None:
        self.sheet = sheet
        self.page: Any = book.create_sheet(sheet.title)
        self._styles: dict[tuple[str, bool], Any] = {}
        self._top = len(sheet.preamble) + 2 if sheet.preamble else 1
        self._set_up()

    def _set_up(self) -> None:
        page = self.page
        for index, name in enumerate(self.sheet.header, 1):
            width = self.sheet.widths.get(name, max(13, min(len(name) + 5, 20)))
            page.column_dimensions[get_column_letter(index)].width = width
        page.row_dimensions[self._top].height = 34
        page.freeze_panes = None if self.sheet.preamble else "A2"
        page.print_title_rows = f"{self._top}:{self._top}"
        page.sheet_view.showGridLines = False
        page.page_setup.orientation, page.page_setup.paperSize = "landscape", 9  # A4
        page.page_setup.fitToHeight = 0
        page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        page.oddHeader.left.text = (self.sheet.caption or self.sheet.title).replace("&", "&&")
        page.oddFooter.right.text = "Page &P of &N"

    def write(self) -> None:
        header = self.sheet.header
        for label, value in self.sheet.preamble:
            self.page.append([self._heading(label), self._cell(value, wrap=False)])
        if self.sheet.preamble:
            self.page.append([])
        self.page.append([self._heading(name) for name in header])
        wraps = [name in self.sheet.wrapped for name in header]
        last = 1
        for last, row in enumerate(self.sheet.rows, 2):
            if last > limits.TABLE_ROWS:
                self.page.close()
                raise Refused("There are more rows than a worksheet can hold. Ask for CSV.")
            if any(wraps):
                self.page.row_dimensions[last].height = self._height(row)
            self.page.append(
                [self._cell(value, wrap) for value, wrap in zip(row, wraps, strict=True)]
            )
        if not self.sheet.preamble:
            self.page.auto_filter.ref = f"A1:{get_column_letter(len(header))}{last}"

    def _height(self, row: Sequence[Value]) -> int:
        """Not every spreadsheet grows a row to fit its wrapped text."""
        cells = dict(zip(self.sheet.header, row, strict=True))
        lines = max(
            len(textwrap.wrap(str(cells[name] or ""), self.sheet.widths[name]))
            for name in self.sheet.wrapped
        )
        return min(15 * max(lines, 1) + 3, 409)

    def _heading(self, name: str) -> Any:
        cell = WriteOnlyCell(self.page, name)
        cell.font = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
        cell.fill = PatternFill("solid", start_color="17465F")
        cell.alignment = Alignment(horizontal="left", vertical="center", wrap_text=True)
        return cell

    def _cell(self, value: Value, wrap: bool) -> Any:
        shown = _format(value, self.sheet.iso_dates)
        if isinstance(value, datetime):
            value = value.astimezone(UK).replace(tzinfo=None)
        elif isinstance(value, str):
            value = ILLEGAL_CHARACTERS_RE.sub(" ", value) or None
        cell: Any = WriteOnlyCell(self.page, value)  # type: ignore[arg-type]
        if isinstance(value, str):
            cell.data_type = "s"  # Or text that starts with = would be stored as a formula.
        if (shown, wrap) in self._styles:  # Setting a style costs more than writing the cell.
            cell._style = copy(self._styles[shown, wrap])
            return cell
        is_figure = shown.startswith("0.")
        cell.number_format, cell.border = shown, _RULED
        cell.alignment = Alignment(
            horizontal="right" if is_figure else "left",
            vertical="top",
            wrap_text=wrap,
            indent=is_figure,
        )
        self._styles[shown, wrap] = cell._style
        return cell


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
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.title = "emr", sheets[0].caption or sheets[0].title
    for sheet in sheets:
        writer = _Writer(book, sheet)
        if sheet is sheets[0] and formats:
            _prepare_for_typing(writer, formats, choices or {})
        writer.write()
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _prepare_for_typing(
    writer: _Writer, formats: Mapping[str, str], choices: Mapping[str, Sequence[str]]
) -> None:
    writer.page.sheet_view.showGridLines = True
    for index, name in enumerate(writer.sheet.header, 1):
        letter = get_column_letter(index)
        writer.page.column_dimensions[letter].number_format = formats[name]
        if name in choices:
            listed = DataValidation(type="list", formula1=f'"{",".join(choices[name])}"')
            listed.add(f"{letter}2:{letter}10000")
            writer.page.data_validations.append(listed)
