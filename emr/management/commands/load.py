import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from django.utils import timezone

from emr.formats.kinds.kind import Arrival
from emr.formats.kinds.registry import KINDS, kind_named
from emr.formats.parsing.problems import Refused
from emr.management import base
from emr.operations.loading import Held, load
from emr.operations.locking import dry_run
from emr.operations.summary import loaded


class Command(base.EmrCommand):
    help = "Load files of any kind, and print what changed in the rules."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("files", nargs="+", type=Path, metavar="FILE", help="A file, or a folder of them.")
        add("--as-of", type=base.day, metavar="DATE", help="A report's date, if not in its name.")
        add("--partial", action="store_true", help="The report lists only new or changed units.")
        add("--kind", type=base.argument(kind_named), help=f"One of: {', '.join(KINDS)}.")
        add("--dry-run", action="store_true", help="Show what would change, and keep nothing.")
        add("--yes", action="store_true", help="Confirm a file that would be held.")
        add("--no-notices", action="store_true", help="Tell nobody, as when loading history.")

    def handle(self, *, files: list[Path], **options: Any) -> None:
        with dry_run() if options["dry_run"] else nullcontext():
            results = [self._load(path, options) for path in _files_in(files)]
        if options["dry_run"]:
            self.say("This was a dry run: nothing was kept.")
        if len(results) > 1 and not all(results):
            self.say(f"{results.count(False)} of the {len(results)} files did not load.")
        if not all(results):
            sys.exit(base.REFUSED)

    def _load(self, path: Path, options: dict[str, Any]) -> bool:
        arrival = Arrival(
            name=path.name,
            now=timezone.now(),
            as_of=options["as_of"],
            partial=options["partial"],
            progress=lambda share: self.say(f"{path}: {share:.0%} read"),
            kind=options["kind"].name if options["kind"] else "",
        )
        try:
            data = base.read_file(path)
            who, notify = base.current_user(), not options["no_notices"]
            outcome = load(data, arrival, who=who, confirmed=options["yes"], notify=notify)
        except Held as held:
            self.refuse(path, held, "held")
            self.say("  If the file is right, load it again with --yes.")
            return False
        except Refused as refusal:
            self.refuse(path, refusal)
            return False
        self.stdout.write(f"{path}: {loaded(outcome)}")
        for warning in outcome.doubts + outcome.warnings:
            self.say(f"  Warning: {warning}")
        return True


def _files_in(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_dir():
            inside = [p for p in path.iterdir() if p.is_file() and p.name[0] not in ".~"]
            yield from sorted(inside) or [path]
        elif not path.exists() and set("*?") & set(path.name):
            yield from sorted(path.parent.glob(path.name)) or [path]  # Windows leaves this to us.
        else:
            yield path
