"""After a change of Supplier, neither sees the other's name, dates, documents or volumes."""

import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from openpyxl import load_workbook

from emr.models import Document, Upload
from tests.helpers import (
    EXAMPLES,
    MPAN,
    VOLUMES,
    client_for,
    flow,
    load,
    rows,
    text,
    work_through_jobs,
)

pytestmark = pytest.mark.usefixtures("eii_year")


@pytest.mark.parametrize(
    ("party", "entity", "hidden"),
    [
        ("ALPHA", MPAN, ["BETA", "01/11/2025", "30/06/2026"]),
        ("BETA", MPAN, ["ALPHA", "ALFA", "01/04/2025", "31/10/2025"]),
        ("BETA", "T_STEEL-1", ["ALPHA", "01/03/2025", "10/05/2025", "30/09/2025"]),
        ("BETA", "1600000000056", ["GAMMA", "20/03/2025", "09/02/2026"]),
        ("ALPHA", "T_CCGT-D", ["Station", "station"]),  # The operator's private reason.
    ],
)
def test_explanations_and_timelines(party, entity, hidden):
    client = client_for(party)
    book = load_workbook(io.BytesIO(client.get(f"/api/v1/extract.xlsx?party={party}").content))
    answers = [client.get(f"/{at}/{entity}/") for at in ("portal/meters", "api/v1/explanations")]
    assert [answer.status_code for answer in answers] == [200, 200]
    told = [
        *(answer.text for answer in answers),
        " ".join(row[5] for row in book["Reasons"].values if row[2] == entity),
    ]
    for words in told:
        assert "WP25" in words
        assert [word for word in [*hidden, ".csv", ".txt"] if word in words] == []


def test_volumes_stop_at_the_change():
    load(VOLUMES, f"{MPAN},AI,31/10/2025,1,100,MWh", f"{MPAN},AI,01/11/2025,1,777,MWh")
    client = client_for("ALPHA")
    assert "85.0000" in client.get("/portal/volumes/?first=31/10/2025&period=1").text
    page = client.get("/portal/volumes/?first=01/11/2025&period=1")
    assert (page.status_code, "2__CALFA000" in page.text, MPAN in page.text) == (200, True, False)
    address = "/api/v1/volumes/?from=2025-11-01&to=2025-11-01"
    ours, theirs = client.get(address), client_for("BETA").get(address)
    assert {line["party"] for line in ours.json()["results"]} == {"ALPHA"}
    assert ("660.45" in ours.text, "660.45" in theirs.text) == (False, True)  # 777 x 0.85


def test_comparing_reveals_nothing_of_other_parties():
    file = SimpleUploadedFile("copy.csv", (EXAMPLES / "eii-year/expected.csv").read_bytes())
    shown = text(client_for("GAMMA").post("/portal/compare/", {"file": file}))
    assert "Your copy agrees" in shown
    assert "Rows for ALPHA and BETA were left out" in shown


def test_a_generator_sees_its_cfds():
    load("CfD ID,BM Unit ID", "CFD-1,T_A-1", "CFD-2,T_B-1")
    load("CfD ID,Generator Party ID", "CFD-1,WINDCO")
    client = client_for("WINDCO", "GAMMA")
    parties = {rule["party"] for rule in client.get("/api/v1/rules/").json()["results"]}
    assert parties == {"CFD-1", "GAMMA"}


def test_a_d0355_takes_effect_only_when_accepted_and_tells_nothing_before(operator):
    def send(data):
        file = SimpleUploadedFile("d0355.txt", data)
        return text(client.post("/portal/d0355/", {"file": file}, follow=True))

    client, before = client_for("ALPHA"), rows(MPAN)
    assert "not one of your MPIDs" in send(flow("BETA", f"{MPAN}|20260101"))
    assert "ends before it starts" in send(flow("ALFA", f"{MPAN}|20260101|20250101"))
    assert "well formed" in send(flow("ALFA", f"{MPAN}|20260101"))
    work_through_jobs()
    upload = Upload.objects.get()
    assert set(client.get(f"/api/v1/uploads/{upload.id}/").json()) == {
        "id",
        "created_at",
        "state",
        "job",
    }
    decision = {"decision": "apply", "based_on": upload.based_on, "confirmed": True}
    refused = client.post(f"/api/v1/uploads/{upload.id}/", decision, "application/json")
    assert (refused.status_code, rows(MPAN)) == (403, before)

    for tick in ({}, {"confirmed": "on"}):
        assert rows(MPAN) == before
        operator.post(f"/admin/upload/{upload.id}/", {"seen": upload.based_on, **tick})
        work_through_jobs()
    assert rows(MPAN)[-1] == "ALPHA -0.85 01/01/2026 30/06/2026"
    assert Document.objects.last().sender == "olive"
    assert "Accepted" in text(client.get("/portal/d0355/"))
