"""Dating BM Unit reports, and which units a Supplier is charged for."""

import json
from unittest import mock

import pytest

from emr.models import Document, ReportUndo, WorkItem
from emr.operations.documents.loading import Held
from emr.queries.core import register
from emr.queries.rules.verification import verify
from tests.helpers import day, load, report, rows, two_suppliers, withdraw, work

pytestmark = pytest.mark.django_db

BASE, UNIT = "2__CALFA000,ALPHA,G,01/01/2025", "2__CALFA001"
FULL = "BM Unit ID,Party ID,BMU Type,Effective From,GC,DC,Exempt Export Flag,Trading Unit Name"
DECISIONS = "BM Unit ID,Decision,Effective From,Reason,Charge To"


@pytest.mark.parametrize(
    ("stated", "starts"),
    [("01/01/2025", "04/03/2025"), ("07/03/2025", "07/03/2025"), ("", "10/03/2025")],
)
def test_a_new_unit_starts_no_earlier_than_the_day_after_the_last_report(stated, starts):
    report("03/03/2025", BASE)
    report("10/03/2025", BASE, f"{UNIT},ALPHA,S,{stated}")
    assert rows(UNIT) == [f"ALPHA 1.00 {starts}"]


@pytest.mark.parametrize(
    ("returns_from", "expected"),
    [
        ("10/03/2025", ["ALPHA 1.00 01/01/2025"]),
        ("11/03/2025", ["ALPHA 1.00 01/01/2025 09/03/2025", "ALPHA 1.00 18/03/2025"]),
    ],
)
def test_a_unit_ends_when_missing_and_can_return(returns_from, expected):
    report("03/03/2025", BASE, f"{UNIT},ALPHA,S,01/01/2025")
    report("10/03/2025", BASE)
    report("17/03/2025", BASE)
    assert rows(UNIT) == ["ALPHA 1.00 01/01/2025 09/03/2025"]
    report("24/03/2025", BASE, f"{UNIT},ALPHA,S,{returns_from}")
    assert rows(UNIT) == expected


def weekly(day_of_march, party):
    return report(f"{day_of_march:02}/03/2025", BASE, f"{UNIT},{party},S,01/01/2025")


@pytest.mark.parametrize("has_undo_records", [True, False])
def test_a_late_report_reads_only_those_dated_after_it(has_undo_records):
    for day_of_march, party in [(3, "ALPHA"), (10, "ALPHA"), (24, "BETA"), (31, "ALPHA")]:
        weekly(day_of_march, party)
    if not has_undo_records:  # As release 0.1.0 left it.
        ReportUndo.objects.all().delete()
    with mock.patch.object(register, "report_of", wraps=register.report_of) as reading:
        late = weekly(17, "ALPHA")
    days_read = [call.args[0].as_of.day for call in reading.call_args_list]
    assert days_read == ([24, 31] if has_undo_records else [3, 10, 24, 31])
    assert rows(UNIT) == [
        "ALPHA 1.00 01/01/2025 17/03/2025",
        "BETA 1.00 18/03/2025 24/03/2025",
        "ALPHA 1.00 25/03/2025",
    ]
    withdraw(late)
    assert rows(UNIT)[1] == "BETA 1.00 11/03/2025 24/03/2025"
    assert verify().faults == []


def test_an_effective_to_wins():
    header = "BM Unit ID,Party ID,BMU Type,Effective From,Effective To"
    report("03/03/2025", BASE, f"{UNIT},ALPHA,S,01/01/2025,05/03/2025", header=header)
    report("10/03/2025", BASE)
    assert rows(UNIT) == ["ALPHA 1.00 01/01/2025 05/03/2025"]


def test_a_partial_report_ends_nothing_and_counts_as_listing_its_units():
    report("03/03/2025", BASE, f"{UNIT},ALPHA,S,01/01/2025")
    report("06/03/2025", f"{UNIT},ALPHA,S,01/01/2025", partial=True)
    assert rows("2__CALFA000") == ["ALPHA 1.00 01/01/2025"]
    report("10/03/2025", BASE, f"{UNIT},BETA,S,01/01/2025")
    assert rows(UNIT) == ["ALPHA 1.00 01/01/2025 06/03/2025", "BETA 1.00 07/03/2025"]


def test_insights_json_is_partial_and_skips_what_it_cannot_use():
    report("03/03/2025", BASE)
    entry = {"elexonBmUnit": UNIT, "leadPartyId": "ALPHA", "bmUnitType": "S"}
    data = json.dumps([entry, entry, {"elexonBmUnit": None}]).encode()
    outcome = load(data, name="units_20250310.json")
    assert rows() == ["ALPHA 1.00 01/01/2025", "ALPHA 1.00 10/03/2025"]
    assert len(outcome.warnings) == 2
    base = {"elexonBmUnit": "2__CBETA000", "leadPartyId": "BETA", "bmUnitType": "G"}
    [warning] = load(json.dumps([base]).encode(), name="units_20250311.json").warnings
    assert "base units for only 1 party" in warning


