"""The record of changes to users, their parties and their tokens."""

from django.db.models import Q, QuerySet

from emr.models import AccessChange


def creator_of(username: str) -> str:
    """The operator who added this user in the pages, or "" if nobody did."""
    named = Q(user__username=username) | Q(user=None, username=username)
    added = AccessChange.objects.filter(named, action=AccessChange.Action.ADDED).order_by("id")
    return added.values_list("made_by__username", flat=True).last() or ""


def access_changes(about: str = "") -> QuerySet[AccessChange]:
    """The latest first. `about` is a party, or part of the name of the user or of who did it."""
    changes = AccessChange.objects.order_by("-id")
    if not about:
        return changes
    names = Q(username__icontains=about) | Q(user__username__icontains=about)
    return changes.filter(names | Q(who__icontains=about) | Q(detail__iexact=about))
