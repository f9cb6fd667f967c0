"""Tables and constraints, a module per subject."""

from emr.models.documents import ChangeSet, Document, Original, StoredFact
from emr.models.register import Party, Registration, Snapshot, Unit
from emr.models.rules import RuleRow
from emr.models.work import WorkItem

__all__ = [
    "ChangeSet",
    "Document",
    "Original",
    "Party",
    "Registration",
    "RuleRow",
    "Snapshot",
    "StoredFact",
    "Unit",
    "WorkItem",
]
