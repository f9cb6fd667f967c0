"""Certificates that are running out with no replacement (WP25 2.5)."""

from collections.abc import Collection
from datetime import date
from itertools import zip_longest
from typing import NamedTuple

from django.db.models import Count, OuterRef, Subquery

from emr.domain.core.calendar import DAY, OPEN
from emr.domain.core.changes import REMOVE, UPDATE, Change
from emr.domain.core.rows import EXEMPT, by_key
from emr.models import Expiry, RuleRow
from emr.models.bulk import filter_in_batches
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


def count_between(first: date, last: date) -> dict[str, int]:
    """How many `meters`, and on how many `certificates`."""
    return Expiry.objects.filter(last__range=(first, last)).aggregate(
        meters=Count("id"), certificates=Count("certificate", distinct=True)
    )


def changes_at_expiry(expiries: Collection[UpcomingExpiry], version: int) -> list[Change]:
    """What happens to the rows on the day after each: a REMOVE, or a unit's UPDATE to 1.00."""
    held = RuleRow.objects.known_at(version)
    parts = filter_in_batches(held, "entity", {expiry.entity for expiry in expiries})
    rules = by_key(row for part in parts for row in part.rows())
    ends = {(expiry.party, expiry.entity, expiry.last) for expiry in expiries}
    changes = []
    for key in sorted(rules, key=lambda key: key.order):
        for step, following in zip_longest(rules[key], rules[key][1:]):
            if (key.party, key.entity, step.last) not in ends:
                continue
            first = step.last + DAY
            if following and following.first == first:
                changes.append(
                    Change(UPDATE, key, first, following.last, step.value, following.value)
                )
            else:
                last = following.first - DAY if following else OPEN
                changes.append(Change(REMOVE, key, first, last, step.value, None))
    return changes


# Released names.
Coming = UpcomingExpiry
