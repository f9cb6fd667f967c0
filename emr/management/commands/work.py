from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from emr.formats.sheet import Sheet
from emr.management import base
from emr.models import WorkItem
from emr.operations.checks import review


class Command(base.EmrCommand):
    help = "List the open work items, the most urgent first."

    def add_arguments(self, parser: ArgumentParser) -> None:
        base.add_output(parser)

    def handle(self, *, output: Path | None, **_: Any) -> None:
        review(now=timezone.now())
        header = ("Due", "Item", "Subject", "What Is Wrong", "What To Do", "Opened")
        rows = (
            (item.due, item.about.title, item.subject, item.text, item.about.remedy, item.opened_at)
            for item in WorkItem.objects.open().by_urgency()
        )
        widths = dict(zip(header, (12, 36, 18, 80, 60, 18), strict=True))
        self.emit(Sheet("Work items", header, rows, widths, wrapped=header[3:5]), output)
