from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from emr.formats.writing.volumes import volumes_sheet
from emr.management import base
from emr.models import RuleRow
from emr.queries.extracts import party_named


class Command(base.EmrCommand):
    help = "Apply the rules to metered data."

    def add_arguments(self, parser: ArgumentParser) -> None:
        base.add_range(parser)
        parser.add_argument("--party", metavar="ID", help="One party or CfD. By default, all.")
        parser.add_argument("--daily", action="store_true", help="A row for each day, not period.")
        base.add_output(parser)

    def handle(
        self,
        *,
        first: date,
        last: date,
        party: str | None,
        daily: bool,
        output: Path | None,
        **_: Any,
    ) -> None:
        from emr.queries.volumes import Volumes  # NumPy is slow to import.

        self.check_range(first, last)
        rows = (
            RuleRow.objects.filter(party=party_named(party).id) if party else RuleRow.objects.all()
        )
        volumes = Volumes(rows, first, last)
        self.emit(volumes_sheet(volumes.results(), daily=daily), output)
        self.say_all("Some volumes are incomplete, as data is missing:", volumes.gaps.lines())
        if not rows.known_at(None).filter(first__lte=last, last__gte=first).exists():
            self.say("No rule is in force on those days.")
