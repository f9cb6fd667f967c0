"""Putting a mistake right."""

from django.utils import timezone

from emr.operations import checks, loading
from emr.operations.change_sets import ChangeSetResult
from emr.operations.locking import write_lock


def withdraw(number: int, *, who: str, reason: str) -> ChangeSetResult:
    with write_lock():
        result = loading.withdraw(number, who=who, reason=reason)
        checks.review(now=timezone.now())
    return result
