"""Certificates that are running out with no replacement (WP25 2.5)."""

from datetime import date
from typing import NamedTuple

from django.db.models import OuterRef, Subquery

from emr.domain.core.rows import EXEMPT
from emr.models import Expiry, RuleRow
from emr.models.rules import RuleRowQuerySet


class UpcomingExpiry(NamedTuple):
    entity: str
    certificate: str
    last: date
    party: str | None  # Who has the exemption on its last day.


def expiries_between(
    first: date, last: date, most: int | None = None, among: RuleRowQuerySet | None = None
) -> list[UpcomingExpiry]:
    """With `among`, only those that end one of those rows."""
    exempt = (
        (RuleRow.objects.all() if among is None else among)
        .known_at(None)
        .filter(
            rule_type=EXEMPT,
            entity=OuterRef("entity"),
            first__lte=OuterRef("last"),
            last__gte=OuterRef("last"),
        )
    )
    found = Expiry.objects.filter(last__range=(first, last)).order_by("last", "entity")
    with_party = found.annotate(party=Subquery(exempt.values("party")[:1]))
    if among is not None:
        with_party = with_party.filter(party__isnull=False)
    return [
        UpcomingExpiry(*line) for line in with_party.values_list(*UpcomingExpiry._fields)[:most]
    ]


# Released names.
Coming = UpcomingExpiry
