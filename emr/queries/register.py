"""The BM Unit reports that count, and the unit histories kept from them."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache

from django.db.models import QuerySet

from emr.domain.core.register import (
    BASE,
    Cause,
    LatestListing,
    Listing,
    RegistrationTerms,
    Report,
    Spell,
)
from emr.domain.core.rows import CFD
from emr.models import Document, Registration, RuleRow, Snapshot, Unit, codec
from emr.models.bulk import filter_in_batches

Histories = dict[str, list[Spell]]


def reports_that_count() -> list[Document]:
    """In as-of order. Of two full reports for one date, the later loaded replaces the other."""
    documents = list(Document.objects.reports().order_by("as_of", "number"))
    last_full = {d.as_of: d.number for d in documents if not d.partial}
    return [d for d in documents if d.partial or last_full[d.as_of] == d.number]


def full_report_dates() -> list[date]:
    full = Document.objects.reports().filter(partial=False).values_list("as_of", flat=True)
    return sorted({as_of for as_of in full if as_of})


def report_of(document: Document) -> Report:
    assert document.as_of, "only reports have snapshots"
    snapshot = Snapshot.objects.get(document=document)
    lines, withdrawn = json.loads(codec.unpack(snapshot.packed)), set(snapshot.withdrawn.values())
    listings = {
        line[0]: codec.from_list(Listing, line) for line in lines if line[0] not in withdrawn
    }
    if withdrawn:  # A corrected row is dated as if the report had always had it.
        for correction in _corrections(document, rows=list(map(int, snapshot.withdrawn))):
            listings |= {line.unit: line for line in report_of(correction).listings}
    return Report(document.as_of, document.partial, list(listings.values()), document.number)


def _corrections(report: Document, rows: list[int] | None = None) -> Iterator[Document]:
    """The partial reports in force that replace it or these rows, at first or second hand."""
    loads = report.replacements.filter(
        document__kind=report.kind, document__partial=True, document__as_of=report.as_of
    )
    for load in (loads.filter(row__in=rows) if rows else loads).order_by("number"):
        assert load.document, "a load has a document"
        yield from _corrections(load.document) if load.document.withdrawn_in_id else [load.document]


def standings(units: QuerySet[Unit] | None = None) -> dict[str, LatestListing]:
    units = Unit.objects.all() if units is None else units
    return {
        unit: LatestListing(codec.from_list(Listing, json.loads(listing)), listed, live)
        for unit, listing, listed, live in units.values_list("id", "listing", "listed", "live")
    }


def all_histories() -> Histories:
    return _histories([Registration.objects.all()])


def histories(units: Iterable[str]) -> Histories:
    return _histories(filter_in_batches(Registration.objects.all(), "unit", units))


def histories_of(units: QuerySet[Unit]) -> Histories:
    return _histories([Registration.objects.filter(unit__in=units.values("id"))])


def is_supplier(party: str) -> bool:
    """Whether it has ever led a base unit, or had a Supplier's row."""
    rows = RuleRow.objects.known_at(None).filter(party=party).exclude(rule_type=CFD)
    return Registration.objects.filter(party=party, type=BASE).exists() or rows.exists()


def units_with(field: str, values: Iterable[str], types: Iterable[str]) -> set[str]:
    """The units that have ever been registered with one of these values."""
    parts = filter_in_batches(Registration.objects.filter(type__in=list(types)), field, values)
    return {unit for part in parts for unit in part.values_list("unit", flat=True)}


def _histories(parts: Iterable[QuerySet[Registration]]) -> Histories:
    found: Histories = defaultdict(list)
    fields = ("unit", "first", "last", "figures", "causes", *RegistrationTerms._fields)
    for part in parts:
        for unit, first, last, figures, causes, *terms in part.values_list(*fields):
            found[unit].append(
                Spell(first, last, RegistrationTerms(*terms), figures, *_causes(causes))
            )
    return {unit: sorted(spells, key=lambda spell: spell.first) for unit, spells in found.items()}


@lru_cache(maxsize=1024)
def _causes(text: str) -> tuple[Cause, Cause | None]:
    began, ended = json.loads(text)
    return codec.from_list(Cause, began), ended and codec.from_list(Cause, ended)
