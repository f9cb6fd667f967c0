from datetime import UTC, datetime
from email import message_from_bytes, policy

import pytest
import time_machine
from aiosmtpd.controller import Controller

from emr.models import Job, WorkItem
from tests.helpers import (
    MPAN,
    certificate,
    flow,
    load,
    report,
    run_job,
    two_suppliers,
    work,
    workbook_table,
)
from tests.servers import free_port

pytestmark = pytest.mark.django_db


def contacts(*parties):
    load("Party ID,Email", *(f"{party},{party.lower()}@example.com" for party in parties))


def send(mailoutbox):
    mailoutbox.clear()
    run_job(Job.Kind.NOTIFY)
    return {mail.to[0].split("@")[0]: mail for mail in mailoutbox}


def test_a_change_of_supplier_tells_each_only_its_own_part(mailoutbox):
    contacts("ALPHA", "BETA", "SETTLEMENT", "DBT")
    two_suppliers()
    certificate(f"C1,14/03/2025,{MPAN},0.6")
    load(flow("ALFA", f"{MPAN}|20250401"))
    first = send(mailoutbox)
    assert len(mailoutbox) == 4  # ALPHA's two changes go as one.
    assert "EII Certificate C1" in first["dbt"].body
    assert f"{MPAN} (certificate C1): exempt at 0.60 from 01/04/2025" in first["alpha"].body

    load(flow("BETA", f"{MPAN}|20250801"))
    second = send(mailoutbox)
    assert set(second) == {"alpha", "beta", "settlement"}
    assert f"{MPAN} (certificate C1): no longer exempt from 01/08/2025" in second["alpha"].body
    assert "BETA" not in second["alpha"].body
    attached = workbook_table(second["beta"].attachments[0].content)
    assert {line["Contract/Party Id"] for line in attached} == {"BETA"}
    assert send(mailoutbox) == {}

    load("Party ID,Licence End Date", "ALPHA,31/12/2025")
    files = {file.filename: file.content for file in send(mailoutbox)["settlement"].attachments}
    assert files.keys() == {"aggregation-rules-6.csv", "aggregation-rules-6.xlsx"}
    attached = workbook_table(files["aggregation-rules-6.xlsx"])
    assert {line["Contract/Party Id"] for line in attached} == {"ALPHA"}


def test_history_tells_nobody(mailoutbox):
    contacts("ALPHA", "SETTLEMENT")
    report("01/01/2024", "2__CALFA000,ALPHA,G,01/01/2024", notify=False)
    assert send(mailoutbox) == {}


def test_parties_with_no_contact_are_one_work_item(mailoutbox):
    two_suppliers()
    assert send(mailoutbox) == {}
    assert "ALPHA, BETA and SETTLEMENT" in WorkItem.objects.open().get(kind="no_contact").text
    contacts("ALPHA", "BETA", "SETTLEMENT")
    assert len(send(mailoutbox)) == 3
    assert "no_contact" not in work()


def test_a_stopped_mail_server_loses_no_notice(settings):
    received = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            received.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    contacts("ALPHA")
    two_suppliers()
    assert run_job(Job.Kind.NOTIFY).state == "failed"
    assert "mail_failed" in work()
    server = Controller(Handler(), "127.0.0.1", settings.EMAIL_PORT)
    server.start()
    try:
        run_job(Job.Kind.NOTIFY)
    finally:
        server.stop()
    assert [mail["Subject"] for mail in received] == ["ALPHA: Aggregation Rule changed"]
    assert "mail_failed" not in work()


def check_on(*day):
    with time_machine.travel(datetime(*day, 8, tzinfo=UTC)):
        run_job(Job.Kind.CHECK)
    return work()


def test_an_expiry_is_raised_five_working_days_ahead_until_it_is_replaced(mailoutbox):
    contacts("ALPHA")
    two_suppliers()
    certificate(f"C1,14/03/2024,{MPAN},0.6")  # It expires on Monday 30 June 2025.
    load(flow("ALFA", f"{MPAN}|20240401"))
    send(mailoutbox)
    assert "certificate_expiring" not in check_on(2025, 6, 22)
    assert "certificate_expiring" in check_on(2025, 6, 23)
    assert "expires on 30/06/2025" in send(mailoutbox)["alpha"].body
    check_on(2025, 6, 24)
    assert send(mailoutbox) == {}
    certificate(f"C2,24/06/2025,{MPAN},0.5")
    assert "certificate_expiring" not in check_on(2025, 6, 25)


def test_a_week_with_no_report_and_a_missed_deadline():
    with time_machine.travel(datetime(2025, 3, 7, 9, tzinfo=UTC)):  # A Friday.
        report("07/03/2025", "2__CALFA000,ALPHA,G,01/01/2025")
    assert check_on(2025, 3, 10) == ["no_contact"]
    assert check_on(2025, 3, 14) == ["deadline_missed", "no_contact"]
    assert "report_late" in check_on(2025, 3, 15)
