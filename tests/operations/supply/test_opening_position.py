"""An existing extract as an opening position, handled with the commands that an operator has."""

from datetime import UTC, datetime

import pytest
import time_machine

from emr.models import WorkItem
from tests.helpers import MPAN, certificate, day, emr, flow, load, report, rows, two_suppliers, work

COLUMNS = (
    "Rule Type,Contract/Party Id,Eff. From Date,Metered Entity Type,Metered Entity Id,Multiplier"
)
REVOCATIONS = "Revocation Notice ID,Certificate ID,Issue Date"
BASE_UNITS = ("2__CALFA000,ALPHA,G,01/01/2024", "2__CBETA000,BETA,G,01/01/2024")


@pytest.fixture(autouse=True)
def _market(db):
    with time_machine.travel(datetime(2025, 1, 15, 9, tzinfo=UTC)):
        two_suppliers()
        yield
        assert emr("verify").status == 0


def extract(as_of, *lines):
    return load(COLUMNS, *lines, as_of=day(as_of))


def exempt(proportion, first="01/02/2024", party="ALPHA"):
    return f"EXEMPT,{party},{first},MPAN,{MPAN},{proportion}"


def originals(proportion="0.85"):
    """Exempt from 1 February 2024 to 30 June 2025."""
    certificate(f"C1,31/01/2024,{MPAN},{proportion},,,,,")
    load(flow("ALFA", f"{MPAN}|20240201"))


def exemptions():
    return rows(MPAN, "EXEMPT")


def extract_items():
    return [kind for kind in work() if kind.startswith("extract")]


def item(kind):
    return WorkItem.objects.open().get(kind=kind)


def done(*command):
    ran = emr(*command)
    assert ran.status == 0, ran.err
    return ran.out


def test_an_exemption_has_a_work_item_until_both_its_certificate_and_its_d0355_come():
    extract("01/06/2024", exempt("0.85"))
    assert exemptions() == ["ALPHA 0.85 01/02/2024"]
    assert item("extract_alone").subject == "ALPHA"
    assert MPAN in done("work")
    certificate(f"C1,31/01/2024,{MPAN},0.85,,,,,")
    assert extract_items() == ["extract_alone"]
    assert exemptions() == ["ALPHA 0.85 01/02/2024 30/06/2025"]
    load(flow("ALFA", f"{MPAN}|20240201"))
    assert extract_items() == []


def test_a_disagreement_gives_both_figures():
    extract("01/06/2024", exempt("0.60"))
    originals()
    assert exemptions() == ["ALPHA 0.60 01/02/2024 30/06/2025"]
    assert "at 0.60" in item("extract_disagrees").text
    assert "the facts give 0.85" in item("extract_disagrees").text


def test_an_accepted_item_stays_closed_until_what_it_says_changes():
    extract("01/06/2024", exempt("0.60"))
    originals()
    number = item("extract_disagrees").id
    assert "Accepted 1 work item" in done("work", "--accept", number, "--note", "Agreed with DBT")
    assert WorkItem.objects.get(id=number).accepted_note == "Agreed with DBT"
    report("08/01/2024", *BASE_UNITS)
    done("rederive")
    assert (extract_items(), exemptions()) == ([], ["ALPHA 0.60 01/02/2024 30/06/2025"])
    certificate(f"C1,31/01/2024,{MPAN},0.70,,,,,")
    assert "the facts give 0.70" in item("extract_disagrees").text


def test_an_accepted_party_item_opens_again_for_another_meter():
    extract("01/06/2024", exempt("0.85"))
    done("work", "--accept", item("extract_alone").id, "--note", "Asked for")
    assert extract_items() == []
    extract("01/07/2024", "EXEMPT,ALPHA,01/07/2024,MPAN,2000000000024,0.5")
    assert "2 exemptions" in item("extract_alone").text


def test_letting_the_facts_win_changes_the_rows_and_can_be_withdrawn():
    extract("01/06/2024", exempt("0.60"))
    originals()
    said = done("work", "--let-facts-win", item("extract_disagrees").id, "--note", "A typing slip")
    assert "from 0.60 to 0.85" in said
    assert "A typing slip" in done("history")
    assert (exemptions(), extract_items()) == (["ALPHA 0.85 01/02/2024 30/06/2025"], [])
    done("withdraw", 5, "--reason", "The certificate is the wrong one")
    assert exemptions() == ["ALPHA 0.60 01/02/2024 30/06/2025"]
    assert extract_items() == ["extract_disagrees"]


def test_the_facts_can_win_for_a_unit_that_the_extract_gives_to_another_party():
    extract("01/06/2024", "SUPP_CfD,BETA,01/01/2024,BMU_GR,2__CALFA000,1")
    assert rows("2__CALFA000") == ["BETA 1.00 01/01/2024 01/06/2024", "ALPHA 1.00 02/06/2024"]
    done("work", "--let-facts-win", item("extract_disagrees").id, "--note", "ALPHA leads it")
    assert (rows("2__CALFA000"), extract_items()) == (["ALPHA 1.00 01/01/2024"], [])


