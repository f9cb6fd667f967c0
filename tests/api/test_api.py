from datetime import UTC, datetime

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile

from emr.api.access import TokenThrottle
from emr.models import Job, Notice, WorkItem
from tests.helpers import (
    EXAMPLES,
    MPAN,
    client_for,
    emr,
    load,
    run_job,
    two_suppliers,
    work_through_jobs,
)

pytestmark = pytest.mark.django_db


def every(client, address):
    while address:
        page = client.get(address).json()
        yield from page["results"]
        address = page["next"]


def test_a_rule_has_the_documented_fields(eii_year):
    address = f"/api/v1/rules/?party=beta&entity={MPAN}&rule_type=SUPP_CfD&on=2025-12-01&known_at="
    [rule] = every(client_for(), address)
    assert rule | {"id": 0} == {
        "id": 0,
        "rule_type": "SUPP_CfD",
        "party": "BETA",
        "effective_from": "2025-11-01",
        "effective_to": "2026-06-30",
        "entity_type": "MPAN",
        "entity_id": MPAN,
        "multiplier": "-0.85",
        "tlm": None,
        "distributor_id": None,
        "llfc_id": None,
        "demand_only": False,
        "apply_dsf_fraction": False,
        "gsp_group": None,
    }


@pytest.mark.parametrize(
    "query",
    [
        "on=2025-02-31",
        "rule_type=SUPP",
        "known_at=99",
        "party=NOBODY",
        "prty=ALPHA",
        "page=9",
        "entity=a b",
    ],
)
def test_a_bad_filter_is_a_400_that_names_it(query):
    two_suppliers()
    answer = client_for().get(f"/api/v1/rules/?{query}")
    name = query.split("=")[0]
    assert (answer.status_code, list(answer.json())) == (400, [name, "detail"])
    assert answer.json()["detail"] == f"{name}: {answer.json()[name][0]}"


def test_paging_keeps_to_one_version(eii_year):
    client = client_for()
    pages = every(client, "/api/v1/rules/?page_size=7")
    seen = [next(pages)]
    emr("withdraw", "certificates.csv", "--reason", "Meanwhile")
    assert len({rule["id"] for rule in [*seen, *pages]}) == 150


@pytest.mark.parametrize("parties", [(), ("BETA",)])
def test_replaying_the_feed_gives_the_current_rules_also_after_a_withdrawal(eii_year, parties):
    client, copy, since = client_for(*parties), {}, 0
    for document in ("d0355-BETA-2.txt", "bm-units_2025-10-06.csv", "certificates.csv", None):
        for made in every(client, f"/api/v1/changes/?since={since}&page_size=2"):
            for rule in made["removed"]:
                del copy[rule["id"]]
            copy |= {rule["id"]: rule for rule in made["added"]}
            since = made["change_set"]
        assert copy == {rule["id"]: rule for rule in every(client, "/api/v1/rules/")}
        assert not document or emr("withdraw", document, "--reason", "Wrong").status == 0
    assert since == 17


def test_volumes_and_tlms():
    emr("load", EXAMPLES / "wp25-cfd/in")
    client = client_for("AAA-BCD-001")
    lines = list(every(client, "/api/v1/volumes/?from=2025-10-18&to=2025-10-26"))
    assert len(lines) == 8 * 48 + 50
    assert list(lines[-47].values())[2:] == ["2025-10-26", 4, "-9.4398", "0.0000", "actual"]
    assert next(every(client, "/api/v1/tlms/?unit=T_ABCD-1&on=2025-10-26"))["tlm"] == "1.0386491"


def test_an_operator_uploads_checks_and_applies():
    client = client_for()
    file = SimpleUploadedFile("rules.csv", (EXAMPLES / "wp25-cfd/in/rules.csv").read_bytes())
    sent = client.post("/api/v1/uploads/", {"file": file}).json()
    assert sent["job"]["state"] == "queued"
    work_through_jobs()
    address = f"/api/v1/uploads/{sent['id']}/"
    assert client.get(address).json()["changes"] == "4 rows added, 0 ended, 0 changed"
    client.post(address, {"decision": "apply", "based_on": 0}, "application/json")
    work_through_jobs()
    assert client.get(address).json()["files"][0]["document"] == 1


def test_a_querys_deadlines_and_who_may_raise_it():
    def on(day):
        return time_machine.travel(datetime(2025, 6, day, 12, tzinfo=UTC))

    def post(client, address, **body):
        return client.post(f"/api/v1/queries/{address}", body, "application/json")

    with on(6):  # A Friday.
        load("Party ID,Email,Role", "ALPHA,data@alpha.example,data", "BETA,m@beta.example,metering")
        two_suppliers()
        run_job(Job.Kind.NOTIFY)
    ours, theirs = Notice.objects.order_by("party").values_list("id", flat=True)
    alpha, operator = client_for("ALPHA", email="Data@alpha.example"), client_for()
    assert (
        post(client_for("BETA", email="m@beta.example"), "", notice=theirs, reason="No").status_code
        == 403
    )
    assert post(alpha, "", notice=theirs, reason="No").status_code == 404
    with on(13):
        query = post(alpha, "", notice=ours, reason="Wrong date").json()
    assert (query["is_late"], query["due"]) == (False, "2025-06-27")
    assert str(WorkItem.objects.open().get(kind="query").due) == "2025-06-27"
    with on(16):
        assert post(alpha, "", notice=ours, reason="And another").json()["is_late"]
        assert post(alpha, f"{query['id']}/", move="uphold").status_code == 400
        assert post(operator, f"{query['id']}/", move="uphold").json()["due"] == "2025-06-23"
        assert post(operator, f"{query['id']}/", move="settle", change_set=1).status_code == 400


def test_the_rate_is_limited(monkeypatch):
    monkeypatch.setitem(TokenThrottle.THROTTLE_RATES, "token", "2/minute")
    client = client_for()
    assert [client.get("/api/v1/rules/").status_code for _ in range(3)] == [200, 200, 429]
    assert client_for("ALPHA").get("/api/v1/rules/").status_code == 200