def test_a_repeat_needs_the_same_content_date_and_flag():
    assert report("03/03/2025", BASE).result
    assert not report("03/03/2025", BASE).result
    assert report("03/03/2025", BASE, partial=True).result
    assert report("04/03/2025", BASE).result


def test_a_different_report_for_one_date_replaces_the_first_until_withdrawn():
    report("03/03/2025", BASE, f"{UNIT},ALPHA,S,01/01/2025")
    second = report("03/03/2025", BASE, f"{UNIT},BETA,S,01/01/2025")
    assert rows(UNIT) == ["BETA 1.00 01/01/2025"]
    withdraw(second)
    assert rows(UNIT) == ["ALPHA 1.00 01/01/2025"]


@pytest.mark.parametrize("as_of", ["03/03/2025", "10/03/2025"])
def test_losing_over_a_fifth_of_the_units_is_held(as_of):
    units = [f"2__CALFA00{n},ALPHA,S,01/01/2025" for n in range(10)]
    report("03/03/2025", *units)
    with pytest.raises(Held, match="30%"):
        report(as_of, *units[:7], confirmed=False)
    assert (Document.objects.count(), len(rows())) == (1, 10)
    assert report(as_of, *units[:8], confirmed=False).result


@pytest.mark.parametrize(("as_of", "warned"), [("17/03/2025", False), ("18/03/2025", True)])
def test_over_a_fortnight_between_reports_is_a_warning(as_of, warned):
    report("03/03/2025", BASE)
    assert bool(report(as_of, BASE).warnings) is warned


@pytest.mark.parametrize(
    ("details", "entity_type"),
    [
        ("T,01/01/2025,50,-10,F", None),
        ("T,01/01/2025,10,-10,F", None),
        ("T,01/01/2025,9,-10,F", "BMU_CAP"),
        ("T,01/01/2025,0,0,F", "BMU_CAP"),
        ("E,01/01/2025,500,0,T", "BMU"),
        ("E,01/01/2025,100,0,", None),
        ("E,01/01/2025,99.9,0,", "BMU"),
        ("I,01/01/2025,0,-5,F", None),
        ("V,01/01/2025,0,-5,F", None),
    ],
)
def test_defaults_for_t_and_e_units(details, entity_type):
    report("03/03/2025", BASE, f"M_SITE-1,ALPHA,{details}", header=FULL)
    expected = ["ALPHA 1.00 01/01/2025"] if entity_type else []
    assert rows("M_SITE-1") == expected
    assert rows("M_SITE-1", "SUPP_CM", entity_type=entity_type or "BMU") == expected


def test_a_t_unit_counts_only_while_its_party_is_a_supplier():
    site = "T_SITE-1,ALPHA,T,01/06/2024"
    report("03/03/2025", BASE, site)
    report("10/03/2025", site)
    assert rows("T_SITE-1") == ["ALPHA 1.00 01/01/2025 09/03/2025"]


def test_an_undecided_unit_names_an_excluded_neighbour():
    units = "T_DAM-1,ALPHA,T,01/01/2025,400,0,F,Dam", "T_DAM-D,ALPHA,T,01/01/2025,0,-5,F,Dam"
    report("03/03/2025", BASE, *units, header=FULL)
    assert "excluded T_DAM-1" in WorkItem.objects.get(subject="T_DAM-D").text
    load(DECISIONS, "T_DAM-D,exclude,01/02/2025,Station demand,")
    assert (rows("T_DAM-D"), work("T_DAM-D")) == (["ALPHA 1.00 01/01/2025 31/01/2025"], [])


def test_a_decision_waits_for_its_unit_and_can_charge_another_supplier():
    load(DECISIONS, "T_SITE-1,include,01/02/2025,Supplied by Alpha,ALPHA")
    assert work() == ["unit_unknown"]
    report("03/03/2025", BASE, "T_SITE-1,STEELCO,T,01/01/2025")
    report("10/03/2025", BASE, "T_SITE-1,NEWCO,T,01/01/2025")
    assert (rows("T_SITE-1"), work()) == (["ALPHA 1.00 01/02/2025"], [])


def test_a_licence_end_is_the_last_day_of_manual_rows_too():
    two_suppliers()
    load(
        "Action,Rule Type,Contract/Party Id,Eff. From Date,Metered Entity Type,Metered Entity Id,"
        "Multiplier,Reason",
        "set,SUPP_CfD,ALPHA,01/02/2024,BMU_GR,E_EXTRA-1,0.5,Agreed",
    )
    load("Party ID,Licence End Date", "ALPHA,30/06/2025")
    expected = ["ALPHA 1.00 01/01/2024 30/06/2025", "ALPHA 0.50 01/02/2024 30/06/2025"]
    assert rows(party="ALPHA") == expected


def test_change_flags():
    first = report("03/03/2025", BASE).result
    second = report("10/03/2025", BASE, f"{UNIT},ALPHA,S,").result
    third = report("17/03/2025", BASE).result
    flags = [{(c.flag, c.first) for c in result.changes} for result in (first, second, third)]
    assert flags == [
        {("NEW", day("01/01/2025"))},
        {("ADD", day("10/03/2025"))},
        {("REMOVE", day("17/03/2025"))},
    ]
