"""Composing a notice: one email to a party, however many changes it covers."""

from collections.abc import Iterator

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from emr.domain.core.changes import Change, by_party, tally
from emr.domain.core.wording import count
from emr.domain.procedures.duties import SETTLEMENT
from emr.formats.writing.extract import change_in_words
from emr.formats.writing.output import as_workbook
from emr.models import Duty, Notice, Party, RuleRow
from emr.queries.extracts import Extract

_MOST_LINES = 100


def compose(party: str, duties: list[Duty], recipients: list[str]) -> Notice | None:
    """The notice, unsaved. None if the changes cancel out and there is nothing else to say."""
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
        if extract.changes:
            subjects.insert(0, "Aggregation Rule changed")
            paragraphs += _summary(extract, extract.changes)
            notice.attachment_name = f"{extract.file_name}.xlsx"
            notice.attachment = as_workbook(extract.sheets())
    if not paragraphs:
        return None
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
