from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from emr.domain.core.wording import count
from emr.formats.sheet import Sheet
from emr.management import base
from emr.models import WorkItem
from emr.operations.changes import corrections
from emr.operations.documents.summary import loaded
from emr.operations.work_queue.checks import review

# The pages name no commands or settings, so the remedies themselves do not.
_AT_THE_COMMAND_LINE = {
    "rederive": " Use `emr rederive`.",
    "fetch_failed": " The address is EMR_BM_UNIT_URL.",
}


class Command(base.EmrCommand):
    help = "List the open work items, the most urgent first, or accept some."

    def add_arguments(self, parser: ArgumentParser) -> None:
        action = parser.add_mutually_exclusive_group()
        for flag, text in (
            ("--accept", "Close these items. Each opens again if what it says changes."),
            ("--reopen", "Open these accepted items again."),
            ("--let-facts-win", "For these items, let the facts win over the extract."),
        ):
            action.add_argument(flag, nargs="+", type=base.number, metavar="N", help=text)
        action.add_argument("--accepted", action="store_true", help="List the accepted items.")
        parser.add_argument("--note", default="", metavar="TEXT", help="Why, for the record.")
        base.add_output(parser)

    def handle(self, *, output: Path | None, **options: Any) -> None:
        review(now=timezone.now())
        who, note = base.current_user(), options["note"]
        if numbers := options["accept"]:
            accepted = corrections.accept_items(numbers, who=who, note=note)
            self.stdout.write(f"Accepted {count(accepted, 'work item')}.")
        elif numbers := options["let_facts_win"]:
            self.stdout.write(loaded(corrections.let_facts_win(numbers, who=who, reason=note)))
        elif note:
            self.wrong_call("--note goes with --accept or --let-facts-win, and the items' numbers.")
        elif numbers := options.get("reopen"):
            reopened = corrections.reopen_items(numbers, who=who)
            self.stdout.write(f"Reopened {count(reopened, 'work item')}.")
        elif options.get("accepted"):
            self._list_accepted(output)
        else:
            self._list(output)

    def _list_accepted(self, output: Path | None) -> None:
        header = ("Item", "Subject", "What Is Wrong", "Accepted", "Accepted By", "Why", "No.")
        rows = (
            (i.about.title, i.subject, i.text, i.closed_at, i.accepted_by, i.accepted_note, i.id)
            for i in WorkItem.objects.accepted()
        )
        widths = dict(zip(header, (36, 18, 80, 18, 18, 60, 8), strict=True))
        self.emit(Sheet("Accepted items", header, rows, widths, ("What Is Wrong", "Why")), output)

    def _list(self, output: Path | None) -> None:
        header = ("Due", "Item", "Subject", "What Is Wrong", "What To Do", "Opened", "No.")
        rows = (
            (
                item.due,
                item.about.title,
                item.subject,
                item.text,
                item.about.remedy + _AT_THE_COMMAND_LINE.get(item.kind, ""),
                item.opened_at,
                item.id,
            )
            for item in WorkItem.objects.open().by_urgency()
        )
        widths = dict(zip(header, (12, 36, 18, 80, 60, 18, 8), strict=True))
        self.emit(Sheet("Work items", header, rows, widths, wrapped=header[3:5]), output)
