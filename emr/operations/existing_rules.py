"""What to keep of an Appendix 1 extract that is loaded."""

from collections import defaultdict

from emr.domain.cfd.facts import CfdRow, Redefinition
from emr.domain.core.changes import difference, nonzero_rows
from emr.domain.core.facts import Fact
from emr.domain.core.rows import CFD, Row
from emr.domain.core.wording import count
from emr.domain.manual import manual_rows_for_differences
from emr.models import Document
from emr.queries import extracts


def facts_in_extract(said: list[Fact], document: Document) -> list[Fact]:
    """Only what says more than the facts held. Adds to the document's warnings."""
    stated = extracts.stated_rows(said)
    held = extracts.current_rows({row.key.party for row in stated})
    stated_cfds, held_cfds = _by_cfd(stated), _by_cfd(held)
    starts = {cfd: min(row.first for row in rows) for cfd, rows in stated_cfds.items()}
    staying = [
        change
        for change in difference(nonzero_rows(held), stated)
        if change.after is None
        and (
            change.key.rule_type != CFD or change.first < starts.get(change.key.party, change.last)
        )
    ]
    if staying:
        document.warnings.append(
            f"It leaves out days of {count(len(staying), 'row')} that we hold for its parties. "
            "Those stay as they are: `emr compare` lists them, and a row at 0.00 removes one."
        )
    suppliers = [row for row in stated if row.key.rule_type != CFD]
    facts = list[Fact](
        manual_rows_for_differences(suppliers, held, f"Stated in the extract {document.name}")
    )
    for cfd, rows in stated_cfds.items():
        if difference(nonzero_rows(held_cfds[cfd]), nonzero_rows(rows)):
            facts.append(Redefinition(cfd=cfd, first=starts[cfd]))
            facts += [
                CfdRow(**key._asdict(), **values._asdict(), first=first, last=last)
                for key, first, last, values in nonzero_rows(rows)
            ]
    return facts


def _by_cfd(rows: list[Row]) -> dict[str, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        if row.key.rule_type == CFD:
            grouped[row.key.party].append(row)
    return grouped
