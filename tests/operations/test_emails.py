"""Emails and zips, by each way in."""

from datetime import timedelta

import pytest
import time_machine
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from emr.models import Attachment, ChangeSet, Document, Evidence, RuleRow, Upload
from emr.operations.documents import attachments
from emr.operations.intake import inbox
from tests.emails import LOGO, SENDER, SENT, eml, msg, zipped
from tests.helpers import EXAMPLES, client_for, emr, text, unordered, work, work_through_jobs, xlsx

CONTACTS = b"Party ID,Email\nALPHA,rules@alpha.example\n"
REPORT = b"BM Unit ID,Party ID,BMU Type\n2__CALFA000,ALPHA,G\n"
FILES = {"logo.png": LOGO, "contacts.csv": CONTACTS, "units 2024-03-16.csv": REPORT}
LOADED = ["units 2024-03-16.csv", "contacts.csv"]


def names():
    return [document.name for document in Document.objects.order_by("number")]


@pytest.fixture
def load_file(db, tmp_path):
    def load(data, *options, name="mail.eml"):
        (tmp_path / name).write_bytes(data)
        return emr("load", tmp_path / name, *options)

    return load


@pytest.fixture
def drop(db, settings, tmp_path, monkeypatch):
    settings.EMR_HOME = tmp_path
    inbox.folder().mkdir()
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)

    def collect(files):
        for name, data in files.items():
            (inbox.folder() / name).write_bytes(data)
        inbox.Watcher().collect()
        work_through_jobs()

    return collect


def upload(operator, data):
    operator.post("/admin/upload/", {"file": SimpleUploadedFile("mail.eml", data)})
    work_through_jobs()
    return Upload.objects.latest("id")


def apply(operator, waiting):
    operator.post(f"/admin/upload/{waiting.id}/", {"seen": waiting.based_on})
    work_through_jobs()


@pytest.mark.parametrize("write", [eml, msg])
def test_each_file_is_a_document_with_the_email_as_evidence(load_file, write):
    ran = load_file(write(FILES))
    assert (ran.status, names()) == (0, LOADED)
    assert "logo.png: skipped" in ran.err
    assert str(Document.objects.first().as_of) == "2024-03-16"
    email = Attachment.objects.get()
    assert (email.sender, email.sent_at, email.data) == (SENDER, SENT, write(FILES))
    assert [evidence.document.name for evidence in email.uses.order_by("id")] == LOADED


def test_a_year_in_one_zip_gives_the_example_s_rules(load_file):
    files = sorted((EXAMPLES / "eii-year/in").iterdir(), reverse=True)
    assert load_file(zipped({file.name: file.read_bytes() for file in files})).status == 0
    expected = unordered(EXAMPLES / "eii-year/expected.csv")
    assert unordered(emr("extract", "--all").table) == expected


def test_the_same_email_changes_nothing_even_on_a_later_day(load_file, operator):
    email = eml({"undated report.csv": REPORT, "contacts.csv": CONTACTS})
    assert "its email is of 14/03/2025" in load_file(email).err
    with time_machine.travel(timezone.now() + timedelta(days=3)):
        assert load_file(email, name="saved again.eml").status == 0
        assert [file.state for file in upload(operator, email).files.all()] == ["repeat"] * 2
    assert (ChangeSet.objects.count(), Evidence.objects.count()) == (2, 2)


def test_a_faulty_file_is_an_error_and_the_rest_load(load_file):
    ran = load_file(eml(FILES | {"contacts.csv": CONTACTS.replace(b"@", b" at ")}))
    assert (ran.status, names()) == (1, LOADED[:1])
    assert "contacts.csv: refused" in ran.err


def test_a_dry_run_keeps_no_email(load_file):
    assert load_file(eml(FILES), "--dry-run").status == 0
    assert not Attachment.objects.exists()


