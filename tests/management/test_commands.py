from datetime import UTC, datetime

import pytest
import time_machine
from openpyxl import load_workbook

from emr.models import ChangeSet, Document, RuleRow
from tests.helpers import EXAMPLES, MPAN, emr, report, unordered, workbook_table

pytestmark = pytest.mark.django_db
YEAR = EXAMPLES / "eii-year"


@pytest.mark.parametrize("example", ["wp25-supplier", "eii-year"])
@pytest.mark.parametrize("backwards", [False, True])
def test_the_examples_give_what_is_expected(example, backwards):
    files = sorted((EXAMPLES / example / "in").iterdir(), reverse=backwards)
    assert emr("load", *files).status == 0
    assert unordered(emr("extract", "--all").table) == unordered(
        EXAMPLES / example / "expected.csv"
    )
    assert emr("verify").status == 0


def test_loading_again_adds_nothing(eii_year):
    again = emr("load", YEAR / "in")
    assert again.out.count("already loaded") == 14
    assert Document.objects.count() == ChangeSet.objects.count() == 14


def test_a_dry_run_shows_the_change_and_keeps_nothing():
    assert "90 rows added" in emr("load", YEAR / "in", "--dry-run").out
    assert not Document.objects.exists()


def test_a_bad_file_holds_up_no_other(tmp_path):
    (tmp_path / "bad.csv").write_text("Party ID,Licence End Date\nALPHA,31/02/2025\n")
    ran = emr("load", tmp_path / "bad.csv", tmp_path / "absent.csv", YEAR / "in/certificates.csv")
    assert ran.status == 1
    assert 'row 2, column "Licence End Date", value "31/02/2025"' in ran.err
    assert [document.name for document in Document.objects.all()] == ["certificates.csv"]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", ["--all", "--party BETA", "--party BETA --no-end-dates"])
def test_our_extract_compares_equal_and_loads_back(eii_year, tmp_path, layout, ending):
    file = tmp_path / f"rules.{ending}"
    before = emr("extract", "--all").out
    assert emr("extract", *layout.split(), "-o", file).status == 0
    assert emr("compare", file).status == 0
    assert "No rule changed" in emr("load", file).out
    assert emr("extract", "--all").out == before


def test_an_extract_alone_gives_the_same_rules():
    assert emr("load", YEAR / "expected.csv").status == 0
    assert unordered(emr("extract", "--all").table) == unordered(YEAR / "expected.csv")


def test_compare_shows_a_difference(eii_year, tmp_path):
    theirs = tmp_path / "theirs.csv"
    theirs.write_text((YEAR / "expected.csv").read_text().replace(",-0.45,", ",-0.46,", 1))
    ran = emr("compare", theirs)
    assert ran.status == 1
    assert ran.out.splitlines()[1].endswith("2300000000037,-0.45,-0.46,")


def test_the_workbook_holds_text_ids_real_dates_and_the_latest_changes(eii_year, tmp_path):
    file = tmp_path / "beta.xlsx"
    emr("extract", "--party", "beta", "-o", file)
    assert workbook_table(file.read_bytes()) == emr("extract", "--party", "BETA").table
    book = load_workbook(file)
    sheet = book.worksheets[0]
    assert (sheet.freeze_panes, sheet.auto_filter.ref[:4]) == ("A2", "A1:N")
    assert {cell.data_type for cell in sheet["F"]} == {"s"}
    assert sheet["D2"].is_date
    assert {row[0].value for row in book["Latest changes"].iter_rows(min_row=2)} == {"REMOVE"}


@pytest.mark.parametrize(
    ("known_at", "party"), [("1", "ALPHA"), ("03/03/2025", "ALPHA"), ("2025-03-10 10:00", "BETA")]
)
def test_what_we_held_then_about_an_earlier_day(known_at, party):
    with time_machine.travel(datetime(2025, 3, 3, 9, tzinfo=UTC)):
        report("03/03/2025", "2__CALFA000,ALPHA,G,01/01/2025")
    with time_machine.travel(datetime(2025, 3, 10, 9, tzinfo=UTC)):
        report("03/03/2025", "2__CALFA000,BETA,G,01/01/2025")
    table = emr("extract", "--all", "--on", "01/01/2025", "--known-at", known_at).table
    assert {line["Contract/Party Id"] for line in table} == {party}


def test_explain_names_the_document_and_paragraph_behind_each_date(eii_year):
    told = emr("explain", "23 0000 0000 037", "--on", "05/01/2026").out
    assert "sixth Working Day after it. [WP25 5.3.5; document 12, proportion-changes.csv]" in told
    assert "14/01/2026 is the last exempt day. [WP25 5.3.4; document 13, revocations.csv]" in told
    assert "No EII Certificate is in force" in emr("explain", MPAN, "--on", "01/01/2020").out


def test_withdraw_and_history(eii_year):
    assert emr("withdraw", "revocations.csv", "--reason", "=Sent in error").status == 0
    last = emr("history").table[-1]
    assert (last["Document"], last["Rows Added"], last["Why"]) == ("13", "3", "'=Sent in error")
    assert "already withdrawn" in emr("withdraw", "13", "--reason", "Again").err


def test_verify_finds_a_row_that_was_tampered_with(eii_year):
    RuleRow.objects.filter(entity=MPAN, rule_type="EXEMPT").update(multiplier="0.50")
    ran = emr("verify")
    assert ran.status == 1
    assert "Stored, but not derived: EXEMPT ALPHA" in ran.err


@pytest.mark.parametrize(
    "call", ["extract", "extract --all --on 31/02/2025", "extract --all -o x.pdf", "template no"]
)
def test_a_wrong_call_exits_2(call):
    assert emr(*call.split()).status == 2
