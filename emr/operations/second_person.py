"""When a change must be applied by someone other than whoever asked for it."""

from django.conf import settings

from emr.formats.parsing.problems import Refused
from emr.models import ChangeSet
from emr.queries.access_changes import creator_of


class NeedsSecondPerson(Refused):
    pass


def is_on() -> bool:
    return bool(settings.EMR_SECOND_PERSON != "never")


def is_required(rows: int | None) -> bool:
    """For a change of so many rows. One of unknown size may be large."""
    setting = str(settings.EMR_SECOND_PERSON)
    if setting.isdecimal() and rows is not None:
        return rows >= int(setting)
    return is_on()


def is_same_person(proposer: str, operator: str) -> bool:
    """Whoever made a user could sign in as it, so the two count as one."""
    return operator in (proposer, creator_of(proposer))


def check_different(proposer: str, operator: str) -> None:
    if is_same_person(proposer, operator):
        whose = "You" if operator == proposer else f"You made the user {proposer}, who"
        raise NeedsSecondPerson(f"{whose} proposed this, so a different operator must apply it.")


def record_approval(*, since: int, proposer: str, approver: str) -> None:
    """Names both people on the change sets made after number `since`."""
    made = ChangeSet.objects.filter(number__gt=since)
    made.update(who=proposer[:255], approved_by=approver[:255])
