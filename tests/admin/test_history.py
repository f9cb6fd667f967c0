"""The History page's filters and its export."""

import csv
import io
from datetime import UTC, datetime

import pytest

from emr.models import ChangeSet
from tests.helpers import (
    MPAN,
    certificate,
    emr,
    flow,
    load,
    rows,
    text,
    two_suppliers,
    withdraw,
    workbook_table,
)


@pytest.fixture
def history(db):
    """No fact in any of these names ALPHA or BETA as its party, but for the contact."""
    two_suppliers()
    load(flow("ALFA", f"{MPAN}|20250401"), name="d0355.txt")
    certified = certificate(f"C1,01/03/2025,{MPAN},0.5,,,01/04/2025,31/03/2026,")
    assert rows(MPAN)[0].startswith("ALPHA")
    load("Party ID,Email", "BETA,rules@beta.example", name="contacts.csv")
    withdraw(certified)
    ChangeSet.objects.update(made_at=datetime(2025, 6, 1, 12, tzinfo=UTC))
    # Half past midnight on 2 June, in summer time.
    late = datetime(2025, 6, 1, 23, 30, tzinfo=UTC)
    ChangeSet.objects.filter(number=5).update(who="olive", approved_by="bob", made_at=late)


def test_each_filter_finds_its_change_sets(history, operator):
    for query, numbers in {
        "": [5, 4, 3, 2, 1],
        "party=alpha": [5, 3, 1],
        "about=alpha": [5, 3, 1],
        "party=BETA": [4, 1],
        f"about={MPAN}": [5, 3, 2],
        "about=contacts": [4],
        "person=Olive": [5],
        "person=bob": [5],
        "kind=withdraw": [5],
        "kind=certificates": [5, 3],
        "first=02/06/2025": [5],
        "last=01/06/2025&party=ALPHA": [3, 1],
    }.items():
        page = operator.get(f"/admin/history/?{query}").context["page"]
        assert [made.number for made in page] == numbers, query


def test_a_mistyped_filter_says_so_and_exports_nothing(history, operator):
    for query, message in {
        "party=ALHPA": "There is no party or CfD ALHPA",
        "first=02/06/2025&last=01/06/2025": "before the first day",
        "kind=nothing": "valid choice",
    }.items():
        page = operator.get(f"/admin/history/?{query}&export=csv")
        assert message in text(page)
        assert "0 change sets" in text(page)


def test_the_export_is_what_the_command_prints(history, operator):
    printed = emr("history").table
    assert list(printed[4].items())[-1] == ("Approved By", "bob")
    exported = operator.get("/admin/history/?export=csv").content.decode("utf-8-sig")
    assert list(csv.DictReader(io.StringIO(exported))) == printed
    [line] = workbook_table(operator.get("/admin/history/?person=bob&export=xlsx").content)
    assert (list(line), line["Change Set"]) == (list(printed[0]), "5")
    assert "olive Approved by bob" in text(operator.get("/admin/history/"))
