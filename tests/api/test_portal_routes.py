"""The routes that give a program what the portal shows."""

import io
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from openpyxl import load_workbook

from emr.models import RuleRow
from emr.models.users import Role, StaffRole
from tests.emails import PDF
from tests.helpers import EXAMPLES, client_for, emr, load, report, two_suppliers

pytestmark = pytest.mark.django_db


def test_changes_since_a_date_include_that_uk_day():
    with time_machine.travel(datetime(2025, 6, 1, 22, 30, tzinfo=UTC)):
        two_suppliers()
    with time_machine.travel(datetime(2025, 6, 1, 23, 30, tzinfo=UTC)):  # 2 June in the UK.
        report("08/01/2024", "2__DALFA000,ALPHA,G,08/01/2024", partial=True)
    client = client_for("ALPHA")
    for since, numbers in {
        "": [1, 2],
        "1": [2],
        "2025-06-01": [1, 2],
        "02/06/2025": [2],
        "20250603": [],
        "2025-06-01T23:45": [2],
    }.items():
        found = client.get("/api/v1/changes/", {"since": since}).json()["results"]
        assert [made["change_set"] for made in found] == numbers, since
    for since in ("3", "-1", "2025-02-31"):
        assert "since" in client.get("/api/v1/changes/", {"since": since}).json()


def test_compare_gives_both_sides_and_is_open_to_an_auditor():
    two_suppliers()
    alpha, auditor = client_for("ALPHA"), client_for()
    StaffRole.objects.update_or_create(
        user_id=auditor.session["_auth_user_id"], defaults={"role": Role.AUDITOR}
    )
    theirs = auditor.get("/api/v1/extract.csv?rule_type=SUPP_CM").content
    theirs = theirs.replace(b",1.00,", b",0.50,")

    def compare(client, route="compare/", data=theirs):
        file = SimpleUploadedFile("rules.csv", data)
        return client.post(f"/api/v1/{route}", {"file": file, "on": "2025-06-01"})

    found = compare(alpha).json()
    assert (found["parties"], len(found["warnings"])) == (["ALPHA"], 1)
    assert [
        (
            d["emrs"]["rule_type"],
            d["emrs"]["multiplier"],
            d["your_file"] and d["your_file"]["multiplier"],
        )
        for d in found["differences"]
    ] == [("SUPP_CfD", "1.00", None), ("SUPP_CM", "1.00", "0.50")]
    sheet = load_workbook(io.BytesIO(compare(alpha, "compare.xlsx").content)).active
    assert [cell.value for cell in sheet["A"]] == ["Difference", "only at EMRS", "different"]
    assert compare(auditor).json()["parties"] == ["ALPHA", "BETA"]
    assert compare(alpha, data=b"").status_code == 400


def test_a_trace_adds_up_to_the_volume_with_the_dsf_fraction():
    emr("load", EXAMPLES / "wp25-cfd/in")
    client, address = client_for("AAA-PQR-001"), "/api/v1/volumes/trace/?party=AAA-PQR-001"
    [found] = client.get(f"{address}&on=2025-10-26&period=1").json()["results"]
    assert {t["entity_id"]: Decimal(t["multiplier"]) for t in found["terms"]} == {
        "E_EFGH-1": Decimal("0.1337"),
        "T_EFGH-1": 1,
    }
    total = sum(
        Decimal(t["volume_mwh"]) * Decimal(t["multiplier"]) * Decimal(t["tlm"])
        for t in found["terms"]
    )
    assert round(total, 4) == Decimal(found["volume_mwh"])
    assert "48 periods" in client.get(f"{address}&on=2025-10-25&period=49").json()["detail"]
    fractions = client.get("/api/v1/dsf-fractions/").json()["results"]
    assert [(f["effective_to"], f["fraction"]) for f in fractions] == [
        ("2025-03-31", None),
        ("2025-09-30", "0.5"),
        ("2025-10-26", "0.1337"),
        (None, "0.05"),
    ]


def test_a_party_attaches_a_file_to_its_query_and_lists_its_people():
    two_suppliers()
    load("Party ID,Email", "ALPHA,data@alpha.example", "BETA,data@beta.example")
    alpha, beta = client_for("ALPHA", email="data@alpha.example"), client_for("BETA")
    body = {"rules": [RuleRow.objects.filter(party="ALPHA").first().id], "reason": "Wrong"}
    number = alpha.post("/api/v1/queries/", body, "application/json").json()["id"]
    alpha.post(f"/api/v1/cases/{number}/attachments/", {"file": SimpleUploadedFile("a.pdf", PDF)})
    [case] = alpha.get("/api/v1/cases/").json()["results"]
    assert case["whose_move"] == "operator"
    address = f"/api/v1/attachments/{case['attachments'][0]['id']}/"
    assert (alpha.get(address).content, beta.get(address).status_code) == (PDF, 404)
    [people] = alpha.get("/api/v1/people/").json()["results"]
    assert [user["username"] for user in people["users"]] == ["ALPHA"]
    assert people["contacts"] == [{"name": "", "email": "data@alpha.example", "role": "data"}]


def test_a_lead_party_lists_its_elections_and_checks_a_rule_without_submitting_it():
    load("BM Unit ID,Party ID,BMU Type", "T_STAR-1,ALPHA,T", "T_STAR-3,BETA,T")
    emr("load", EXAMPLES / "cva/in")
    alpha = client_for("ALPHA")
    made = alpha.get("/api/v1/cva/elections/").json()["results"]
    assert [(one["unit"], one["configuration"], one["switched_at"]) for one in made] == [
        ("T_STAR-1", "Through unit 1", None),
        ("T_STAR-1", "Through unit 3", "2026-01-14T00:10:00Z"),
    ]

    def check(expression, client=alpha):
        rule = {"unit": "T_STAR-1", "unit_type": "B", "effective_from": "2090-01-01"}
        return client.post(
            "/api/v1/cva/rules/check/", rule | {"expression": expression}, "application/json"
        )

    for client in (alpha, client_for()):
        [row] = check("1235.STAR1.AE - 1235.STAR1.AI", client).json()["form"]
        assert {"1235.STAR1.AE", "-", "1235.STAR1.AI"} < set(row)
    assert check("1235.STAR1.AE -").status_code == 400
    assert alpha.get("/api/v1/cases/").json()["count"] == 0
