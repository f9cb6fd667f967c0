from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from emr.formats.kinds.kind import Kind
from emr.formats.kinds.registry import KINDS, kind_named
from emr.formats.writing.templates import empty_sheet, template_workbook
from emr.management import base


class Command(base.EmrCommand):
    help = "Write an empty input file to fill in. As xlsx, it explains its columns."

    def add_arguments(self, parser: ArgumentParser) -> None:
        tables = ", ".join(name for name, kind in KINDS.items() if kind.layout or kind.grid)
        parser.add_argument(
            "kind", type=base.argument(kind_named), metavar="KIND", help=f"One of: {tables}."
        )
        base.add_output(parser)

    def handle(self, *, kind: Kind, output: Path | None, **_: Any) -> None:
        if output and base.is_workbook(output):
            self.save(template_workbook(kind), output)
        else:
            self.emit(empty_sheet(kind), output)
