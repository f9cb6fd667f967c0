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
from emr.formats.kinds.bm_units import BM_UNITS
from emr.formats.kinds.kind import Arrival
from emr.formats.reading import read
from emr.models import Document, Registration, RuleRow, Snapshot, Unit, codec
from emr.models.bulk import filter_in_batches
from emr.queries.core.in_force import InForce

Histories = dict[str, list[Spell]]


def reports_that_count(then: InForce | None = None) -> list[Document]:
    """In as-of order. Of two full reports for one date, the later loaded replaces the other."""
    reports = Document.objects.filter(kind=BM_UNITS.name).order_by("as_of", "number")
    documents = [report for report in reports if _is_in_force(report, then)]
    last_full = {d.as_of: d.number for d in documents if not d.partial}
    return [d for d in documents if d.partial or last_full[d.as_of] == d.number]


def _is_in_force(document: Document, then: InForce | None) -> bool:
    return document.number in then.documents if then else not document.withdrawn_in_id


def full_report_dates() -> list[date]:
    full = Document.objects.reports().filter(partial=False).values_list("as_of", flat=True)
    return sorted({as_of for as_of in full if as_of})


def units_by_row(report: Document) -> dict[int, str]:
    arrival = Arrival(name=report.name, now=report.received_at, kind=report.kind)
    return read(report.original.data, arrival).content.unit_rows


def report_of(document: Document, then: InForce | None = None) -> Report:
    """As it stands now, or as it stood `then`."""
    assert document.as_of, "only reports have snapshots"
    snapshot = Snapshot.objects.get(document=document)
    units = {int(row): unit for row, unit in snapshot.withdrawn.items()}
    rows = then.withdrawn_rows(document.number) if then else list(units)
    if set(rows) - units.keys():  # They have been reinstated since.
        units = units_by_row(document)
    lines, withdrawn = json.loads(codec.unpack(snapshot.packed)), {units[row] for row in rows}
    listings = {
        line[0]: codec.from_list(Listing, line) for line in lines if line[0] not in withdrawn
    }
    if withdrawn:  # A corrected row is dated as if the report had always had it.
        for correction in _corrections(document, then, rows):
            listings |= {line.unit: line for line in report_of(correction, then).listings}
    return Report(document.as_of, document.partial, list(listings.values()), document.number)


def row_corrections(report: Document) -> list[Document]:
    rows = [row for row in report.replacements.values_list("row", flat=True) if row]
    return list(_corrections(report, None, rows)) if rows else []


def _corrections(
    report: Document, then: InForce | None, rows: list[int] | None = None
) -> Iterator[Document]:
    """The partial reports in force that replace it or these rows, at first or second hand."""
    loads = report.replacements.filter(
        document__kind=report.kind, document__partial=True, document__as_of=report.as_of
    )
    for load in (loads.filter(row__in=rows) if rows else loads).order_by("number"):
        assert load.document, "a load has a document"
        if _is_in_force(load.document, then):
            yield load.document
        else:
            yield from _corrections(load.document, then)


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
