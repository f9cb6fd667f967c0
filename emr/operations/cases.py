"""Opening cases and moving them on. Each deadline counts from the step before."""

from typing import Any

from django.conf import settings
from django.utils import timezone

from emr.domain.calendar import add_working_days, day_of
from emr.domain.cases import CFD_CASE, CFD_TRIGGERS, CLOSED, OPERATOR, PARTY
from emr.domain.duties import Message
from emr.domain.wording import count
from emr.formats.cells import clean
from emr.formats.problems import Refused
from emr.models import Case, ChangeSet, Duty, RuleRow
from emr.operations import duties
from emr.operations.parties import name_parties
from emr.operations.turns import turn
from emr.queries import history


def open_case(
    process: str, stage: str, *, who: str, action: str, text: str = "", **fields: Any
) -> Case:
    now = timezone.now()
    with turn():
        case = Case(process=process, opened_by=who[:255], opened_at=now, **fields)
        name_parties([case.party])
        advance(case, stage, who=who, action=action, text=text)
    return case


def advance(case: Case, stage: str, *, who: str, action: str, text: str = "") -> None:
    now = timezone.now()
    if stage != case.stage:
        case.stage = stage
        allowed = case.step.working_days
        case.due = None if allowed is None else add_working_days(day_of(now), allowed)
        case.closed_at = None if case.step.moves else now
    case.save()
    case.events.create(at=now, who=who[:255], action=action, text=clean(text))


def move(
    number: int, name: str, *, who: str, role: str, text: str = "", change_set: int | None = None
) -> Case:
    with turn():
        case = Case.objects.get(id=number)
        chosen = case.step.moves.get(name)
        if not chosen or chosen.by != role:
            raise Refused("That step is not open now. The case may have moved on.")
        if chosen.needs_words and not text.strip():
            raise Refused("Say why, for the record.")
        if chosen.needs_change_set:
            _settle(case, change_set)
        advance(case, chosen.to, who=who, action=chosen.title, text=text)
        for recipient in chosen.tells if chosen.says else ():
            tell(case, f"{chosen.says} {text}", recipient)
    return case


def _settle(case: Case, number: int | None) -> None:
    candidates = history.change_sets_of(RuleRow.objects.filter(party=case.party))
    case.settled_in = candidates.filter(number=number or 0).first()
    if not case.settled_in:
        raise Refused(
            f"Correct the rule first. Then choose the change set that changed {case.party}'s rows."
        )
    # The updated rule is owed even if it was loaded with no notices.
    Duty.objects.get_or_create(
        party=case.party, change_set=case.settled_in, defaults={"created_at": timezone.now()}
    )


def comment(number: int, *, who: str, role: str, text: str) -> Case:
    if not text.strip():
        raise Refused("Write a message first.")
    with turn():
        case = Case.objects.get(id=number)
        if case.closed_at:
            raise Refused("The case is closed. Open a new one.")
        advance(case, case.stage, who=who, action="", text=text)
        if role == OPERATOR:
            tell(case, text)
    return case


def tell(case: Case, text: str, recipient: str = PARTY) -> None:
    to_party = recipient == PARTY
    link = f"\n{settings.EMR_URL}/portal/cases/{case.id}/" if settings.EMR_URL and to_party else ""
    body = clean(f"{case}, for {case.party}: {case.title}\n{text.strip()}{link}")
    duties.tell(Message(case.party if to_party else recipient, str(case), body), now=timezone.now())


def open_cfd_case(cfd: str, trigger: str, *, who: str) -> Case:
    """Asked whether a CfD has a rule, it answers at once if there is one (WP25 2.9.1)."""
    title = "Update the rule" if trigger == "informed" else "Set up the rule"
    with turn():
        case = open_case(
            CFD_CASE, trigger, who=who, action=CFD_TRIGGERS[trigger], party=cfd, title=title
        )
        if trigger == "asked" and (
            rows := RuleRow.objects.known_at(None).filter(party=cfd).count()
        ):
            answer = f"Yes: {cfd} has a rule, with {count(rows, 'row')}."
            advance(case, CLOSED, who="emr", action="Answered", text=answer)
            tell(case, answer)
    return case


def close_those_done() -> None:
    for case in Case.objects.filter(closed_at=None, process=CFD_CASE):
        last = history.last_to_change(RuleRow.objects.filter(party=case.party))
        if case.step.ends_with_rule and last > history.last_change_set(case.opened_at):
            case.settled_in = ChangeSet.objects.get(number=last)
            advance(case, CLOSED, who="emr", action="The rule is made")
