"""Each BM Unit as it was last listed, with its default and its decision (WP25 5.2)."""

from dataclasses import dataclass
from datetime import date

from emr.domain.core.calendar import OPEN
from emr.domain.core.market import Market
from emr.domain.core.register import DECIDED_TYPES, Listing
from emr.domain.supply.facts import UnitDecision
from emr.domain.supply.units import excluded_neighbours
from emr.models import Registration, Unit
from emr.queries.core import facts, register
from emr.queries.supply.undecided import undecided_units


@dataclass(frozen=True, kw_only=True)
class UnitSummary:
    id: str
    listing: Listing
    ended: date | None
    included_by_default: bool | None  # None for a type that takes no decision.
    decision: UnitDecision | None  # The one with the latest date.
    is_undecided: bool
    excluded_neighbours: list[str]


def summaries(*, every_type: bool = False) -> list[UnitSummary]:
    """In order of id. Unless `every_type`, only those that have been T or E units."""
    units = Unit.objects.all()
    if not every_type:
        decided = Registration.objects.filter(type__in=DECIDED_TYPES)
        units = units.filter(id__in=decided.values("unit"))
    standings, undecided = register.standings(units), undecided_units()
    market = Market(facts.held(UnitDecision), register.histories_of(units))
    return [
        _summary(market, standings[unit].listing, unit in undecided) for unit in sorted(standings)
    ]


def _summary(market: Market, listing: Listing, is_undecided: bool) -> UnitSummary:
    spells = market.spells.get(listing.unit, ())
    terms = next((s.terms for s in reversed(spells) if s.terms.type in DECIDED_TYPES), None)
    decisions = sorted(market.facts(UnitDecision, entity=listing.unit), key=lambda d: d.first)
    return UnitSummary(
        id=listing.unit,
        listing=listing,
        ended=spells[-1].last if spells and spells[-1].last != OPEN else None,
        included_by_default=not terms.excluded_by_default if terms else None,
        decision=decisions[-1] if decisions else None,
        is_undecided=is_undecided,
        excluded_neighbours=excluded_neighbours(market, listing.unit, terms) if terms else [],
    )
