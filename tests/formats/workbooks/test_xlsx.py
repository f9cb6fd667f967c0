"""Workbooks give the values that their owners see, or a message that names the cause."""

import io
import zipfile
from datetime import date, datetime, time
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from emr.formats.parsing.problems import Refused
from emr.formats.parsing.sheets import TOO_LARGE, SheetGrid, open_workbook
from tests.emails import _compound_file, zipped
from tests.helpers import ROOT, xlsx
from tests.workbooks import HEADER, by_xlsxwriter, edited, parsed, parts_of, xlsb

pytestmark = pytest.mark.own_database

APRIL, SEPTEMBER = date(2025, 4, 1), date(2025, 9, 30)
LINE = ["AAA-ONE-001", "T_ONE-1", APRIL, SEPTEMBER, 0.5]
OTHER_LINE = ["AAA-TWO-002", "T_TWO-1", APRIL, SEPTEMBER, 1]
PLAIN = xlsx(HEADER, LINE)
SHEET = "xl/worksheets/sheet1.xml"
NO_VALUE = "It holds a formula with no saved value. Open the workbook and save it."


def case(name):
    return (ROOT / "tests/cases/files" / f"{name}.xlsx").read_bytes()


def cells(data):
    return list(open_workbook(data).sheets[0].rows())


def refusal(data):
    with pytest.raises(Refused) as raised:
        parsed(data)
    return raised.value


@pytest.mark.parametrize(
    ("name", "rows"), [("formulas-saved-as-zero", range(2, 50)), ("formulas-with-no-value", [2, 2])]
)
def test_formulas_that_nothing_has_calculated_are_refused(name, rows):
    problems = refusal(case(name)).problems
    assert [problem.row for problem in problems if problem.remedy == NO_VALUE] == list(rows)


def test_a_day_number_counts_from_1904_where_the_workbook_says_so():
    assert parsed(case("dates-from-1904")).content.facts[0].first == APRIL


@pytest.mark.parametrize("name", ["strict-open-xml", "empty-fill-style"])
def test_strict_open_xml_and_odd_styles_load(name):
    fact = parsed(case(name)).content.facts[0]
    assert (fact.multiplier, fact.first, fact.last) == (Decimal("0.5"), APRIL, SEPTEMBER)


@pytest.mark.parametrize(
    ("name", "facts", "words"),
    [("hidden-row", 2, "has hidden row 3."), ("hidden-sheet", 1, 'Sheet "More" is hidden')],
)
def test_what_is_hidden_is_named(name, facts, words):
    found = parsed(case(name))
    assert len(found.content.facts) == facts
    assert [words in warning for warning in found.warnings] == [True]


def test_a_table_that_is_only_on_a_hidden_sheet_is_refused_by_that_cause():
    def hide(book, sheet):
        book.add_worksheet("Cover").activate()
        sheet.hide()

    assert 'Sheet "Units" is hidden' in str(refusal(by_xlsxwriter(HEADER, LINE, edit=hide)))


def test_each_type_of_cell_keeps_its_value():
    shown = {
        "007": "007",
        " spaced ": " spaced ",
        1200000000011: "1200000000011",
        0.1 + 0.2: "0.3",
        1e-7: "0.0000001",
        True: "TRUE",
        "#N/A": "#N/A",
        APRIL: "2025-04-01",
        date(9999, 12, 31): "9999-12-31",
        datetime(2025, 4, 1, 9, 30): "2025-04-01T09:30:00",
        datetime(2025, 4, 1, 23, 59, 59): "2025-04-01T23:59:59",
        time(23, 30): "23:30:00",
    }
    assert cells(xlsx(list(shown))) == [list(shown.values())]


def test_a_full_mpan_in_a_numeric_cell_keeps_every_digit():
    digits = "845100" + "1200000000011"
    assert cells(edited(xlsx([1234]), ">1234<", f">{digits}<")) == [[digits]]


def test_a_fault_is_placed_by_the_row_number_on_the_sheet():
    data = xlsx([], [], [None, None, *HEADER], [], [None, None, *LINE[:4], "#DIV/0!"])
    assert str(refusal(data)).startswith('row 5, column "Multiplier", value "#DIV/0!"')