def test_a_zip_of_one_workbook_loads_as_of_the_date_in_its_name(load_file):
    book = xlsx(["BM Unit ID", "Party ID", "BMU Type"], ["2__CALFA000", "ALPHA", "G"])
    files = {"f/units 2024-03-16.xlsx": book, "f/.DS_Store": b"\0", "__MACOSX/f/._units": b"\0"}
    assert load_file(zipped(files), name="units.zip").status == 0
    assert (names(), str(Document.objects.get().as_of)) == (["units.zip"], "2024-03-16")


def test_a_folder_s_system_files_are_left(db, tmp_path):
    for name in ("contacts.csv", "Thumbs.db", "desktop.ini"):
        (tmp_path / name).write_bytes(CONTACTS if name.endswith("csv") else b"\0")
    assert emr("load", tmp_path).status == emr("load", *tmp_path.iterdir()).status == 0


def test_an_uploaded_email_is_previewed_then_applied(operator):
    waiting = upload(operator, eml(FILES))
    page = operator.get(f"/admin/upload/{waiting.id}/")
    assert "Skipped logo.png" in text(page)
    assert f"Email from {SENDER}" in text(page)
    assert "from the email" not in page.text
    assert (names(), Evidence.objects.count()) == ([], 0)
    apply(operator, waiting)
    assert names() == LOADED
    assert f"Email from {SENDER}" in text(operator.get("/admin/history/1/"))


def test_the_api_lists_each_file_inside(db):
    client = client_for()
    sent = {"file": SimpleUploadedFile("mail.msg", msg(FILES)), "apply": True}
    number = client.post("/api/v1/uploads/", sent).json()["id"]
    work_through_jobs()
    files = client.get(f"/api/v1/uploads/{number}/").json()["files"]
    assert [file["state"] for file in files] == ["loaded", "loaded", "skipped"]
    assert SENDER in files[0]["origin"]


@pytest.mark.parametrize("data", [eml(FILES), zipped({"a.msg": msg(FILES)})], ids=["eml", "zip"])
def test_an_email_in_the_inbox_waits_but_holds_up_no_other_file(drop, operator, data):
    drop({"mail": data, "beta.csv": CONTACTS.replace(b"ALPHA", b"BETA"), "Thumbs.db": b"\0"})
    assert names() == ["beta.csv"]
    assert "upload_waiting" in work()
    assert "file_set_aside" not in work()
    for _ in range(2):  # The rules may have moved since the first preview.
        if waiting := Upload.objects.filter(state="ready").first():
            apply(operator, waiting)
    assert names() == ["beta.csv", *LOADED]
    assert RuleRow.objects.exists()
    assert not (inbox.folder() / "set-aside").exists()


def test_a_zip_in_the_inbox_loads_and_its_bad_file_is_set_aside(drop):
    drop({"files.zip": zipped(FILES | {"../../bad.csv": CONTACTS.replace(b"@", b" at ")})})
    assert names() == LOADED
    assert (inbox.folder() / "set-aside/bad.csv").exists()
    assert "file_set_aside" in work()


def test_an_unknown_table_in_an_inbox_zip_is_set_aside_too(drop):
    drop({"files.zip": zipped(FILES | {"revoked.csv": b"Notice,Certificate,Date\nR,C,1/5/26\n"})})
    assert names() == LOADED
    assert [file.name for file in inbox.folder().glob("*/*.csv")] == ["revoked.csv"]
    assert work().count("file_set_aside") == 1


def test_an_email_with_nothing_to_load_is_a_work_item(drop):
    drop({"mail.eml": eml({"logo.png": LOGO})})
    assert "file_set_aside" in work()
    assert "logo.png" in (inbox.folder() / "set-aside/mail.eml.reason.txt").read_text()


def test_a_discarded_upload_s_email_is_forgotten(operator):
    waiting, later = upload(operator, eml(FILES)), timezone.now() + timedelta(days=8)
    attachments.forget_unused(later)
    assert Attachment.objects.exists()
    operator.post(f"/admin/upload/{waiting.id}/", {"discard": ""})
    attachments.forget_unused(later)
    assert not Attachment.objects.exists()
