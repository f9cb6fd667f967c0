"""The DSF fractions that replace a Dual Scheme row's multiplier (WP25 5.1.10)."""

from datetime import date
from decimal import Decimal

from emr.domain.core.calendar import OPEN
from emr.domain.core.timeline import Step, merge, overlay, since, until
from emr.queries import cfds


def fractions_between(cfd: str, first: date, last: date) -> list[Step[Decimal | None]]:
    """Covers all of those days. The value is None before LCCC's first fraction."""
    line: list[Step[Decimal | None]] = [Step(first, OPEN, None)]
    for fact in cfds.details(cfd).fractions:
        line = overlay(line, Step(fact.first, OPEN, fact.fraction))
    return merge(until(since(line, first), last))
