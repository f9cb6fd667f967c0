from emr.management.commands import withdraw
from emr.models import Document
from emr.operations.changes import corrections
from emr.queries.core.history import document_named


class Command(withdraw.Command):
    help = "Put back a withdrawn document or row, in its old place in the order."
    operation = staticmethod(corrections.reinstate)

    def find(self, name: str, row: int | None) -> Document:
        return document_named(name, withdrawn=row is None)
