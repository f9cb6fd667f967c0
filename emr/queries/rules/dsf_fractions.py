"""The DSF fractions that replace a Dual Scheme row's multiplier (WP25 5.1.10)."""

from datetime import date
from decimal import Decimal

from emr.domain.cfd.facts import DsfFraction
from emr.domain.core.calendar import OPEN
from emr.domain.core.timeline import Step, merge, overlay, since, until
from emr.queries.core.known import as_known_at


def fractions_between(
    cfd: str, first: date, last: date, known_at: int | None = None
) -> list[Step[Decimal | None]]:
    """Covers all of those days. The value is None before LCCC's first fraction."""
    held = [fact for fact in as_known_at(known_at).facts(DsfFraction) if fact.cfd == cfd]
    line: list[Step[Decimal | None]] = [Step(first, OPEN, None)]
    for fact in sorted(held, key=lambda fact: fact.first):
        line = overlay(line, Step(fact.first, OPEN, fact.fraction))
    return merge(until(since(line, first), last))
