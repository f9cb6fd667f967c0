"""Writing a case, its thread and its mail. Each deadline counts from the stage before."""

from typing import Any

from django.conf import settings
from django.utils import timezone

from emr.domain.core.calendar import day_of
from emr.domain.procedures.cases import CFD_CASE, CLOSED, PARTY
from emr.domain.procedures.duties import Message
from emr.formats.parsing.cells import clean
from emr.models import Case, ChangeSet, RuleRow
from emr.operations import duties
from emr.operations.locking import write_lock
from emr.operations.parties import name_parties
from emr.queries import facts, history


def open_case(
    process: str, stage: str, *, who: str, action: str, text: str = "", **fields: Any
) -> Case:
    now = timezone.now()
    with write_lock():
        case = Case(process=process, opened_by=who[:255], opened_at=now, **fields)
        name_parties([case.party])
        advance(case, stage, who=who, action=action, text=text)
    return case


def advance(case: Case, stage: str, *, who: str, action: str, text: str = "") -> None:
    now = timezone.now()
    if stage != case.stage:
        case.stage = stage
        allowed = case.step.working_days
        case.due = None if allowed is None else facts.working_days().add(day_of(now), allowed)
        case.closed_at = None if case.step.moves else now
    case.save()
    case.events.create(at=now, who=who[:255], action=action, text=clean(text))


def tell(case: Case, text: str, recipient: str = PARTY) -> None:
    to_party = recipient == PARTY
    link = f"\n{settings.EMR_URL}/portal/cases/{case.id}/" if settings.EMR_URL and to_party else ""
    body = clean(f"{case}, for {case.party}: {case.title}\n{text.strip()}{link}")
    duties.queue_message(
        Message(case.party if to_party else recipient, str(case), body), now=timezone.now()
    )


def close_finished_cfd_cases() -> None:
    """Closes those that were waiting for a rule that has now been entered."""
    for case in Case.objects.filter(closed_at=None, process=CFD_CASE):
        last = history.last_to_change(RuleRow.objects.filter(party=case.party))
        if case.step.ends_with_rule and last > history.last_change_set(case.opened_at):
            case.settled_in = ChangeSet.objects.get(number=last)
            advance(case, CLOSED, who="emr", action="The rule is made")
