"""What a table says outside the headings that we know is obeyed, or put to a person."""

import json
from datetime import date
from decimal import Decimal

import pytest

from emr.formats.kinds.kind import Arrival
from emr.formats.kinds.meter_lists import read_meter_list
from emr.formats.reading import read
from emr.formats.sheet import Sheet
from emr.formats.writing.workbook import write_workbook
from tests.formats.tables import B1610, CERTIFICATE, NOW, VOLUMES, cfd_unit, parse, refusal
from tests.helpers import MPAN, OTHER_MPAN, xlsx

HALF_HOURS = ",".join(f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48))
BY_CLOCK = f"Metered Entity Id,Measure,Settlement Date,Unit,{HALF_HOURS}"
A_DAY = "T_ONE-1,NET,2025-07-15,MWh" + ",1" * 48


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (",Effective From", "0.5,01/04/2025"),
        (",Effective From", "30/09/2025,01/04/2025"),
        ("Effective From,Consent ends", "01/04/2025,30/09/2025"),
        ("Effective From,End", "01/04/2025,45930"),
        (
            "Effective From,End",
            "01/04/2025,30/09/2025\nA-1,T_B-1,1/4/25,N/A\nA-1,T_C-1,1/4/25,open",
        ),
    ],
)
def test_an_ignored_column_that_may_give_a_default_holds_the_file(headings, cells):
    [doubt] = cfd_unit(headings, cells).content.doubts
    assert "would be ignored" in doubt


def test_an_ignored_share_with_no_saved_value_holds_the_file():
    book = xlsx(["CfD ID", "BM Unit ID", "Share"], ["AAA-ONE-001", "T_ONE-1", "=1/2"])
    assert "proportions" in parse(book).content.doubts[0]


def test_a_column_with_no_heading_is_named_unless_it_numbers_the_rows():
    file = parse(f",{CERTIFICATE},,Exemption Proportion", f"0,C1,14/03/2025,{MPAN},{OTHER_MPAN},1")
    assert file.warnings == [
        f'Column 5, which has no heading, was ignored. It holds "{OTHER_MPAN}".'
    ]


@pytest.mark.parametrize(
    ("note", "cell"),
    [
        *((note, "04/01/2025") for note in ("MM/DD", "U.S. format", "%m/%d/%Y")),
        *((note, "01/04/2025") for note in ("dd/mm", "%d/%m/%Y", "inclusive", "UK time")),
        *((note, "31/03/2025 23:00") for note in ("Greenwich Mean Time", "U.T.C.")),
    ],
)
def test_notes_on_a_date(note, cell):
    file = cfd_unit(f"Effective From ({note})", cell)
    assert (file.content.facts[0].first, file.warnings) == (date(2025, 4, 1), [])


def test_other_notes_on_a_date_are_refused_or_warned_of():
    assert "Paris time" in refusal(cfd_unit, "Effective From (Paris time)", "01/04/2025 00:00")
    assert "was ignored" in cfd_unit("Effective From (Julian)", "01/04/2025").warnings[0]


def test_month_first_on_one_heading_holds_for_the_other():
    file = cfd_unit("Effective From (mm/dd/yyyy),Effective To", "04/01/2025,09/10/2025")
    assert file.content.facts[0].last == date(2025, 9, 10)
    assert "month first" in file.warnings[0]


@pytest.mark.parametrize("unit", ["MWh/h", "0.1 kWh", "1000 MWh"])
def test_a_unit_with_a_rate_or_a_factor_is_refused(unit):
    assert unit in refusal(parse, f"{B1610},quantity ({unit})", "2025-01-15,1,T_ONE-1,600")


def test_json_that_gives_another_unit_is_refused():
    entry = {
        "bmUnit": "T_A-1",
        "settlementDate": "2025-01-15",
        "settlementPeriod": 1,
        "quantity": 6,
    }
    assert "read in MWh" in refusal(parse, json.dumps([entry | {"unit": "MW"}]).encode())
    assert parse(json.dumps([entry | {"unit": "MWh"}]).encode()).content.size == 1


@pytest.mark.parametrize(
    ("lines", "is_held"),
    [
        (["All in kWh", f"{B1610},quantity", "2025-01-15,1,T_ONE-1,600"], True),
        (["All in kWh", f"{B1610},quantity (kWh)", "2025-01-15,1,T_ONE-1,600"], False),
        (["Output in MWh", f"{B1610},quantity", "2025-01-15,1,T_ONE-1,600"], False),
        (["Times are GMT", BY_CLOCK, A_DAY], True),
        ([f"{BY_CLOCK},Time Zone", f"{A_DAY},UTC"], True),
        (["Meter readings", BY_CLOCK, A_DAY], False),
    ],
)
def test_a_unit_or_zone_outside_the_headings_holds_the_file(lines, is_held):
    assert bool(parse(*lines).content.doubts) == is_held


@pytest.mark.parametrize(("other", "is_warned"), [("950", True), ("950,000", False)])
def test_what_may_be_thousands_between_semicolons(other, is_warned):
    lines = (f"{B1610},quantity".replace(",", ";"), "2025-01-15;1;T_A-1;1,200")
    assert bool(parse(*lines, f"2025-01-15;2;T_A-1;{other}").warnings) == is_warned


def test_everyday_headings_for_a_status_and_a_run():
    header = f"{CERTIFICATE},Exemption Proportion,Certificate Status"
    [record] = parse(header, f"C1,14/03/2025,{MPAN},0.85,Not Active").content.facts
    assert (record.active, record.proportion) == (False, Decimal("0.85"))
    runs = [
        next(
            iter(
                parse(
                    f"{VOLUMES},Volume,Unit,{name}", "T_A-1,NET,2025-01-15,1,6,MWh,RF"
                ).content.blocks
            )
        ).run
        for name in ("Run", "Run Type")
    ]
    assert runs[0] == runs[1] != 0


@pytest.mark.parametrize(
    ("name", "is_warned"), [("units 16-03-24", True), ("March 2024", True), ("units v2", False)]
)
def test_an_unclear_date_in_a_reports_name(name, is_warned):
    data = b"BM Unit ID,Party ID,BMU Type\n2__CALFA000,ALPHA,G\n"
    assert bool(read(data, Arrival(name=f"{name}.csv", now=NOW)).warnings) == is_warned


def test_a_customer_lists_sheet_that_is_not_read_is_named():
    sheets = [
        Sheet("North", ["MPAN"], [[MPAN]]),
        Sheet("South", ["Meter", "Site"], [[OTHER_MPAN, "A"]]),
    ]
    found = read_meter_list(write_workbook(sheets))
    assert (found.meters, 'Sheet "South"' in found.warnings[0]) == ([MPAN], True)
