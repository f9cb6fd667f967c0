"""Certificates, notices, D0355s and ECOES records."""

import pytest

from tests.helpers import (
    MPAN,
    OTHER_MPAN,
    certificate,
    flow,
    load,
    report,
    rows,
    two_suppliers,
    work,
)

REVOCATIONS = "Revocation Notice ID,Certificate ID,Issue Date,MSID"
CHANGES = "Proportion Change Notice ID,Certificate ID,Issue Date,New Exemption Proportion"
ECOES = "MPAN,Supplier MPID,Supply Start Date"


@pytest.fixture(autouse=True)
def _supplied_by_alpha(db):
    two_suppliers()
    load(flow("ALFA", f"{MPAN}|20240101"))


def exempt(meter=MPAN):
    return rows(meter, "EXEMPT")


@pytest.mark.parametrize(
    ("line", "days"),
    [
        ("14/03/2025,{},0.85", "15/03/2025 30/06/2026"),
        ("31/12/2024,{},0.85", "01/01/2025 30/06/2026"),
        ("30/12/2024,{},85%", "31/12/2024 30/06/2025"),
        ("14/07/2025,{},0.85,,01/01/2025", "15/07/2025 30/04/2026"),
        ("14/03/2025,{},0.85,,,01/02/2025,31/12/2025", "01/02/2025 31/12/2025"),
    ],
)
def test_start_and_expiry(line, days):
    certificate(f"C1,{line.format(MPAN)}")
    assert exempt() == [f"ALPHA 0.85 {days}"]
    assert rows(MPAN) == rows(MPAN, "SUPP_CM") == [f"ALPHA -0.85 {days}"]


def test_the_capacity_market_exemption_starts_in_april_2024():
    certificate(f"C1,09/01/2024,{MPAN},0.6")
    assert rows(MPAN, "SUPP_CM") == ["ALPHA -0.60 01/04/2024 30/06/2025"]


def test_a_renewal_at_the_same_proportion_lengthens_the_row():
    certificate(f"C2,01/06/2025,{MPAN},0.6")
    certificate(f"C1,01/05/2024,{MPAN},0.6")
    assert exempt() == ["ALPHA 0.60 02/05/2024 30/06/2026"]


def test_a_revocation_after_the_renewal_was_issued_does_not_move_its_start():
    certificate(f"C1,01/05/2024,{MPAN},0.6", f"C2,01/06/2025,{MPAN},0.7")
    load(REVOCATIONS, "R1,C1,06/06/2025,")
    assert exempt() == ["ALPHA 0.60 02/05/2024 11/06/2025", "ALPHA 0.70 01/07/2025 30/06/2026"]


def test_of_overlapping_certificates_the_later_issued_counts():
    certificate(f"C1,01/05/2024,{MPAN},0.6", f"C2,01/09/2024,{MPAN},0.7,,,01/10/2024,31/10/2024")
    assert [row.split()[1] for row in exempt()] == ["0.60", "0.70", "0.60"]
    assert work() == ["certificate_overlap"]


def test_a_record_sent_again_corrects_that_meter_alone():
    load(flow("ALFA", f"{OTHER_MPAN}|20240101"))
    certificate(f"C1,14/03/2025,{MPAN},0.6", f"C1,14/03/2025,{OTHER_MPAN},0.6")
    certificate(f"C1,14/03/2025,{MPAN},0.123456")
    assert exempt() == ["ALPHA 0.123456 15/03/2025 30/06/2026"]
    assert exempt(OTHER_MPAN) == ["ALPHA 0.60 15/03/2025 30/06/2026"]


def test_status_moves_no_date():
    certificate(f"C1,14/03/2025,{MPAN},0.6,Not Active,,,30/06/2150")
    assert exempt() == []
    certificate(f"C1,14/03/2025,{MPAN},0.6,Active,,,30/06/2150")
    certificate(f"C1,14/03/2025,{MPAN},0.60,Not Active,,,30/06/2150")
    assert (exempt(), work()) == (["ALPHA 0.60 15/03/2025 30/06/2150"], ["certificate_inactive"])


def test_a_new_proportion_waits_for_its_certificate_then_six_working_days():
    load(CHANGES, "P1,C1,06/06/2025,0.4")
    assert work("C1") == ["notice_waiting"]
    certificate(f"C1,14/03/2025,{MPAN},0.6")
    assert exempt() == ["ALPHA 0.60 15/03/2025 15/06/2025", "ALPHA 0.40 16/06/2025 30/06/2026"]
    assert work() == []


def test_a_cmrs_meter_keeps_its_row_at_zero():
    report("02/01/2024", "T_WORKS-1,ALPHA,T,02/01/2024", partial=True)
    certificate("C1,14/03/2025,,1,,,,,T_WORKS-1")
    assert rows("T_WORKS-1") == [
        "ALPHA 1.00 02/01/2024 14/03/2025",
        "ALPHA 0.00 15/03/2025 30/06/2026",
        "ALPHA 1.00 01/07/2026",
    ]
    assert exempt("T_WORKS-1") == ["ALPHA 1.00 15/03/2025 30/06/2026"]


def test_a_base_unit_alone_is_granted_nothing():
    certificate("C1,14/03/2025,,1,,,,,2__CALFA000")
    assert rows("2__CALFA000") == ["ALPHA 1.00 01/01/2024"]
    assert "certificate_void" in work()


class TestChangeOfSupplier:
    @pytest.fixture(autouse=True)
    def _certified(self, _supplied_by_alpha):
        certificate(f"C1,14/03/2025,{MPAN},0.6")

    def test_the_old_supplier_does_not_return_when_the_new_d0355_ends(self):
        load(flow("BETA", f"{MPAN}|20250801|20250831"))
        assert exempt() == ["ALPHA 0.60 15/03/2025 31/07/2025", "BETA 0.60 01/08/2025 31/08/2025"]
        assert work() == ["check_ecoes"]

    def test_a_tie_goes_to_the_later_timestamp_not_the_later_load(self):
        load(flow("BETA", f"{MPAN}|20240101", stamp="20241231120000"))
        assert exempt() == ["ALPHA 0.60 15/03/2025 30/06/2026"]

    @pytest.mark.parametrize("j1869", ["20250720", "20250801", "20250815"])
    def test_ecoes_sets_the_date_whatever_the_j1869(self, j1869):
        load(ECOES, f"{MPAN},BETA,01/08/2025")
        assert (exempt(), work()) == (["ALPHA 0.60 15/03/2025 31/07/2025"], ["d0355_missing"])
        load(flow("BETA", f"{MPAN}|{j1869}"))
        assert exempt() == ["ALPHA 0.60 15/03/2025 31/07/2025", "BETA 0.60 01/08/2025 30/06/2026"]
        assert work() == []

    def test_a_supplier_of_last_resort_needs_no_d0355(self):
        report("05/01/2026", "2__CALFA000,BETA,G,01/01/2026", "2__CBETA000,BETA,G,01/01/2024")
        assert exempt() == ["ALPHA 0.60 15/03/2025 31/12/2025", "BETA 0.60 01/01/2026 30/06/2026"]

    def test_an_mpid_that_nobody_holds_is_a_work_item(self):
        load(flow("ZZZZ", f"{MPAN}|20250801"))
        assert exempt() == ["ALPHA 0.60 15/03/2025 31/07/2025"]
        assert "mpid_unheld" in work()
