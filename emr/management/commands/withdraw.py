from argparse import ArgumentParser
from typing import Any

from emr.management import base
from emr.operations.loading import withdraw
from emr.operations.summary import summary
from emr.queries.history import document_named


class Command(base.EmrCommand):
    help = "Take back a document's facts, as a new change set."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("document", metavar="DOCUMENT", help="Its number, or its file name.")
        parser.add_argument("--reason", required=True, metavar="TEXT", help="Why, for the record.")

    def handle(self, *, document: str, reason: str, **_: Any) -> None:
        found = document_named(document)
        result = withdraw(found.number, who=base.current_user(), reason=reason)
        self.stdout.write(f"Withdrew {found}, in {result.change_set}.\n{summary(result)}")
