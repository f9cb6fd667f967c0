from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from emr.domain.core.wording import count
from emr.management import base
from emr.models import Document
from emr.operations.backups import restore


class Command(base.EmrCommand):
    help = "Bring back everything from a backup, into SQLite or PostgreSQL."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="Made by `emr backup`.")
        parser.add_argument("--yes", action="store_true", help="Replace the data that is here.")

    def handle(self, *, file: Path, yes: bool, **_: Any) -> None:
        restore(file, overwrite=yes)
        self.say(f"Restored {count(Document.objects.count(), 'document')}. Now run `emr verify`.")
