"""The stored table of what each certificate comes to for each meter."""

import pytest

from emr.domain.core.calendar import uk
from emr.models import CertifiedPeriod, State
from emr.operations.documents import rederiving
from tests.helpers import MPAN, certificate, day, emr, flow, load, two_suppliers, withdraw

pytestmark = pytest.mark.django_db


def periods():
    return [
        f"{p.certificate} {uk(p.first)} {uk(p.last)} {p.proportion} "
        + (p.party if p.applied else p.displaced_by or "-")
        for p in CertifiedPeriod.objects.order_by("certificate", "first")
    ]


def test_a_period_ends_when_the_supplier_or_the_proportion_changes():
    two_suppliers()
    certificate(f"C1,30/04/2025,{MPAN},0.8")
    load(flow("ALFA", f"{MPAN}|20250601"))
    load(flow("BETA", f"{MPAN}|20260101", stamp="20251220120000"))
    # The sixth Working Day after Monday 2 February is Tuesday the 10th.
    header = "Proportion Change Notice ID,Certificate ID,Issue Date,New Exemption Proportion"
    load(header, "N1,C1,02/02/2026,0.6")
    assert periods() == [
        "C1 01/05/2025 31/05/2025 0.80 -",
        "C1 01/06/2025 31/12/2025 0.80 ALPHA",
        "C1 01/01/2026 09/02/2026 0.80 BETA",
        "C1 10/02/2026 30/06/2026 0.60 BETA",
    ]
    days = ("01/01/2020", "31/12/2025", "01/01/2026", "01/01/2030")
    current = [uk(CertifiedPeriod.objects.current(day(d)).get().first) for d in days]
    assert current == ["01/05/2025", "01/06/2025", "01/01/2026", "10/02/2026"]


def test_a_displaced_certificate_is_not_applied_and_one_never_active_has_no_days():
    two_suppliers()
    load(flow("ALFA", f"{MPAN}|20250101"))
    certificate(
        f"C1,30/04/2025,{MPAN},0.8",
        f"C2,01/12/2025,{MPAN},0.5,,,01/01/2026,30/06/2026",
        f"C3,01/01/2024,{MPAN},0.9,Not Active",
    )
    assert periods() == [
        "C1 01/05/2025 31/12/2025 0.80 ALPHA",
        "C1 01/01/2026 30/06/2026 0.80 C2",
        "C2 01/01/2026 30/06/2026 0.50 ALPHA",
        "C3 02/01/2024 01/01/2024 0.90 -",
    ]


def test_a_withdrawn_certificate_leaves_the_table():
    withdraw(certificate(f"C1,30/04/2025,{MPAN},0.8"))
    assert periods() == []


def test_verify_finds_it_out_of_step_and_an_upgrade_fills_it():
    certificate(f"C1,30/04/2025,{MPAN},0.8")
    CertifiedPeriod.objects.all().delete()
    ran = emr("verify")
    assert f"certificates is out of step about {MPAN}" in ran.out + ran.err
    State.objects.set(State.DERIVED_BY, "an earlier release")
    rederiving.check_after_upgrade()
    assert periods() == ["C1 01/05/2025 30/06/2026 0.80 -"]
    assert emr("verify").status == 0
