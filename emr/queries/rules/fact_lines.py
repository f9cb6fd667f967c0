"""Stored facts as pages list them, in force or not."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import QuerySet

from emr.domain.core.facts import Fact
from emr.formats.kinds.kind import Kind
from emr.formats.writing.entry_rows import as_entry, columns_of, table_kind
from emr.models import StoredFact
from emr.queries.core import facts


@dataclass(frozen=True)
class FactLine:
    stored: StoredFact
    fact: Fact

    @property
    def kind(self) -> Kind:
        return table_kind(self.stored.document.kind)

    @property
    def entry(self) -> dict[str, str]:
        return as_entry(self.fact, self.kind)

    @property
    def cells(self) -> list[tuple[str, str]]:
        """Each heading with its value."""
        entry = self.entry
        return [(c.header, entry[c.name]) for c in columns_of(self.kind) if c.name in entry]

    @property
    def is_in_force(self) -> bool:
        return not (self.stored.is_withdrawn or self.stored.document.withdrawn_in_id)

    @property
    def row(self) -> int | None:
        """None where the fact is withdrawn, reinstated or replaced with its whole document."""
        document = self.stored.document
        if document.withdrawn_in_id or (document.records == 1 and self.is_in_force):
            return None
        return self.stored.row

    @property
    def can_be_corrected(self) -> bool:
        stands_alone = bool(self.row) or self.stored.document.records == 1
        return self.is_in_force and stands_alone and bool(self.kind.layout) and self.kind.has_form


def stored_about(**about: object) -> QuerySet[StoredFact]:
    """By `entity`, `party`, `certificate`, `document` or `id`. The newest document is first."""
    return StoredFact.objects.filter(**about).select_related("document").order_by("-document", "id")


def lines_of(stored: Iterable[StoredFact]) -> list[FactLine]:
    rows = list(stored)
    decoded = facts.decoded(StoredFact.objects.filter(id__in=[row.id for row in rows]))
    by_id = {fact.source.order: fact for fact in decoded}
    return [FactLine(row, by_id[row.id]) for row in rows]


def with_repeats(line: FactLine) -> list[FactLine]:
    """It, and every fact in force that says just the same, as when a file came twice."""
    alike = facts.in_force(type(line.fact)).filter(**line.fact.about._asdict())
    others = lines_of(alike.exclude(id=line.stored.id).select_related("document"))
    return [line, *(o for o in others if o.can_be_corrected and o.entry == line.entry)]
