"""What is recorded when a real mail server refuses, dawdles or is not there."""

import threading
import time
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone

from emr.models import Job, Notice, WorkItem
from emr.operations import jobs
from emr.operations.mail import notices, outbox
from tests.helpers import load, text, two_suppliers, work
from tests.mail import Relay, contacts, record, sweep

pytestmark = pytest.mark.django_db
ALPHA, BETA, BUSY, GONE = (f"{name}@example.com" for name in ("alpha", "beta", "busy", "gone"))


@pytest.fixture
def relay(settings):
    server = Relay(settings)
    server.start()
    yield server
    server.answer.set()
    server.stop()


def sweep_after(seconds):
    with time_machine.travel(timezone.now() + timedelta(seconds=seconds)):
        sweep()


def end_licence(party):
    load("Party ID,Licence End Date", f"{party},31/12/2025")


def test_a_partial_refusal_is_recorded_for_each_address(relay, operator):
    load("Party ID,Email", *(f"ALPHA,{address}" for address in (ALPHA, BUSY, GONE)))
    relay.refusals = {BUSY: "451 Greylisted", GONE: "550 No such user"}
    two_suppliers()
    sweep()
    assert record("ALPHA") == [
        (ALPHA, "sent", "250 Queued"),
        (BUSY, "waiting", "451 Greylisted"),
        (GONE, "refused", "550 No such user"),
    ]
    assert f"{GONE}: 550 No such user" in WorkItem.objects.open().get(kind="mail_refused").text
    listed = text(operator.get("/admin/notices/"))
    assert f"Sent: {ALPHA} Waiting: {BUSY} Refused: {GONE}" in listed

    relay.refusals = {}
    sweep()
    assert len(relay.received) == 1  # Not at once.
    sweep_after(59)
    assert [to for to, _ in relay.received] == [ALPHA, BUSY]
    assert len({mail["Message-ID"] for _, mail in relay.received}) == 1
    assert "mail_failed" not in work()

    again = f"/admin/notices/{Notice.objects.get().id}/again/"
    assert "Choose one" in text(operator.post(again, {"address": BETA}, follow=True))
    for _ in range(2):  # A double click.
        operator.post(again, {"address": GONE})
    sweep()
    assert [to for to, _ in relay.received] == [ALPHA, BUSY, GONE]
    assert "mail_refused" not in work()


def test_a_later_notice_does_not_overtake_one_that_is_being_retried(relay):
    load("Party ID,Email", f"ALPHA,{ALPHA}", f"ALPHA,{BUSY}")
    relay.refusals = {BUSY: "451 Greylisted"}
    two_suppliers()
    sweep()
    relay.refusals = {}
    end_licence("ALPHA")
    sweep()
    assert (len(relay.mail_for(ALPHA)), relay.mail_for(BUSY)) == (2, [])
    sweep_after(59)
    assert ["Licence" in mail["Subject"] for mail in relay.mail_for(BUSY)] == [False, True]


def test_a_removed_contact_is_not_retried(relay):
    load("Party ID,Email", f"ALPHA,{ALPHA}", f"ALPHA,{BUSY}")
    relay.refusals = {BUSY: "451 Greylisted"}
    two_suppliers()
    sweep()
    relay.refusals = {}
    load("Party ID,Email,Removed", f"ALPHA,{BUSY},Y")
    sweep_after(59)
    assert (relay.mail_for(BUSY), record("ALPHA")[1][1]) == ([], "cancelled")


def test_a_size_refusal_tells_nobody_and_waits_for_an_operator(relay, operator):
    relay.start(data_size_limit=3000)  # Too small for a workbook.
    contacts("ALPHA", "LCCC")
    two_suppliers()
    load("CfD ID,End Date", "CFD-1,31/12/2030")
    sweep()
    [(_, state, reply)] = record("ALPHA")
    assert (state, reply[:3]) == ("refused", "552")
    assert [notice.party for notice in Notice.objects.all()] == ["LCCC"]
    assert reply in WorkItem.objects.open().get(kind="mail_refused").text

    relay.start()
    sweep_after(3600)
    assert relay.mail_for(ALPHA) == []
    seen = operator.get("/admin/outbox/").context["seen"]
    operator.post("/admin/outbox/ALPHA/", {"action": "release", "seen": seen})
    sweep()
    assert record("ALPHA") == [(ALPHA, "sent", "250 Queued")]
    assert "mail_refused" not in work()


