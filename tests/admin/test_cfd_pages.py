from datetime import UTC, date, datetime

import time_machine

from emr.models import Case, Duty, RuleRow, WorkItem
from tests.helpers import EXAMPLES, MPAN, emr, load, text, work


def set_up(client, shape, **values):
    address, values = f"/admin/cfds/new/?shape={shape}", {"party": "CFD-1", **values}
    preview = client.post(address, values)
    assert not RuleRow.objects.exists()
    client.post(address, values | {"seen": preview.context["seen"], "save": ""})
    return text(preview)


def test_the_guided_form_finds_the_distributor_group_and_tlm(operator):
    load("BM Unit ID,Zone,Reference Unit", "E_REF-1,3,Y")
    shown = set_up(operator, "network", entity="XY15A12345NET00000", mpan=MPAN, llfc="123")
    assert "Distributor LOND GSP Group _C Its reference unit for TLM E_REF-1" in shown
    assert RuleRow.objects.get().tlm == "E_REF-1"


def test_the_guided_form_sets_up_a_dual_scheme_facility(operator):
    set_up(operator, "dual", entity="T_A-1", demand="E_A-1", first="01/01/2025", fraction="0.5")
    assert set(RuleRow.objects.values_list("entity", "apply_dsf")) == {
        ("T_A-1", False),
        ("E_A-1", True),
    }
    assert "0.50 from 01/01/2025" in text(operator.get("/admin/parties/CFD-1/"))


@time_machine.travel(datetime(2025, 6, 6, 9, tzinfo=UTC))  # A Friday.
def test_a_set_up_case_keeps_the_deadlines_and_closes_with_the_rule(operator):
    def due():
        return WorkItem.objects.open().get(kind="cfd_case").due

    address = operator.post("/admin/cfds/", {"cfd": "cfd-1", "trigger": "asked"}).url
    assert due() == date(2025, 6, 10)
    operator.post(address, {"move": "request"})
    assert due() == date(2025, 6, 13)
    assert "Electrical Schematic" in Duty.objects.get(party="CFD-1").text
    operator.post(address, {"move": "received"})
    assert due() == date(2025, 6, 20)
    set_up(operator, "unit", entity="T_A-1")
    assert "cfd_case" not in work()
    assert Case.objects.get().settled_in_id == 2
    again = operator.post("/admin/cfds/", {"cfd": "CFD-1", "trigger": "asked"}, follow=True)
    assert "Yes: CFD-1 has a rule" in text(again)


def test_a_period_is_written_out_row_by_row(operator):
    emr("load", EXAMPLES / "wp25-cfd/in")
    shown = text(operator.get("/admin/volumes/?party=AAA-BCD-001&first=26/10/2025&period=1"))
    assert "80.989 1.00 1.0386491 84.1191519599 actual" in shown
    assert "84.1192 MWh" in shown
    assert "1.0386491 actual The unit's own settled TLM" in text(
        operator.get("/admin/losses/?unit=T_ABCD-1&day=26/10/2025")
    )
