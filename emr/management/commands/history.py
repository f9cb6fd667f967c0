from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from emr.management import base
from emr.queries.rules.change_set_list import change_sets_matching, history_sheet


class Command(base.EmrCommand):
    help = "List the documents and change sets."

    def add_arguments(self, parser: ArgumentParser) -> None:
        base.add_output(parser)

    def handle(self, *, output: Path | None, **_: Any) -> None:
        self.emit(history_sheet(change_sets_matching()), output)
