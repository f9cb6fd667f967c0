"""Deriving what a document touches, and storing the difference as a change set."""

from dataclasses import dataclass

from django.utils import timezone

from emr.domain.core.changes import Change, difference, tally
from emr.domain.core.derivation import UnreplacedExpiry, Work
from emr.domain.core.facts import Fact
from emr.domain.core.rows import Row
from emr.domain.derive import Scope, derive
from emr.models import ChangeSet, Document, Expiry, RuleRow, WorkItem
from emr.models.bulk import filter_in_batches, insert
from emr.models.rules import ROW_FIELDS, columns_of, row_from
from emr.operations.parties import name_parties, note_parties_in
from emr.operations.work import QueueChange, sync_work_items
from emr.queries import history
from emr.queries.market import affected_scope, market_for
from emr.queries.register import Histories


@dataclass
class ChangeSetResult:
    change_set: ChangeSet
    changes: list[Change]
    queue: QueueChange
    work: list[Work]  # All that is open about what the document touches.
    told: int = 0  # How many parties are owed a notice.


def begin(document: Document, action: str, *, who: str, why: str) -> ChangeSet:
    # The clock is read under the lock, so that times rise with numbers.
    number, now = history.last_change_set() + 1, timezone.now()
    return ChangeSet.objects.create(
        number=number, action=action, document=document, made_at=now, who=who[:255], why=why
    )


def complete(change_set: ChangeSet, facts: list[Fact], moved: Histories) -> ChangeSetResult:
    """Call under the same write lock, once the `facts` have been added or withdrawn."""
    note_parties_in(facts)
    scope = affected_scope(facts, moved)
    rows, found, lapses = derive(market_for(scope), scope)
    for expiries in filter_in_batches(Expiry.objects.all(), "entity", scope.entities):
        expiries.delete()
    insert(Expiry, UnreplacedExpiry._fields, lapses)
    changes = _store_rows(change_set, scope, rows)
    items = [
        item
        for kind, subjects in scope.by_subject_type().items()
        for part in filter_in_batches(
            WorkItem.objects.open().filter(subject_type=kind), "subject", subjects
        )
        for item in part
    ]
    queue = sync_work_items(items, found, now=change_set.made_at)
    change_set.added, change_set.ended, change_set.changed = tally(changes)
    change_set.parties = len({change.key.party for change in changes})
    change_set.save()
    return ChangeSetResult(change_set, changes, queue, found)


def _store_rows(change_set: ChangeSet, scope: Scope, rows: list[Row]) -> list[Change]:
    stale = {
        row_from(columns[1:]): columns[0]
        for part in filter_in_batches(RuleRow.objects.known_at(None), "entity", scope.entities)
        for columns in part.values_list("id", *ROW_FIELDS)
    }
    new = [row for row in rows if stale.pop(row, None) is None]
    parties = {row.key.party for row in new}
    newcomers = parties - history.parties_with_rows(parties)
    for part in filter_in_batches(RuleRow.objects.all(), "id", stale.values()):
        part.update(superseded_in=change_set)
    insert(RuleRow, (*ROW_FIELDS, "added_in"), ((*columns_of(r), change_set.pk) for r in new))
    name_parties(newcomers)
    return difference(stale, new, new_parties=newcomers)


# Released names.
Result = ChangeSetResult