def test_the_facts_can_win_over_an_exemption_that_was_revoked_before_the_extract():
    extract("01/06/2024", exempt("0.85"))
    originals()
    load(REVOCATIONS, "R1,C1,01/04/2024")
    assert exemptions() == ["ALPHA 0.85 01/02/2024 01/06/2024"]
    done("work", "--let-facts-win", item("extract_disagrees").id, "--note", "It was revoked")
    assert (exemptions(), extract_items()) == (["ALPHA 0.85 01/02/2024 06/04/2024"], [])


def test_a_later_extract_wins_again_after_the_facts_have_won():
    extract("01/06/2024", exempt("0.60"))
    originals()
    done("work", "--let-facts-win", item("extract_disagrees").id, "--note", "A typing slip")
    extract("01/07/2024", exempt("0.70"))
    assert exemptions() == ["ALPHA 0.70 01/02/2024 30/06/2025"]
    assert extract_items() == ["extract_disagrees"]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--accept", "{}"], "Say why"),
        (["--accept", "{}", "999999", "--note", "x"], "no open work item 999999"),
        (["--let-facts-win", "{}"], "Say why"),
        (["--let-facts-win", "{}", "--note", "x"], "not about an extract that"),
    ],
)
def test_a_mistaken_command_is_refused_and_closes_nothing(options, says):
    extract("01/06/2024", exempt("0.85"))
    ran = emr("work", *(option.format(item("extract_alone").id) for option in options))
    assert (ran.status, extract_items()) == (1, ["extract_alone"])
    assert says in ran.err


def test_an_extract_that_comes_again_changes_nothing():
    first = extract("01/06/2024", exempt("0.85"))
    assert extract("01/06/2024", exempt("0.85")).document == first.document
    assert exemptions() == ["ALPHA 0.85 01/02/2024"]


def test_the_same_extract_with_a_later_as_of_date_wins_for_longer():
    line = "SUPP_CfD,BETA,01/01/2024,BMU_GR,2__CALFA000,1"
    extract("01/06/2024", line)
    extract("01/07/2024", line)
    assert rows("2__CALFA000") == ["BETA 1.00 01/01/2024 01/07/2024", "ALPHA 1.00 02/07/2024"]


def test_of_two_extracts_with_one_date_the_later_loaded_wins():
    extract("01/06/2024", exempt("0.85"))
    extract("01/06/2024", exempt("0.60"))
    assert exemptions() == ["ALPHA 0.60 01/02/2024"]


@pytest.mark.parametrize("order", [list, reversed])
def test_the_later_as_of_date_wins_whichever_comes_first(order):
    extracts = [
        ("01/06/2024", exempt("0.85")),
        ("01/09/2024", exempt("0.60", "01/08/2024", "BETA")),
    ]
    for as_of, line in order(extracts):
        extract(as_of, line)
    assert exemptions() == ["ALPHA 0.85 01/02/2024 31/07/2024", "BETA 0.60 01/08/2024"]


def test_a_later_extract_that_is_silent_about_a_meter_ends_nothing():
    extract("01/06/2024", exempt("0.85"))
    extract("01/09/2024", "SUPP_CfD,ALPHA,01/01/2024,BMU_GR,2__CALFA000,1")
    assert (exemptions(), extract_items()) == (["ALPHA 0.85 01/02/2024"], ["extract_alone"])


def test_withdrawing_one_of_two_extracts_leaves_all_that_the_other_says():
    first = extract("01/06/2024", exempt("0.85"))
    second = extract("01/09/2024", exempt("0.85"))
    done("withdraw", first.document.number, "--reason", "Out of date")
    assert (exemptions(), extract_items()) == (["ALPHA 0.85 01/02/2024"], ["extract_alone"])
    done("withdraw", second.document.number, "--reason", "Not ours")
    assert (exemptions(), extract_items()) == ([], [])
    done("reinstate", first.document.number, "--reason", "Ours after all")
    assert (exemptions(), extract_items()) == (["ALPHA 0.85 01/02/2024"], ["extract_alone"])


def test_withdrawing_an_ending_lets_the_row_before_it_run_on():
    loaded = extract("01/06/2024", exempt("0.85"), exempt("0.00", "01/05/2024"))
    assert exemptions() == ["ALPHA 0.85 01/02/2024 30/04/2024"]
    done("withdraw", loaded.document.number, "--row", 3, "--reason", "It never ended")
    assert exemptions() == ["ALPHA 0.85 01/02/2024"]


