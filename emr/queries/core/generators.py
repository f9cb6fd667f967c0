"""Whose each CfD is on a day."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.utils import timezone

from emr.domain.core.calendar import OPEN
from emr.models import Case, GeneratorPeriod, Membership, Notice
from emr.models.bulk import filter_in_batches


class Generators:
    """A blank answer is for a party, or for a CfD whose Generator is not known."""

    def __init__(self, parties: Iterable[str] | None = None) -> None:
        held = GeneratorPeriod.objects.all()
        self.periods: dict[str, list[GeneratorPeriod]] = defaultdict(list)
        for part in [held] if parties is None else filter_in_batches(held, "cfd", parties):
            for period in part:
                self.periods[period.cfd].append(period)

    def during(self, cfd: str, first: date = date.min, last: date = OPEN) -> list[str]:
        """In date order. Days before the first Generator's count as its, so somebody is told."""
        periods = self.periods.get(cfd, [])
        found = [p.generator for p in periods if p.first <= last and p.last >= first]
        return list(dict.fromkeys(found)) or [periods[0].generator if periods else ""]

    def on(self, cfd: str, day: date) -> str:
        return self.during(cfd, day, day)[0]

    def when_loaded(self, cfd: str, document: int) -> str:
        """The one that had last been named when a document was loaded, else the first."""
        periods = self.periods.get(cfd, [])
        named = [period for period in periods if period.document <= document] or periods[:1]
        return named[-1].generator if named else ""


def owner_of(record: Case | Notice) -> str:
    """One that was made before any Generator was known is the first Generator's."""
    return record.owner or Generators([record.party]).on(record.party, date.min)


def generator_acted_for(username: str, cfd: str) -> str:
    """Of a CfD's Generators, the one that a user acts for: today's, else the last. Or blank."""
    own = Membership.objects.filter(user__username=username).values("party")
    periods = list(GeneratorPeriod.objects.filter(cfd=cfd, generator__in=own))
    begun = [period for period in periods if period.first <= timezone.localdate()] or periods[:1]
    return begun[-1].generator if begun else ""
