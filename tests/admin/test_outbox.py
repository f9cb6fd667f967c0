"""Holding, releasing, discarding and delaying mail, and what is never sent."""

import csv
import io
from datetime import UTC, date, datetime, timedelta

import pytest
import time_machine

from emr.models import Case, Duty
from emr.operations.changes import corrections
from tests.helpers import load, text, two_suppliers, withdraw, work
from tests.mail import contacts, sweep

pytestmark = pytest.mark.django_db
OUTBOX, LICENCES = "/admin/outbox/", "Party ID,Licence End Date"


@pytest.fixture
def clock():
    with time_machine.travel(datetime(2025, 6, 6, 9, tzinfo=UTC)) as traveller:  # A Friday.
        yield traveller


@pytest.fixture
def sent(mailoutbox):
    """Sweeps, and returns each party's new mail."""

    def new_mail():
        mailoutbox.clear()
        sweep()
        return {mail.subject.split(":")[0]: mail for mail in mailoutbox}

    return new_mail


@pytest.fixture
def market(sent):
    contacts("ALPHA", "BETA", "SETTLEMENT")
    two_suppliers()
    assert len(sent()) == 3


def press(operator, action, *parties, **more):
    seen = operator.get(OUTBOX).context["seen"]
    form = {"action": action, "party": parties, "seen": seen, **more}
    return text(operator.post(OUTBOX, form, follow=True))


def parties_in_csv(mail):
    content = next(file.content for file in mail.attachments if file.filename.endswith(".csv"))
    return {line["Contract/Party Id"] for line in csv.DictReader(io.StringIO(content))}


def test_nothing_overtakes_a_held_notice_which_goes_as_it_was_shown(market, operator, sent):
    load(LICENCES, "ALPHA,31/12/2025")
    press(operator, "hold", "SETTLEMENT")
    load(LICENCES, "BETA,31/12/2025")
    assert set(sent()) == {"ALPHA", "BETA"}
    assert "mail_held" in work()
    shown = text(operator.get(f"{OUTBOX}SETTLEMENT/"))
    press(operator, "release", "SETTLEMENT")
    mail = sent()["SETTLEMENT"]
    assert " ".join(mail.body.split()) in shown
    assert parties_in_csv(mail) == {"ALPHA", "BETA"}
    assert "mail_held" not in work()


def test_the_settlement_system_s_next_notice_covers_a_discarded_one(market, operator, sent):
    load(LICENCES, "ALPHA,31/12/2025")
    assert "Give the reason" in press(operator, "discard", "SETTLEMENT", reason=" ")
    assert "olive Told by phone" in press(operator, "discard", all="on", reason="Told by phone")
    assert sent() == {}
    load(LICENCES, "BETA,31/12/2025")
    assert parties_in_csv(sent()["SETTLEMENT"]) == {"ALPHA", "BETA"}
    load(LICENCES, "BETA,30/11/2025")
    assert parties_in_csv(sent()["SETTLEMENT"]) == {"BETA"}


def test_only_what_the_page_showed_is_discarded(market, operator, sent):
    load(LICENCES, "ALPHA,31/12/2025")
    seen = operator.get(OUTBOX).context["seen"]
    load(LICENCES, "BETA,31/12/2025")
    press(operator, "discard", all="on", reason="Not needed", seen=seen)
    assert set(sent()) == {"BETA", "SETTLEMENT"}
    assert "already gone" in press(operator, "hold", "BETA")
    assert "Tick a party" in press(operator, "hold")


def test_a_pause_stops_even_what_is_released(market, operator, sent):
    press(operator, "pause")
    load(LICENCES, "ALPHA,31/12/2025")
    assert "olive paused all mail" in press(operator, "release", "ALPHA")
    assert sent() == {}
    press(operator, "resume")
    assert set(sent()) == {"ALPHA", "SETTLEMENT"}


def test_a_notice_waits_for_the_delay_unless_released(clock, market, operator, sent, settings):
    settings.EMR_NOTICE_DELAY_MINUTES = 30
    load(LICENCES, "ALPHA,31/12/2025")
    clock.shift(timedelta(minutes=29))
    press(operator, "release", "ALPHA")
    assert set(sent()) == {"ALPHA"}
    clock.shift(timedelta(minutes=2))
    assert set(sent()) == {"SETTLEMENT"}


@pytest.mark.parametrize("notify", [True, False])
def test_a_change_undone_before_its_notice_goes_sends_nothing(market, sent, notify):
    number = load(LICENCES, "ALPHA,31/12/2025").document.number
    corrections.withdraw(number, who="olive", reason="Wrong party", notify=notify)
    assert sent() == {}
    assert not Duty.objects.waiting().exists()
    corrections.reinstate(number, who="olive", reason="It was right")
    assert "licence is revoked" in sent()["ALPHA"].body


def test_a_withdrawn_row_takes_only_its_own_messages_with_it(market, sent):
    number = load(LICENCES, "ALPHA,31/12/2025", "BETA,31/12/2025").document.number
    corrections.withdraw(number, who="olive", reason="Wrong party", row=2)
    mail = sent()
    assert set(mail) == {"BETA", "SETTLEMENT"}
    assert "BETA's supply licence" in mail["SETTLEMENT"].body
    assert "ALPHA" not in mail["SETTLEMENT"].body


def test_a_change_undone_after_its_notice_went_is_told(market, sent):
    mistake = load(LICENCES, "ALPHA,31/12/2025")
    sent()
    withdraw(mistake)
    assert set(sent()) == {"ALPHA", "SETTLEMENT"}


@pytest.mark.parametrize(("endings", "days"), [(40, 0), (1, 8)])
def test_a_first_contact_does_not_release_a_backlog(clock, operator, sent, endings, days):
    load("CfD ID,End Date", *(f"CFD-{n},31/12/2020" for n in range(endings)))
    clock.shift(timedelta(days=days))
    contacts("LCCC")
    assert sent() == {}
    assert "mail_held" in work()
    assert "Backlog" in text(operator.get(OUTBOX))
    press(operator, "release", "LCCC")
    assert sent()["LCCC"].body.count("31/12/2020") == endings


def test_a_party_that_has_a_contact_is_sent_any_number_of_messages(sent):
    contacts("LCCC")
    load("CfD ID,End Date", *(f"CFD-{n},31/12/2020" for n in range(40)))
    assert set(sent()) == {"LCCC"}


def request_ids(operator):
    address = operator.post("/admin/cfds/", {"cfd": "CFD-1", "trigger": "asked"}).url
    operator.post(address, {"move": "request"})
    return address


def test_a_deadline_starts_when_its_request_is_sent(clock, operator, sent):
    address = request_ids(operator)
    clock.shift(timedelta(days=5))
    assert sent() == {}
    assert Case.objects.get().due == date(2025, 6, 18)
    assert "Not started" in text(operator.get(address))
    clock.shift(timedelta(days=1))
    contacts("CFD-1")
    assert set(sent()) == {"CFD-1"}
    clock.shift(timedelta(days=1))
    sent()
    assert Case.objects.get().due == date(2025, 6, 19)  # 5 Working Days from Thursday 12 June.
    assert "Not started" not in text(operator.get(address))


def test_an_overtaken_request_is_dropped(operator, sent):
    operator.post(request_ids(operator), {"move": "received"})
    contacts("CFD-1")
    assert sent() == {}
