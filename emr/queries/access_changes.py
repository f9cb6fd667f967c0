"""The record of changes to users, their parties and their tokens."""

from django.db.models import Q, QuerySet

from emr.models import AccessChange


def creator_of(username: str) -> str:
    """The operator who added this user in the pages, or "" if nobody did."""
    added = AccessChange.objects.filter(action=AccessChange.Action.ADDED).order_by("id")
    found = added.filter(user__username=username).last()
    # A deleted user is known only by the name that they were given.
    found = found or added.filter(user=None, username=username).last()
    return found.made_by.username if found and found.made_by else ""


def access_changes(about: str = "") -> QuerySet[AccessChange]:
    """The latest first. `about` is a party, or part of the name of the user or of who did it."""
    changes = AccessChange.objects.order_by("-id")
    if not about:
        return changes
    names = Q(username__icontains=about) | Q(user__username__icontains=about)
    return changes.filter(names | Q(who__icontains=about) | Q(detail__iexact=about))
