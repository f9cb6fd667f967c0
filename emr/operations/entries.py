"""Facts typed into a form. They become a small table, and take the same way as a file."""

import csv
import hashlib
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from django.db.models import Max
from django.utils import timezone

from emr.domain.core.calendar import uk
from emr.domain.core.changes import Change
from emr.domain.derive import Scope
from emr.domain.supply.units import default_decisions
from emr.formats.kinds.kind import Arrival, Kind
from emr.formats.kinds.suppliers import UNIT_DECISIONS
from emr.formats.parsing.problems import Refused
from emr.models import RuleRow, WorkItem
from emr.operations import checks, loading
from emr.operations.locking import dry_run, write_lock
from emr.queries import history, register

EntryRow = Mapping[str, Any]  # By column name.
Entries = Sequence[tuple[Kind, Sequence[EntryRow]]]


class EntryPreview(NamedTuple):
    based_on: int
    changes: list[Change]
    warnings: list[str]
    work: list[str]


class StalePreview(Exception):
    """The rules have moved since the preview that the user saw."""


def as_table(kind: Kind, lines: Sequence[EntryRow]) -> bytes:
    assert kind.layout, "only tables have forms"
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(column.header for column in kind.layout.columns)
    writer.writerows([line.get(c.name, "") for c in kind.layout.columns] for line in lines)
    return stream.getvalue().encode(errors="replace")


def enter(
    entries: Entries, *, who: str, seen: int | None = None, reason: str = ""
) -> list[loading.LoadOutcome]:
    """Loads all the entries or none. `seen` is the change set that their preview was based on."""
    now = timezone.now()
    with write_lock():
        if seen not in (None, history.last_change_set()):
            raise StalePreview
        outcomes = [
            loading.load(
                as_table(kind, lines),
                Arrival(name=f"{kind.name}-form.csv", now=now, kind=kind.name, typed=True),
                who=who,
                reason=reason,
            )
            for kind, lines in entries
        ]
        checks.review(now=now)
    return outcomes


def preview_entries(entries: Entries, *, who: str) -> EntryPreview:
    """What `enter` would do."""
    with dry_run():
        before = history.last_change_set()
        queued = WorkItem.objects.aggregate(last=Max("id"))["last"] or 0
        outcomes = enter(entries, who=who)
        changes = history.changes_between(RuleRow.objects.all(), before, history.last_change_set())
        opened = WorkItem.objects.open().filter(id__gt=queued)
        return EntryPreview(
            before,
            changes,
            [warning for outcome in outcomes for warning in outcome.warnings],
            [item.text for item in opened.filter(subject_type__in=Scope().by_subject_type())[:20]],
        )


def digest(entries: Entries) -> str:
    return hashlib.sha256(b"".join(as_table(kind, lines) for kind, lines in entries)).hexdigest()


def accept_defaults(units: Iterable[str] | None, *, who: str) -> int:
    """Makes firm the defaults of these undecided units, or of all. Returns how many."""
    with write_lock():
        items = WorkItem.objects.open().filter(kind="unit_undecided")
        undecided = set(items.values_list("subject", flat=True))
        chosen = undecided if units is None else undecided & set(units)
        if not chosen:
            raise Refused("Tick the units whose defaults you accept.")
        lines = [
            {
                "unit": unit,
                "include": "include" if decision.include else "exclude",
                "first": uk(decision.first),
                "reason": decision.reason,
            }
            for unit, spells in sorted(register.histories(chosen).items())
            for decision in default_decisions(unit, spells, "Default accepted")
        ]
        enter([(UNIT_DECISIONS, lines)], who=who)
    return len(chosen)


# Released names.
Line = EntryRow
Trial = EntryPreview
try_out = preview_entries
Stale = StalePreview
