"""The markup of an OpenDocument spreadsheet."""

import io
from itertools import product
from typing import Any
from zipfile import ZipFile

from lxml import etree

from emr.formats.parsing.problems import Refused
from emr.formats.parsing.workbooks.markup import NO_VALUE, PASSWORD, Markup, SheetMarkup
from emr.formats.parsing.workbooks.xlsx import parse_part, read_part

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SHEET, _ROW, _NULL_DATE = (f"{_TABLE}{name}" for name in ("table", "table-row", "null-date"))


def read_markup(archive: ZipFile) -> Markup:
    if parse_part(archive, "META-INF/manifest.xml").find(".//{*}encryption-data") is not None:
        raise Refused(PASSWORD)
    xml, markup, row = io.BytesIO(read_part(archive, "content.xml")), Markup(), 1
    for event, element in etree.iterparse(
        xml, events=("start", "end"), tag=(_SHEET, _ROW, _NULL_DATE), resolve_entities=False
    ):
        if element.tag == _NULL_DATE:
            markup.is_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
        elif element.tag == _SHEET and event == "start":
            markup.sheets.append(SheetMarkup(element.get(f"{_TABLE}name", "")))
            row = 1
        elif element.tag == _ROW and event == "end":
            rows = range(row, row + _count(element, "number-rows-repeated"))
            _scan_row(element, rows, markup.sheets[-1])
            row = rows.stop
            element.clear()
    return markup


def _scan_row(element: Any, rows: range, sheet: SheetMarkup) -> None:
    if element.get(f"{_TABLE}visibility", "visible") != "visible":
        sheet.hide(rows.start, len(rows))
    column = 1
    for cell in element.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
        columns = range(column, column + _count(cell, "number-columns-repeated"))
        sheet.merge(rows.start, column, rows.start + _count(cell, "number-rows-spanned") - 1)
        if text := _misread(cell):
            for place in product(rows, columns):
                sheet.override(*place, text)
        elif cell.get(f"{_OFFICE}value-type"):
            sheet.extend_to(rows[-1], columns[-1])
        column = columns.stop


def _misread(cell: Any) -> str:
    """The text of an error, or of a cell with no type, either of which calamine leaves blank."""
    if cell.get(f"{_OFFICE}value-type") and cell.get(f"{_CALC}value-type") != "error":
        return ""
    paragraphs = cell.findall("{*}p")
    if cell.get(f"{_TABLE}formula") and not paragraphs:
        return NO_VALUE
    return "\n".join("".join(paragraph.itertext()) for paragraph in paragraphs)


def _count(element: Any, attribute: str) -> int:
    return int(element.get(f"{_TABLE}{attribute}", 1))
