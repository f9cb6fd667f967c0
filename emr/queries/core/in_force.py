"""Which documents and rows were in force just after an earlier change set."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from emr.models import ChangeSet


class RowChange(NamedTuple):
    row: int
    is_withdrawal: bool  # Or else it is a reinstatement.


class InForce:
    """Documents record only whether they are withdrawn now, so the change sets are replayed."""

    def __init__(self, change_set: int) -> None:
        self.documents: set[int] = set()
        self.row_changes: dict[int, list[RowChange]] = defaultdict(list)  # By document, in order.
        for document, row, action in _changes(change_set):
            if row is not None:
                self.row_changes[document].append(RowChange(row, action == ChangeSet.WITHDRAW))
            elif action == ChangeSet.WITHDRAW:
                self.documents.discard(document)
            else:
                self.documents.add(document)

    def withdrawn_rows(self, document: int) -> list[int]:
        last_changes = dict(self.row_changes.get(document, ()))
        return [row for row, is_withdrawal in last_changes.items() if is_withdrawal]


def _changes(until: int) -> Iterator[tuple[int, int | None, str]]:
    """Each document or row that was loaded, withdrawn or reinstated. To replace is to withdraw."""
    made = ChangeSet.objects.filter(number__lte=until).exclude(document=None).order_by("number")
    fields = "action", "document", "row", "replaces", "also_replaces"
    for action, document, row, replaced, others in made.values_list(*fields):
        if action != ChangeSet.LOAD:
            yield document, row, action
            continue
        yield document, None, action
        for old, old_row in [(replaced, row), *others] if replaced else ():
            yield old, old_row, ChangeSet.WITHDRAW
