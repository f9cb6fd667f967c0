"""Sending what is owed: one email to a party, however many changes it covers."""

import smtplib

from django.core.mail import EmailMessage

from emr.domain.core.wording import join_names
from emr.formats.parsing.problems import Refused
from emr.models import Duty, Notice
from emr.models.bulk import filter_in_batches
from emr.operations.jobs import Run
from emr.operations.locking import write_lock
from emr.queries import contacts
from emr.queries.notices import compose


def send_all(run: Run) -> None:
    addresses = contacts.addresses()
    parties, refused = sorted(contacts.parties_owed() & addresses.keys()), []
    for number, party in enumerate(parties, 1):
        duties = list(Duty.objects.filter(party=party, notice=None).order_by("id"))
        if not duties:
            continue
        notice = compose(party, duties, addresses[party])
        if notice is None:
            continue
        try:
            _email(notice, duties).send()
        except (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError):
            refused.append(party)
            continue
        except OSError as error:
            raise Refused(f"Mail could not be sent: {error}.") from None
        # After a crash here it is sent again, with the same Message-ID.
        with write_lock():
            if Duty.objects.get(id=duties[0].id).notice_id:  # Another worker sent it too.
                continue
            notice.save()
            for part in filter_in_batches(Duty.objects.all(), "id", [duty.id for duty in duties]):
                part.update(notice=notice)
            run.note(f"Sent to {party}: {notice.subject}.", 100 * number // len(parties))
    if refused:
        raise Refused(f"The mail server refused the notices for {join_names(refused)}.")


def _email(notice: Notice, duties: list[Duty]) -> EmailMessage:
    identity = f"<{duties[0].id}.{duties[-1].id}.{duties[0].created_at:%Y%m%d%H%M%S%f}@emr>"
    email = EmailMessage(
        notice.subject,
        notice.body,
        to=notice.recipients.split(", "),
        headers={"Message-ID": identity, "Auto-Submitted": "auto-generated"},
    )
    for attachment in notice.attachments:
        email.attach(*attachment)
    return email
