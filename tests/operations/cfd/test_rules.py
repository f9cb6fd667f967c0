import pytest
from django.utils import timezone

from emr.domain.core.calendar import uk
from emr.formats.parsing.problems import Refused
from emr.models import Duty, RuleRow, WorkItem
from tests.helpers import EXAMPLES, MPAN, emr, load, rows, unordered, withdraw, work

pytestmark = pytest.mark.django_db

MAPPING = "CFD_Id,BMU_Id,Effective_From,Effective_date_to"
UNITS = "CfD ID,BM Unit ID,Effective From,Multiplier,Apply DSF Fraction"
NETWORKS = "CfD ID,Metered Entity Id,Boundary MPAN,LLFC ID,Effective From,Voltage kV,TLM BM Unit ID"
CLASSES = (
    "Market Participant ID,Line Loss Factor Class ID,Effective From Settlement Date (LLFC),"
    "Line Loss Factor Class Description,Effective To Settlement Date (LLFC)"
)
RULES = EXAMPLES / "wp25-cfd/in/rules.csv"


def cfd_rows():
    return rows(rule_type="CfD")


def test_the_examples_extract_equals_its_rules_and_loads_back(tmp_path):
    emr("load", RULES)
    assert unordered(emr("extract", "--all").table) == unordered(RULES)
    emr("extract", "--party", "AAA-MNO-001", "-o", tmp_path / "one.xlsx")
    assert "No rule changed" in emr("load", tmp_path / "one.xlsx").out


def test_an_extract_redefines_a_cfd_until_it_is_withdrawn():
    load(MAPPING, "AAA-BCD-001,T_OLD-1,01/01/2015,")
    extract = load(RULES.read_bytes())
    assert rows("T_OLD-1", "CfD") == ["AAA-BCD-001 1.00 01/01/2015 07/10/2015"]
    withdraw(extract)
    assert cfd_rows() == ["AAA-BCD-001 1.00 01/01/2015"]


def test_an_update_from_a_date_and_a_termination():
    load(UNITS, "CFD-1,T_A-1,01/06/2025,0.5")
    load(UNITS, "CFD-1,T_A-1,01/01/2025")
    load("CfD ID,End Date", "CFD-1,31/12/2025")
    load("CfD ID,Name", "CFD-1,Renamed")
    assert cfd_rows() == ["CFD-1 1.00 01/01/2025 31/05/2025", "CFD-1 0.50 01/06/2025 31/12/2025"]
    told = Duty.objects.filter(text__contains="ends on 31/12/2025")
    assert {duty.party for duty in told} == {"LCCC", "CFD-1", "SETTLEMENT"}


def test_a_rule_with_no_date_starts_on_the_day_it_is_created():
    load("CfD ID,BM Unit ID", "CFD-1,T_A-1")
    assert cfd_rows() == [f"CFD-1 1.00 {uk(timezone.localdate())}"]


def test_a_shared_unit_waits_for_shares_that_total_at_most_one():
    load(MAPPING, "CFD-1,T_A-1,01/01/2025,", "CFD-2,T_A-1,01/03/2025,")
    assert (cfd_rows(), work()) == (["CFD-1 1.00 01/01/2025 28/02/2025"], ["shares_missing"])
    load(UNITS, "CFD-1,T_A-1,01/03/2025,0.6")
    assert work() == ["shares_missing"]
    with pytest.raises(Refused, match="at most 1"):
        load(UNITS, "CFD-2,T_A-1,01/03/2025,0.5")
    load(UNITS, "CFD-2,T_A-1,01/03/2025,40%")
    assert (cfd_rows()[1:], work()) == (["CFD-1 0.60 01/03/2025", "CFD-2 0.40 01/03/2025"], [])


def test_a_dual_scheme_cfd_needs_a_dsf_row():
    load("CfD ID,Dual Scheme", "CFD-1,Y")
    assert work() == ["dsf_row_missing"]
    load(UNITS, "CFD-1,E_A-1,01/01/2025,,Y")
    assert work() == []


def test_a_private_network_waits_for_its_reference_unit():
    load(NETWORKS, f"CFD-1,XY15A12345NET00000,{MPAN},001,01/01/2025")
    assert (cfd_rows(), work()) == ([], ["reference_missing"])
    load("BM Unit ID,Zone,Reference Unit", "E_REF-1,3,Y", "E_OTHER-1,4,Y")
    row = RuleRow.objects.get()
    assert (row.distributor, row.llfc, row.tlm, work()) == ("LOND", "1", "E_REF-1", [])


def test_an_independent_distributor_needs_a_group_and_may_need_market_domain_data():
    line = "CFD-1,XY15A12345NET00000,3500000000013,1,01/01/2025"
    with pytest.raises(Refused, match="GSP Group"):
        load(NETWORKS, line)
    load(NETWORKS, f"{line},,E_REF-1")
    assert work() == ["distributor_unknown"]
    load("Market Participant ID,Market Participant Role Code,Distributor Short Code", "FEAL,R,35")
    assert RuleRow.objects.get().distributor == "FEAL"


@pytest.mark.parametrize(
    ("listed", "doubt"),
    [
        ("1,01/04/2020,HV Gen Site Specific,", ""),
        ("1,01/04/2020,_C (EHV POC) HV Gen,", ""),
        ("1,01/04/2020,Reserved 11kV - Export,", ""),
        ("1,01/04/2020,LV Gen Site Specific,", "contradicts 11 kV"),
        ("1,01/04/2020,Reserved EHV 33kV,", "contradicts 11 kV"),
        ("1,01/04/2020,Windfarm Export,", "does not confirm"),
        ("1,01/04/2020,HV Gen,31/03/2025", "not live from 01/04/2025"),
        ("2,01/04/2020,HV Gen,", "not live from 01/01/2025"),
    ],
)
def test_the_llfc_is_checked_against_market_domain_data(listed, doubt):
    load(NETWORKS, f"CFD-1,XY15A12345NET00000,{MPAN},001,01/01/2025,11,E_REF-1")
    load(CLASSES, f"LOND,{listed}")
    assert [doubt in item.text for item in WorkItem.objects.open()] == ([True] if doubt else [])
