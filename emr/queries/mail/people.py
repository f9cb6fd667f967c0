"""A party's own users and contacts."""

from typing import Any, NamedTuple

from django.contrib.auth.models import User

from emr.domain.core.parties import Contact
from emr.models import Party
from emr.queries.mail.contacts import contacts


class People(NamedTuple):
    party: Party
    users: list[User]
    contacts: list[Contact]


def people_for(user: Any) -> list[People]:
    """Of the parties that the user is a member of."""
    active = User.objects.filter(is_active=True, is_staff=False).order_by("username")
    return [
        People(party, list(active.filter(memberships__party=party)), contacts(party=party.id))
        for party in Party.objects.restrict(user).filter(memberships__user=user.pk)
    ]