def test_a_meter_with_two_suppliers_in_one_extract_is_a_work_item():
    extract("01/06/2024", exempt("0.85"), exempt("0.85", "01/05/2024", "BETA"))
    assert exemptions() == ["ALPHA 0.85 01/02/2024 30/04/2024", "BETA 0.85 01/05/2024"]
    assert "without ending ALPHA's row" in item("extract_clashes").text


def test_an_older_extracts_row_does_not_come_back_after_a_later_extracts_end_date():
    extract("01/06/2024", exempt("0.85"))
    load(f"{COLUMNS},Eff. To Date", f"{exempt('0.85')},30/06/2024", as_of=day("01/07/2024"))
    assert exemptions() == ["ALPHA 0.85 01/02/2024 30/06/2024"]


def test_an_accepted_item_opens_again_for_a_second_disagreement():
    extract("01/06/2024", exempt("0.60"), exempt("0.85", "01/03/2024"))
    originals()
    done("work", "--accept", item("extract_disagrees").id, "--note", "February was settled so")
    load(REVOCATIONS, "R1,C1,01/04/2024")
    assert "from 07/04/2024 to 01/06/2024, where the facts give no row" in (
        item("extract_disagrees").text
    )


@pytest.mark.parametrize(
    "lines",
    [
        (f"{REVOCATIONS},MSID", f"R1,C1,26/07/2024,{MPAN}"),
        ("MPAN Core,Supplier MPID,Effective From Settlement Date", f"{MPAN},BETA,01/08/2024"),
        ("MPAN,Supplier MPID,Supply Start Date", f"{MPAN},BETA,01/08/2024"),
        ("Party ID,Licence End Date", "ALPHA,31/07/2024"),
    ],
    ids=["revocation", "new Supplier's D0355", "ECOES", "licence"],
)
def test_the_facts_end_an_exemption_whose_certificate_never_came(lines):
    extract("01/06/2024", exempt("0.85"))
    load(*lines)
    assert exemptions() == ["ALPHA 0.85 01/02/2024 31/07/2024"]


def test_a_forecast_ending_does_not_hide_a_renewal():
    extract("01/06/2024", exempt("0.85"), exempt("0.00", "01/07/2025"))
    originals()
    certificate(f"C2,10/01/2025,{MPAN},0.85,,,,,")
    assert (exemptions(), extract_items()) == (["ALPHA 0.85 01/02/2024 30/06/2026"], [])


def test_a_unit_that_it_includes_needs_no_decision_until_its_lead_party_changes():
    header = "BM Unit ID,Party ID,BMU Type,Effective From,GC"
    extract("01/06/2024", "SUPP_CfD,ALPHA,01/01/2024,BMU_GR,T_BIG-1,1")
    report("01/07/2024", *BASE_UNITS, "T_BIG-1,ALPHA,T,01/06/2024,500", header=header)
    assert (rows("T_BIG-1"), work("T_BIG-1")) == (["ALPHA 1.00 01/01/2024"], [])
    report("01/08/2024", *BASE_UNITS, "T_BIG-1,BETA,T,20/07/2024,500", header=header)
    assert rows("T_BIG-1") == ["ALPHA 1.00 01/01/2024 19/07/2024"]
    assert work("T_BIG-1") == ["unit_undecided"]


def test_a_unit_ends_when_a_later_full_report_lacks_it():
    extract("01/06/2024", "SUPP_CfD,ALPHA,01/01/2024,BMU_GR,E_OLD-1,1")
    report("01/06/2024", *BASE_UNITS)
    assert rows("E_OLD-1") == ["ALPHA 1.00 01/01/2024"]
    report("08/06/2024", *BASE_UNITS)
    assert rows("E_OLD-1") == ["ALPHA 1.00 01/01/2024 07/06/2024"]


def test_a_forecast_does_not_bring_back_a_unit_whose_party_is_no_longer_a_supplier():
    site, line = "E_SITE-1,ALPHA,E,01/01/2024", "SUPP_CfD,ALPHA,{},BMU_GR,E_SITE-1,{}"
    report("01/01/2024", *BASE_UNITS, site)
    extract("01/06/2024", line.format("01/01/2024", "0.15"), line.format("01/07/2025", "1"))
    report("01/09/2024", "2__CALFA000,BETA,G,20/08/2024", BASE_UNITS[1], site)
    assert rows("E_SITE-1") == ["ALPHA 0.15 01/01/2024 19/08/2024"]


def test_a_forecast_renewal_counts_while_only_the_certificate_before_it_is_held():
    extract("01/01/2025", exempt("0.85"), exempt("0.60", "01/07/2025"))
    originals()
    assert exemptions() == ["ALPHA 0.85 01/02/2024 30/06/2025", "ALPHA 0.60 01/07/2025"]
    assert extract_items() == ["extract_alone"]


def test_a_note_with_nothing_to_accept_is_a_wrong_call():
    ran = emr("work", "--note", "Agreed")
    assert (ran.status, "--accept" in ran.err) == (2, True)
