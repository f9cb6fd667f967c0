from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from emr.formats.sheet import Sheet, Value
from emr.management import base
from emr.models import ChangeSet, Document

_HEADER = (
    *("Change Set", "When", "Action", "Document", "Name", "Kind", "As Of", "Status", "Parties"),
    *("Rows Added", "Rows Ended", "Rows Changed", "Who", "Why", "Row", "Replaces"),
)


class Command(base.EmrCommand):
    help = "List the documents and change sets."

    def add_arguments(self, parser: ArgumentParser) -> None:
        base.add_output(parser)

    def handle(self, *, output: Path | None, **_: Any) -> None:
        change_sets = ChangeSet.objects.select_related("document").order_by("number")
        widths = {"When": 18, "Name": 40, "Kind": 22, "Who": 26, "Why": 50}
        self.emit(Sheet("History", _HEADER, map(_line, change_sets), widths), output)


def _line(made: ChangeSet) -> list[Value]:
    return [
        *(made.number, made.made_at, made.action, *_about(made.document)),
        *(made.parties, made.added, made.ended, made.changed, made.who, made.why),
        *(made.row, made.replaces_id),
    ]


def _about(document: Document | None) -> list[Value]:
    if not document:
        return [None] * 5
    kind = document.kind_title + (" (partial)" if document.partial else "")
    status = "withdrawn" if document.withdrawn_in_id else "in force"
    return [document.number, document.name, kind, document.as_of, status]
