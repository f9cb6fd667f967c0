"""Sending what is owed: one email to a party, however many changes it covers."""

import smtplib
from collections.abc import Iterator

from django.conf import settings
from django.core.mail import EmailMessage
from django.db.models import Q
from django.utils import timezone

from emr.domain.core.changes import Change, by_party, tally
from emr.domain.core.wording import count, join_names
from emr.domain.procedures.duties import SETTLEMENT
from emr.formats.parsing.problems import Refused
from emr.formats.writing.extract import change_in_words
from emr.formats.writing.output import XLSX_TYPE, as_workbook
from emr.models import Duty, Notice, Party, RuleRow
from emr.models.bulk import filter_in_batches
from emr.operations.jobs import Run
from emr.operations.locking import write_lock
from emr.queries import contacts
from emr.queries.extracts import Extract

_MOST_LINES = 100


def send_all(run: Run) -> None:
    addresses = contacts.addresses()
    parties, refused = sorted(contacts.parties_owed() & addresses.keys()), []
    for number, party in enumerate(parties, 1):
        duties = list(Duty.objects.filter(party=party, notice=None).order_by("id"))
        if not duties:
            continue
        notice = _compose(party, duties, addresses[party])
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


def _compose(party: str, duties: list[Duty], recipients: list[str]) -> Notice:
    notice = Notice(party=party, recipients=", ".join(recipients), sent_at=timezone.now())
    subjects = [duty.subject for duty in duties if duty.subject]
    paragraphs = list(dict.fromkeys(duty.text for duty in duties if duty.text))
    if numbers := [duty.change_set_id for duty in duties if duty.change_set_id]:
        # The Settlement System is sent the rules that changed, and not the whole market's.
        span = min(numbers), max(numbers)
        touched = RuleRow.objects.filter(
            Q(added_in__number__range=span) | Q(superseded_in__number__range=span)
        )
        rows = RuleRow.objects.filter(party__in=touched.values("party"))
        extract = Extract(
            among=rows if party == SETTLEMENT else RuleRow.objects.all(),
            party=None if party == SETTLEMENT else Party.objects.get(id=party),
            known_at=max(numbers),
            changed_since=min(numbers) - 1,
        )
        subjects.insert(0, "Aggregation Rule changed")
        paragraphs += _summary(extract, extract.changes)
        notice.attachment_name = f"{extract.file_name}.xlsx"
        notice.attachment = as_workbook(extract.sheets())
    notice.subject = " ".join(f"{party}: {'; '.join(dict.fromkeys(subjects))}".split())[:255]
    notice.body = "\n\n".join([*paragraphs, "EMR Settlement"]) + "\n"
    return notice


def _summary(extract: Extract, changes: list[Change]) -> Iterator[str]:
    whose = f"The Aggregation Rule of {extract.party}" if extract.party else "The Aggregation Rules"
    if not changes:
        yield f"{whose} changed and then changed back, so there is no difference to show."
    else:
        yield f"{whose} changed: {tally(changes)}."
        if extract.party:
            lines = [change_in_words(change) for change in changes]
        else:
            lines = [f"{party}: {tally(own)}" for party, own in by_party(changes).items()]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"and {count(len(lines) - _MOST_LINES, 'more line')}"]
        yield "\n".join(f"  {line}" for line in lines)
    yield "The attached workbook holds each changed rule in full, and the Change Flags."
    if extract.party:
        where = f" at {settings.EMR_URL}/portal/" if settings.EMR_URL else ""
        yield f"A Data Contact can query this{where} within 5 Working Days (WP25 2.8)."


def _email(notice: Notice, duties: list[Duty]) -> EmailMessage:
    identity = f"<{duties[0].id}.{duties[-1].id}.{duties[0].created_at:%Y%m%d%H%M%S%f}@emr>"
    email = EmailMessage(
        notice.subject,
        notice.body,
        to=notice.recipients.split(", "),
        headers={"Message-ID": identity, "Auto-Submitted": "auto-generated"},
    )
    if notice.attachment_name:
        email.attach(notice.attachment_name, bytes(notice.attachment), XLSX_TYPE)
    return email
