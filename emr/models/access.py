"""Which records a user may see. Pages, the API and downloads all call `restrict`."""

from typing import Any, Self, TypeVar

from django.apps import apps
from django.db import models
from django.db.models import Q

M = TypeVar("M", bound=models.Model)


def parties_of(user: Any) -> list[str]:
    """Those that the user acts for, and their CfDs."""
    own = apps.get_model("emr.Membership").objects.filter(user=user.pk).values("party")
    parties = apps.get_model("emr.Party").objects.filter(Q(id__in=own) | Q(generator__in=own))
    return list(parties.values_list("id", flat=True))


class RestrictedQuerySet(models.QuerySet[M]):
    party_field = "party"

    def restrict(self, user: Any) -> Self:
        if not user.is_active:
            return self.none()
        if user.is_staff:
            return self.all()
        return self.filter(**{f"{self.party_field}__in": parties_of(user)})


# Released names.
Gated = RestrictedQuerySet
