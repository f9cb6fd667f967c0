from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from emr.formats.writing.shares import shares_sheet
from emr.management import base


class Command(base.EmrCommand):
    help = "Give each Supplier's share of the shared meters (BSCP550)."

    def add_arguments(self, parser: ArgumentParser) -> None:
        base.add_range(parser)
        base.add_output(parser)

    def handle(self, *, first: date, last: date, output: Path | None, **_: Any) -> None:
        from emr.queries.metering.shared_meters import Splits  # NumPy is slow to import.

        self.check_range(first, last)
        splits = Splits()
        self.emit(shares_sheet(splits.lines(first, last)), output)
        self.say_all("Defaults were used:", splits.log)
