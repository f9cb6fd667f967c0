import random
import sys
from pathlib import Path

import pytest
import time_machine
from django.db import DataError, IntegrityError, OperationalError, ProgrammingError
from django.urls import reverse
from django.utils import timezone

from emr.formats.parsing import limits
from emr.models import Document, Job, Upload, UploadFile, WorkItem
from emr.operations import health, jobs, worker
from emr.operations.documents import loading
from emr.operations.intake import inbox, uploads
from tests.helpers import MPAN, flow, work, work_through_jobs

CONTACTS = "Party ID,Email\nALPHA,rules@alpha.example\n"
OTHERS = "Party ID,Email\nBETA,rules@beta.example\n"


@pytest.fixture
def folder(db, settings, tmp_path):
    settings.EMR_HOME = tmp_path
    inbox.folder().mkdir()
    return inbox.folder()


@pytest.fixture
def collect(monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    return lambda: (inbox.Watcher().collect(), work_through_jobs())


def test_a_file_that_is_set_aside_does_not_overwrite_an_earlier_one(folder, collect):
    for text in ("first", "second"):
        (folder / "bad.csv").write_text(text)
        collect()
    kept = {file.name: file.read_text() for file in folder.glob("set-aside/*.csv")}
    assert kept == {"bad (1).csv": "first", "bad.csv": "second"}
    assert len(list(folder.glob("set-aside/*.reason.txt"))) == 2


def test_a_file_that_has_only_just_changed_is_left(folder):
    (folder / "contacts.csv").write_text(CONTACTS)
    inbox.Watcher().collect()
    assert not Upload.objects.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux says who has a file open.")
def test_a_file_still_open_for_writing_is_left(folder, collect):
    (folder / "other.csv.part").write_text(CONTACTS)
    with (folder / "contacts.csv").open("w") as file:
        print(CONTACTS, file=file, flush=True)
        collect()
        assert not Upload.objects.exists()
    collect()
    assert [document.name for document in Document.objects.all()] == ["contacts.csv"]


def test_a_bad_file_is_a_work_item_until_it_is_corrected(folder, collect):
    (folder / "contacts.csv").write_text(CONTACTS.replace("@", " at "))
    collect()
    assert "file_set_aside" in work()
    assert " at " in (folder / "set-aside/contacts.csv").read_text()
    (folder / "contacts.csv").write_text(CONTACTS)
    collect()
    assert "file_set_aside" not in work()


def test_a_held_file_waits_for_an_operator(folder, collect):
    (folder / "d0355.txt").write_bytes(flow("ALFA", f"{MPAN}|20250401", count=3))
    collect()
    assert not Document.objects.exists()
    assert "upload_waiting" in work()


def loaded():
    return [document.original.data.decode() for document in Document.objects.order_by("number")]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_file_dropped_while_its_namesake_is_being_stored_is_loaded_too(
    folder, collect, monkeypatch
):
    def receive_slowly(*arguments, **options):
        (folder / "contacts.csv").write_text(OTHERS)
        return receive(*arguments, **options)

    receive = uploads.receive
    (folder / "contacts.csv").write_text(CONTACTS)
    with monkeypatch.context() as patch:
        patch.setattr(uploads, "receive", receive_slowly)
        collect()
    collect()
    assert (loaded(), names(folder)) == ([CONTACTS, OTHERS], [])


@pytest.mark.parametrize("error", [OperationalError, SystemExit])
def test_a_file_claimed_before_an_outage_or_a_crash_loads_before_its_namesake(
    folder, collect, monkeypatch, error
):
    (folder / "contacts.csv").write_text(CONTACTS)
    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(uploads, "receive", raising(error))
        collect()
    (folder / "contacts.csv").write_text(OTHERS)
    collect()
    assert (loaded(), names(folder)) == ([CONTACTS, OTHERS], [])


@pytest.mark.parametrize("refused", ["rename", "unlink"])
def test_a_file_that_cannot_be_deleted_is_stored_once(folder, collect, monkeypatch, refused):
    (folder / "contacts.csv").write_text(CONTACTS)
    with monkeypatch.context() as patch:
        patch.setattr(Path, refused, raising(PermissionError()))
        collect()
        collect()
        assert len(list(folder.rglob("contacts.csv"))) == 1
    collect()
    assert (Upload.objects.count(), loaded(), names(folder)) == (1, [CONTACTS], [])


def test_a_file_that_cannot_be_deleted_is_loaded_again_when_saved_again(
    folder, collect, monkeypatch
):
    monkeypatch.setattr(Path, "rename", raising(PermissionError()))
    for text in (CONTACTS, OTHERS):
        (folder / "contacts.csv").write_text(text)
        collect()
    assert loaded() == [CONTACTS, OTHERS]


def test_a_locked_file_is_reported_once_and_loaded_when_it_is_free(folder, collect, monkeypatch):
    (folder / "contacts.csv").write_text(CONTACTS)
    watcher = inbox.Watcher()
    with monkeypatch.context() as patch:
        for refused in ("rename", "read_bytes"):
            patch.setattr(Path, refused, raising(PermissionError(13, "Permission denied")))
        watcher.collect()
        watcher.collect()
    assert work().count("file_set_aside") == 1
    watcher.collect()
    work_through_jobs()
    assert (loaded(), work().count("file_set_aside")) == ([CONTACTS], 0)


def test_the_inbox_can_be_any_folder(db, collect, settings, tmp_path):
    settings.EMR_INBOX = str(tmp_path)
    (tmp_path / "contacts.csv").write_text(CONTACTS)
    collect()
    assert (loaded(), names(tmp_path)) == ([CONTACTS], [])


def test_a_step_that_keeps_failing_stops_no_other_and_shows_in_health(folder, client, caplog):
    folder.rmdir()
    job, sweeper = jobs.enqueue(Job.Kind.CHECK, who="test"), worker.Sweeper()
    assert job.id in sweeper.sweep(timezone.now())
    assert "sweep" not in health.status()
    for _ in range(4):
        sweeper.sweep(timezone.now())
    for part in health.PARTS:
        health.pulse(part)
    answer = client.get("/healthz")
    assert (answer.status_code, answer.json()["sweep"]) == (503, "down")
    assert caplog.text.count("could not collect the inbox") == 1
    with time_machine.travel(timezone.now() + health.SILENCE):
        assert "sweep" not in health.status()


@pytest.mark.parametrize("kept", [len(CONTACTS), len(CONTACTS) - 6, 11])
def test_a_file_with_a_zero_filled_tail_is_refused_alone(folder, collect, kept):
    (folder / "a.csv").write_text(CONTACTS[:kept] + "\0" * 10)
    (folder / "b.csv").write_text(OTHERS)
    collect()
    assert loaded() == [OTHERS]
    assert "fault in emr" not in (folder / "set-aside/a.csv.reason.txt").read_text()


@pytest.mark.parametrize("source", ["inbox", "api"])
@pytest.mark.parametrize("error", [IntegrityError, DataError, ProgrammingError])
def test_a_fault_of_ours_fails_that_file_alone(folder, monkeypatch, caplog, error, source):
    def store_or_fail(document, *rest):
        store(document, *rest)
        if document.name == "a.csv":
            raise error

    store = loading._store
    monkeypatch.setattr(loading, "_store", store_or_fail)
    files = [("a.csv", CONTACTS.encode()), ("b.csv", OTHERS.encode())]
    uploads.receive(files, who="olive", ask=False, source=source)
    work_through_jobs()
    assert loaded() == [OTHERS]
    assert "A fault in emr stopped a.csv" in WorkItem.objects.get(kind="file_set_aside").text
    assert "Traceback" in caplog.text


@pytest.mark.parametrize("limit", ["PACKED_BYTES", "FILE_BYTES"])
def test_a_file_too_large_to_store_is_set_aside_alone(
    folder, collect, monkeypatch, operator, limit
):
    monkeypatch.setattr(limits, limit, 5000)
    (folder / "a.csv").write_bytes(noise := random.Random(1).randbytes(6000))
    (folder / "b.csv").write_text(OTHERS)
    collect()
    assert (loaded(), names(folder)) == ([OTHERS], ["set-aside"])
    assert (folder / "set-aside/a.csv").read_bytes() == noise
    assert "file_set_aside" in work()
    upload = UploadFile.objects.get(name="a.csv").upload_id
    assert "over the limit" in operator.get(reverse("admin:upload", args=[upload])).text
