"""Attachments to entries and cases, and queries that came by email."""

from datetime import UTC, date, datetime, timedelta

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from emr.formats.parsing import limits
from emr.models import Attachment, Case, Document, Evidence, Job, Notice, Proposal
from emr.operations.casework import party_queries
from emr.operations.documents import attachments
from tests.emails import LOGO, PDF, eml
from tests.helpers import client_for, confirm, load, run_job, text, two_suppliers

FORM = "/admin/enter/licence-revocations/"
NEW_QUERY = "/admin/cases/new/"


def file(name="letter.pdf", data=PDF):
    return {"attach": SimpleUploadedFile(name, data)}


@pytest.fixture
def entry(db):
    two_suppliers()
    return {"party": "ALPHA", "last": "30/06/2025"}


@pytest.fixture
def case(entry):
    today = timezone.localdate()
    return party_queries.record_query("ALPHA", who="olive", reason="Wrong", received_on=today)


def carried(page):
    """What a browser would send back from the page's ticked boxes."""
    ids = [attachment.id for attachment in page.context["attached"]]
    assert all(f'name="attached" value="{number}" checked' in page.text for number in ids)
    return {"attached": ids}


def test_an_attachment_survives_a_mistake_and_the_preview(operator, entry):
    page = operator.post(FORM, entry | {"last": "31/06/2025"} | file())
    assert page.context["form"].errors
    page = operator.post(FORM, entry | carried(page))
    assert not Evidence.objects.exists()
    saved = confirm(operator, FORM, entry | carried(page))
    assert "letter.pdf" in text(saved)
    assert Document.objects.latest("number").evidence.get().attachment.data == PDF


def test_an_attachment_waits_with_a_proposal(operator, entry, settings):
    settings.EMR_SECOND_PERSON = "always"
    confirm(operator, FORM, entry | carried(operator.post(FORM, entry | file())))
    attachments.forget_unused(timezone.now() + timedelta(days=30))
    second, address = client_for(), f"/admin/work/proposals/{Proposal.objects.get().id}/"
    page = second.get(address)
    assert "letter.pdf" in text(page)
    second.post(address, {"apply": "", "seen": page.context["preview"]["based_on"]})
    evidence = Document.objects.latest("number").evidence.get()
    assert (evidence.attachment.name, evidence.who) == ("letter.pdf", "olive")


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("page.pdf", b"<script></script>", "is not a PDF"),
        ("page.html", PDF, "is not a PDF"),
        ("empty.pdf", b"", "is not a PDF"),
        ("large.pdf", PDF * 50, "over the limit"),
    ],
    ids=["content", "name", "empty", "size"],
)
def test_a_bad_attachment_stops_the_entry(operator, entry, monkeypatch, name, data, message):
    monkeypatch.setattr(limits, "ATTACHMENT_BYTES", 1000)
    seen = operator.post(FORM, entry).context["seen"]
    page = operator.post(FORM, entry | file(name, data) | {"seen": seen, "save": ""})
    assert message in text(page)
    assert (Document.objects.count(), Attachment.objects.count()) == (1, 0)


def test_a_party_attaches_to_its_case_and_only_it_can_download(case, operator):
    owner, address = client_for("ALPHA"), f"/portal/cases/{case.id}/"
    assert "Attached site.png." in text(owner.post(address, file("site.png", LOGO), follow=True))
    link = f"/attachments/{Attachment.objects.get().id}/"
    for answer in (owner.get(f"/portal{link}"), operator.get(f"/admin{link}")):
        assert answer.content == LOGO
        assert answer["Content-Disposition"] == 'attachment; filename="site.png"'
        assert answer["Content-Type"] == "application/octet-stream"
    assert client_for("BETA").get(f"/portal{link}").status_code == 404


def test_a_party_cannot_download_a_document_s_evidence(operator, entry):
    confirm(operator, FORM, entry | carried(operator.post(FORM, entry | file())))
    link = f"/portal/attachments/{Evidence.objects.get().attachment_id}/"
    assert client_for("ALPHA").get(link).status_code == 404


def test_a_refused_reply_keeps_nothing_but_offers_its_message_again(case, operator):
    sent = {"text": "See the drawing"} | file("drawing.exe", b"MZ")
    page = operator.post(f"/admin/cases/{case.id}/", sent, follow=True)
    assert "See the drawing</textarea>" in page.text
    assert (case.events.count(), Attachment.objects.count()) == (1, 0)


def test_a_step_takes_an_attachment(case, operator):
    operator.post(f"/admin/cases/{case.id}/", {"move": "reject", "text": "As drawn"} | file())
    case.refresh_from_db()
    assert (case.stage, case.evidence.get().attachment.name) == ("rejected", "letter.pdf")


@pytest.fixture
def query(db):
    """About a notice of Monday 10 March 2025, which can be queried until the 17th."""
    with time_machine.travel(datetime(2025, 3, 10, 12, tzinfo=UTC)):
        load("Party ID,Email", "ALPHA,rules@alpha.example")
        two_suppliers()
        run_job(Job.Kind.NOTIFY)
    return {"party": "alpha", "notice": Notice.objects.get(party="ALPHA").id, "reason": "Not ours"}


@pytest.mark.parametrize(
    ("received", "due", "is_late"),
    [("17/03/2025", date(2025, 3, 31), False), ("18/03/2025", date(2025, 4, 1), True)],
)
def test_a_query_s_times_run_from_when_it_was_received(operator, query, received, due, is_late):
    for _ in range(2):  # A double click records one.
        operator.post(NEW_QUERY, query | {"received_on": received})
    case = Case.objects.get()
    assert (case.due, case.is_late) == (due, is_late)


def test_an_attached_email_dates_a_query(operator, query):
    page = operator.post(NEW_QUERY, query | file("query.eml", eml({})), follow=True)
    assert "Received on 14/03/2025" in text(page)
    assert "from the email" not in page.text
    assert Case.objects.get().due == date(2025, 3, 28)


def test_a_query_that_cannot_be_right_is_refused(operator, query):
    for wrong, message in [
        ({"received_on": ""}, "Give the day"),
        ({"received_on": "01/01/2099"}, "in the future"),
        ({"received_on": "07/03/2025"}, "after the query came"),
        ({"party": "BETA"}, "not one of BETA's"),
        ({"party": "NOBODY"}, "no party"),
    ]:
        page = operator.post(NEW_QUERY, query | {"received_on": "17/03/2025"} | wrong)
        assert message in text(page)
    assert not Case.objects.exists()