def test_cells_need_no_references_and_a_stated_size_is_not_believed():
    data = edited(xlsx([1, "#REF!"]), '"A1:B1"', '"A1:XFD1048576"')
    for reference in ("1", "A1", "B1"):
        data = edited(data, f' r="{reference}"', "")
    assert cells(data) == [["1", "#REF!"]]


def with_multipliers(*saved):
    def edit(_, sheet):
        for row, value in enumerate(saved, 1):
            sheet.write_formula(row, 4, "=1/2", None, value)

    return by_xlsxwriter(HEADER, LINE, OTHER_LINE, edit=edit)


def test_a_zero_among_true_results_from_a_program_that_cannot_calculate_is_warned_of():
    book = open_workbook(with_multipliers(0.5, 0))
    assert [row[4] for row in book.sheets[0].rows()][1:] == ["0.5", "0"]
    assert "formula saved as 0 in row 3" in book.all_warnings()[0]


def test_placeholders_are_found_when_calculation_is_manual():
    data = edited(
        with_multipliers(0, 0), 'fullCalcOnLoad="1"', 'calcOnSave="0"', part="xl/workbook.xml"
    )
    assert [problem.remedy for problem in refusal(data).problems] == [NO_VALUE] * 2


def test_a_last_row_of_uncalculated_formulas_is_not_lost():
    assert {problem.row for problem in refusal(xlsx(HEADER, LINE, ["=A2"] * 5)).problems} == {3}


def test_xlsb_gives_values_errors_hidden_rows_and_1904_dates():
    line = ["AAA-ONE-001", "T_ONE-1", (APRIL - date(1904, 1, 1)).days, "", 0.5]
    found = parsed(xlsb({1: HEADER, 3: line}, hidden=[3], is_1904=True))
    assert [(f.first, f.multiplier) for f in found.content.facts] == [(APRIL, Decimal("0.5"))]
    assert "hidden row 3" in found.warnings[0]
    assert cells(xlsb({2: ["", None]}))[1] == ["", "#N/A"]


ODS_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
BOF, FILE_PASS = b"\x09\x08\x10\0\0\6\5\0" + bytes(12), b"\x2f\0\6\0" + bytes(6)
FIRST_ROW_ONLY = parts_of(PLAIN)[SHEET].partition(b'<row r="2"')[0]
REFUSED = {
    "a locked xlsx": (_compound_file({"EncryptedPackage": bytes(99)}), "password"),
    "a locked xls": (_compound_file({"Workbook": BOF + FILE_PASS}), "password"),
    "a locked ods": (
        zipped({"mimetype": ODS_TYPE, "META-INF/manifest.xml": b"<m><encryption-data/></m>"}),
        "password",
    ),
    "a letter": (_compound_file({"WordDocument": bytes(99)}), "not a workbook"),
    "a sheet cut short": (zipped(parts_of(PLAIN) | {SHEET: FIRST_ROW_ONLY}), "damaged"),
    "a far cell": (edited(PLAIN, '"E2"', '"XFD1048576"'), "row 1,048,576 and column 16,384"),
    "a far row": (edited(PLAIN, '2"', '1048577"'), "The limit is 1,048,576 rows"),
    "a far cell in xlsb": (xlsb({1: HEADER, 10**6: [""] * 99 + [1]}), "and column 100"),
    # Only a row's last cell is measured, so this one reaches calamine and meets the memory cap.
    "a far cell out of order": (edited(PLAIN, '"A2"', '"CA1000000"'), TOO_LARGE),
    "too many sheets": (
        by_xlsxwriter(edit=lambda book, _: [book.add_worksheet() for _ in range(100)]),
        "over 100 sheets",
    ),
}


@pytest.mark.parametrize("what", REFUSED)
def test_a_workbook_that_cannot_be_read_is_refused_by_its_cause(what):
    data, words = REFUSED[what]
    assert words in str(refusal(data))


def test_a_workbook_that_is_too_slow_to_open_is_refused(monkeypatch):
    monkeypatch.setattr("emr.formats.parsing.limits.WORKBOOK_SECONDS", 0)
    assert "took too long" in str(refusal(xlsb({1: ["a"]})))


def test_a_grid_can_still_be_made_from_an_openpyxl_sheet():
    sheet = load_workbook(io.BytesIO(PLAIN), read_only=True).active
    assert SheetGrid(sheet, zipfile.ZipFile(io.BytesIO(PLAIN))).head()[0] == HEADER
