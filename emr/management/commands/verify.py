from typing import Any

from emr.domain.wording import count
from emr.formats.problems import SHOWN, Refused
from emr.management import base
from emr.operations.turns import turn
from emr.queries.verification import verify


class Command(base.EmrCommand):
    help = "Derive everything afresh, and check it against the stored rules."

    def handle(self, **_: Any) -> None:
        with turn():  # A load half seen would look like a fault.
            verdict = verify()
        if verdict.faults:
            raise Refused(*verdict.faults[:SHOWN], total=len(verdict.faults))
        self.stdout.write(
            f"Verified: {count(verdict.rows, 'row')} from {count(verdict.documents, 'document')}, "
            "all as the facts give them."
        )
