"""The documents, facts and unit histories that volumes rest on: now, or as known earlier."""

from collections.abc import Collection
from functools import cached_property
from typing import cast

from django.db.models import Q

from emr.domain.core.facts import F
from emr.domain.core.register import UNIT_TYPES, Register, apply_change
from emr.formats.kinds.bm_units import BM_UNITS
from emr.models import ChangeSet, Document, Registration, StoredFact, Unit
from emr.models.bulk import filter_in_batches
from emr.queries.core import facts, register
from emr.queries.core.in_force import InForce
from emr.queries.core.register import Histories

_SUPPLIER_TYPES = ("G", "S")


class Known:
    """What is held now."""

    def documents(self) -> set[int]:
        return set(Document.objects.in_force().values_list("number", flat=True))

    def facts(self, kind: type[F]) -> list[F]:
        return facts.held(kind)

    def histories(self, units: Collection[str]) -> Histories:
        return register.histories(units)

    def members_of(self, trading_units: Collection[str]) -> set[str]:
        return register.units_with("trading_unit", trading_units, UNIT_TYPES)

    def zones(self, units: Collection[str]) -> dict[str, int | None]:
        parts = filter_in_batches(Unit.objects.all(), "id", units)
        return {unit: zone for part in parts for unit, zone in part.values_list("id", "zone")}

    def supplier_units(self) -> set[str]:
        """Those that have only ever been of type G or S."""
        units = Registration.objects.values_list("unit", flat=True)
        of_suppliers = Q(type__in=_SUPPLIER_TYPES)
        return set(units.filter(of_suppliers)) - set(units.exclude(of_suppliers))


class _KnownEarlier(Known):
    """Where no BM Unit report has changed since, so that the stored histories still serve."""

    def __init__(self, change_set: int) -> None:
        self._then = InForce(change_set)

    def documents(self) -> set[int]:
        return self._then.documents

    def facts(self, kind: type[F]) -> list[F]:
        latest = max(self._then.documents, default=0)
        stored = StoredFact.objects.filter(tag=kind.tag, document__lte=latest)
        found = [f for f in facts.decoded(stored) if f.source.document in self._then.documents]
        withdrawn = self._withdrawn({fact.source.document or 0 for fact in found})
        return cast("list[F]", [fact for fact in found if fact.source.order not in withdrawn])

    def _withdrawn(self, documents: set[int]) -> set[int]:
        ids: set[int] = set()
        for document in documents & self._then.row_changes.keys():
            for row, is_withdrawal in self._then.row_changes[document]:
                on_row = set(facts.on_row(document, row).values_list("id", flat=True))
                ids = ids | on_row if is_withdrawal else ids - on_row
        return ids


class _KnownWithEarlierReports(_KnownEarlier):
    @cached_property
    def _folded(self) -> tuple[Register, Histories]:
        folded = Register()
        histories: Histories = {}
        for document in register.reports_that_count(self._then):
            for move in folded.advance(register.report_of(document, self._then)):
                histories[move.unit] = apply_change(histories.get(move.unit, []), move)
        return folded, {unit: spells for unit, spells in histories.items() if spells}

    def histories(self, units: Collection[str]) -> Histories:
        return {unit: self._folded[1][unit] for unit in self._folded[1].keys() & set(units)}

    def members_of(self, trading_units: Collection[str]) -> set[str]:
        return {
            unit
            for unit, spells in self._folded[1].items()
            if any(spell.terms.trading_unit in trading_units for spell in spells)
        }

    def zones(self, units: Collection[str]) -> dict[str, int | None]:
        standings = self._folded[0].standings
        return {unit: standings[unit].listing.zone for unit in units if unit in standings}

    def supplier_units(self) -> set[str]:
        return {
            unit
            for unit, spells in self._folded[1].items()
            if all(spell.terms.type in _SUPPLIER_TYPES for spell in spells)
        }


NOW = Known()


def as_known_at(change_set: int | None) -> Known:
    """What was held just after a change set, or is held now."""
    if change_set is None:
        return NOW
    later = ChangeSet.objects.filter(number__gt=change_set)
    if later.filter(Q(document__kind=BM_UNITS.name) | Q(replaces__kind=BM_UNITS.name)).exists():
        return _KnownWithEarlierReports(change_set)
    return _KnownEarlier(change_set)
