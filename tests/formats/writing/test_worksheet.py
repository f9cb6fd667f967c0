"""Our rows' XML, against XlsxWriter's for the same cells."""

import io
from datetime import UTC, date, datetime
from zipfile import ZipFile
from zoneinfo import ZoneInfo

from hypothesis import example, given
from hypothesis import strategies as st
from lxml import etree
from xlsxwriter import Workbook

from emr.formats.writing.worksheet import TableWorksheet

texts = st.lists(
    st.sampled_from([*"a=&<>\"' \t\r\n\x01é\U0001f600\ufffe", "_x0041_", "&amp;", "]]>"]),
    min_size=1,
).map("".join)
values = st.one_of(
    st.none(),
    texts,
    st.integers(-(10**15), 10**15),
    st.decimals(-(10**6), 10**6, places=9),
    st.dates(date(1990, 1, 1), date(2199, 12, 31)),
)
tables = st.lists(st.lists(values, min_size=28, max_size=28), min_size=1, max_size=3)


def sheet_xml(write, sheet_class=None, **options):
    stream = io.BytesIO()
    with Workbook(stream, options) as book:
        write(book.add_worksheet(None, sheet_class), book.add_format({"bold": True}))
    sheet = etree.fromstring(ZipFile(stream).read("xl/worksheets/sheet1.xml"))
    return [etree.tostring(sheet.find(f"{{*}}{tag}")) for tag in ("dimension", "sheetData")]


@given(tables)
@example([["x" * 40_000, datetime(2025, 6, 1, 23, 15, tzinfo=UTC)]])
def test_it_writes_what_the_library_would(table):
    def by_row(page, style):
        page.spool = io.StringIO(newline="")
        for row in table:
            page.append_row([page.cell_xml(value, style) for value in row], height=21)

    def by_cell(page, style):
        for number, row in enumerate(table):
            page.set_row(number, 21)
            for column, value in enumerate(row):
                if isinstance(value, datetime):
                    clock_time = value.astimezone(ZoneInfo("Europe/London")).replace(tzinfo=None)
                    page.write(number, column, clock_time, style)
                else:
                    page.write(number, column, value, style)

    expected = sheet_xml(by_cell, constant_memory=True, strings_to_formulas=False)
    assert sheet_xml(by_row, TableWorksheet) == expected
