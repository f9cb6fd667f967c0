"""Assigning, noting, accepting and exporting work items."""

import csv

import pytest

from emr.models import WorkItem, WorkNote
from tests.helpers import client_for, emr, load, text, two_suppliers, work

PAGE = "/admin/work/"


@pytest.fixture
def item(db):
    two_suppliers()
    load("BM Unit ID,Decision,Effective From,Reason", "T_TYPO-1,include,01/01/2024,A mill")
    return WorkItem.objects.get(kind="unit_unknown")


def test_an_item_is_assigned_noted_and_exported(operator, item):
    other = client_for()
    operator.post(PAGE, {"item": item.id, "assign": "", "to": "operator", "note": "Ask Elexon"})
    for _ in range(2):
        other.post(PAGE, {"item": item.id, "note": "<b>Asked</b>", "to": "olive"})
    mine = other.get(f"{PAGE}?assigned=me")
    assert ("With operator" in text(mine), "<b>" in mine.text) == (True, False)
    assert "T_TYPO-1" not in text(operator.get(f"{PAGE}?assigned=me"))
    assert "T_TYPO-1" not in text(operator.get(f"{PAGE}?assigned=nobody"))

    exported = other.get(f"{PAGE}?assigned=me&export=csv").content.decode("utf-8-sig")
    (line,) = csv.DictReader(exported.splitlines(keepends=True))
    assert (line["Subject"], line["Assigned To"]) == ("T_TYPO-1", "operator")
    assert [n.split(": ")[1] for n in line["Notes"].splitlines()] == ["Ask Elexon", "<b>Asked</b>"]
    assert other.get(f"{PAGE}?export=xlsx").content.startswith(b"PK")

    operator.post(PAGE, {"item": item.id, "assign": "", "to": ""})
    assert "T_TYPO-1" in text(operator.get(f"{PAGE}?assigned=nobody"))
    operator.post(PAGE, {"item": item.id, "accept": "", "note": "Registered next week"})
    assert work("T_TYPO-1") == []


def test_an_accepted_item_shows_who_and_why_and_can_be_reopened(operator, item):
    accepted = f"{PAGE}accepted/"
    operator.post(PAGE, {"item": item.id, "accept": "", "note": "Registered next week"})
    assert "olive Registered next week" in text(operator.get(accepted))
    assert [line["Why"] for line in emr("work", "--accepted").table] == ["Registered next week"]

    queue = text(operator.post(accepted, {"item": item.id}, follow=True))
    assert "olive had accepted it: Registered next week" in queue
    assert "No item is accepted" in text(operator.get(accepted))
    assert "no accepted work item" in text(operator.post(accepted, {"item": item.id}, follow=True))
    assert work("T_TYPO-1") == ["unit_unknown"]

    again = WorkItem.objects.open().get(kind="unit_unknown").id
    emr("work", "--accept", again, "--note", "Surely")
    assert emr("work", "--reopen", again).out == "Reopened 1 work item.\n"
    assert (work("T_TYPO-1"), emr("verify").status) == (["unit_unknown"], 0)


@pytest.mark.parametrize(
    ("sent", "said"),
    [
        ({"item": [], "note": "Typed with care"}, "Choose the work items first"),
        ({"item": 9999, "note": "Typed with care"}, "no open work item 9999"),
        ({"note": " "}, "Type the note first"),
        ({"accept": ""}, "Say why it is accepted"),
        ({"assign": "", "to": "stranger", "note": "Typed with care"}, "not an operator"),
    ],
)
def test_a_mistake_changes_nothing_and_keeps_the_note(operator, item, sent, said):
    shown = text(operator.post(PAGE, {"item": item.id} | sent))
    assert said in shown
    assert sent.get("note", "") in shown
    item.refresh_from_db()
    assert (item.closed_at, item.assigned_to, WorkNote.objects.count()) == (None, "", 0)
