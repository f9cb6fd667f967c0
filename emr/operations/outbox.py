"""What an operator does to mail that has not gone."""

from django.db.models import QuerySet

from emr.models import Duty
from emr.operations.locking import write_lock


def hold(duties: QuerySet[Duty], *, who: str) -> None:
    """All of a party's mail waits behind what is held, so that nothing overtakes it."""
    with write_lock():
        duties.filter(notice=None, discarded_at=None).update(held_by=who[:255], released_by="")


def release(duties: QuerySet[Duty], *, who: str) -> None:
    with write_lock():
        duties.filter(notice=None, discarded_at=None).update(held_by="", released_by=who[:255])
