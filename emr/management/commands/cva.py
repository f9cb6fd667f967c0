from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from emr.domain.cva.algebra import parse
from emr.domain.cva.checks import warnings_for
from emr.domain.cva.expressions import ExpressionError
from emr.formats.kinds.cva import unit_id, unit_type
from emr.formats.kinds.cva_form import form_sheet
from emr.formats.parsing.problems import Refused
from emr.formats.sheet import Sheet
from emr.management import base

_HEADER = ("Aggregation Unit ID", "Settlement Date", "Settlement Period", "Volume MWh", "Status")


class Command(base.EmrCommand):
    help = "CVA rules (BSCP75): turn algebra into form 4.2, or work out units' volumes."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        form = actions.add_parser("form", help="Algebra as the rows of form BSCP75/4.2.")
        form.add_argument("expression", metavar="EXPRESSION", help="In quotes.")
        form.add_argument("--unit", type=base.argument(unit_id), help="For a workbook's heading.")
        form.add_argument("--type", type=base.argument(unit_type), help="B, I, D, P or G.")
        form.add_argument(
            "--from", dest="first", type=base.day, metavar="DATE", help="Its first day."
        )
        base.add_output(form)
        volumes = actions.add_parser("volumes", help="The metered volumes of CVA units.")
        base.add_range(volumes)
        base.add_output(volumes)

    def run_from_argv(self, argv: list[str]) -> None:
        # Algebra that starts with a minus sign is not an option.
        super().run_from_argv(
            [f" {a}" if a[:1] == "-" and a[1:2] in tuple("0123456789([.BGDM") else a for a in argv]
        )

    def handle(self, *, action: str, output: Path | None, **options: Any) -> None:
        if action == "form":
            self._form(
                options["expression"], output, {n: options[n] for n in ("unit", "type", "first")}
            )
        else:
            self._volumes(options["first"], options["last"], output)

    def _form(self, expression: str, output: Path | None, heading: dict[str, Any]) -> None:
        try:
            root = parse(expression.strip())
        except ExpressionError as wrong:
            raise Refused(*map(str, wrong.findings)) from None
        self.emit(form_sheet(root, **heading), output)
        for doubt in warnings_for(root):
            self.say(f"Warning: {doubt}")

    def _volumes(self, first: date, last: date, output: Path | None) -> None:
        from emr.domain.metering.sums import MissingData  # NumPy is slow to import.
        from emr.queries.metering import cva

        self.check_range(first, last)
        lines = cva.unit_volumes(cva.cva_register(), first, last, gaps := MissingData())
        self.emit(Sheet("CVA volumes", _HEADER, lines, iso_dates=True), output)
        self.say_all("Some volumes are incomplete:", gaps.lines())