def test_a_refusal_of_the_message_keeps_each_address_s_own_reason(relay):
    load("Party ID,Email", f"ALPHA,{ALPHA}", f"ALPHA,{GONE}", f"BETA,{BETA}")
    relay.refusals, relay.data_refusals = {GONE: "550 No such user"}, {ALPHA: "452 Disk full"}
    two_suppliers()
    sweep()
    assert record("ALPHA") == [
        (ALPHA, "waiting", "452 Disk full"),
        (GONE, "refused", "550 No such user"),
    ]
    end_licence("BETA")
    sweep()
    assert len(relay.mail_for(BETA)) == 2
    assert not Notice.objects.filter(party="ALPHA").exists()


def test_a_slow_relay_holds_up_no_other_party_and_gets_one_copy(relay, settings):
    settings.EMAIL_TIMEOUT = 1
    contacts("ALPHA", "BETA")
    two_suppliers()
    relay.slow = {ALPHA}
    on_record = []

    class Watched(jobs.Run):
        """Acts as each reply is logged, while the relay keeps ALPHA's mail waiting."""

        def note(self, line, progress=None):
            on_record.append(record("ALPHA"))
            if len(on_record) == 1:
                end_licence("BETA")
            elif len(on_record) == 2:
                assert relay.is_stalled.wait(30)
                time.sleep(1.2)  # Past the timeout for connecting.
                relay.answer.set()

    give_up = threading.Timer(60, relay.answer.set)
    give_up.start()
    try:
        notices.send_all(Watched(jobs.enqueue(Job.Kind.NOTIFY, who=jobs.SCHEDULE)))
    finally:
        give_up.cancel()
    assert [to for to, _ in relay.received] == [BETA, BETA, ALPHA]
    assert on_record[:2] == [[], []]
    assert record("ALPHA") == [(ALPHA, "sent", "250 Queued")]


def test_a_fault_in_one_party_s_mail_holds_up_no_other(relay):
    contacts("ALPHA", "BETA")
    two_suppliers()
    sweep()
    end_licence("BETA")
    broken = Notice.objects.get(party="ALPHA")
    outbox.send_again(broken, [ALPHA], who="olive")
    Notice.objects.filter(id=broken.id).update(subject="A header cannot\nhave two lines")
    sweep()
    assert (len(relay.mail_for(ALPHA)), len(relay.mail_for(BETA))) == (1, 2)
    assert "mail_failed" in work()


def test_the_settlement_system_is_sent_every_later_notice_again_in_order(relay):
    contacts("SETTLEMENT")
    two_suppliers()
    sweep()
    end_licence("ALPHA")
    sweep()
    outbox.send_again(Notice.objects.earliest("id"), ["settlement@example.com"], who="olive")
    sweep()
    subjects = [mail["Subject"] for _, mail in relay.received]
    assert subjects[2:] == [f"Copy: {subject}" for subject in subjects[:2]] != []
    assert len({mail["Message-ID"] for _, mail in relay.received}) == 4


def test_with_no_mail_server_a_notice_is_saved_and_not_sent(settings, tmp_path, operator):
    settings.EMAIL_BACKEND, settings.EMR_HOME = "emr.outbox.OutboxBackend", tmp_path
    (tmp_path / "outbox").mkdir()
    contacts("ALPHA")
    two_suppliers()
    sweep()
    assert len(list((tmp_path / "outbox").iterdir())) == 1
    for page in ("/admin/notices/", f"/admin/notices/{Notice.objects.get().id}/"):
        shown = text(operator.get(page))
        assert f"Saved to the outbox folder: {ALPHA}" in shown
        assert "Sent" not in shown


def test_a_notice_from_before_deliveries_were_recorded_counts_as_sent(operator):
    old = Notice.objects.create(party="A", recipients=f"{ALPHA}, {BETA}", sent_at=timezone.now())
    assert f"Sent: {ALPHA}, {BETA}" in text(operator.get(f"/admin/notices/{old.id}/"))
