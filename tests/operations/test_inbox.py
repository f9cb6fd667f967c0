import sys

import pytest

from emr.models import Document, Upload
from emr.operations import inbox
from tests.helpers import MPAN, flow, work, work_through_jobs

CONTACTS = "Party ID,Email\nALPHA,rules@alpha.example\n"


@pytest.fixture
def folder(db, settings, tmp_path):
    settings.EMR_HOME = tmp_path
    inbox.folder().mkdir()
    return inbox.folder()


@pytest.fixture
def collect(monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    return lambda: (inbox.Watcher().collect(), work_through_jobs())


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
