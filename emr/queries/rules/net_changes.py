"""What was changed between two dates, net: a change that was undone by the second is left out."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from emr.domain.core.changes import Change
from emr.models.access import ALL_DAYS
from emr.models.rules import RuleRowQuerySet
from emr.queries.core import history
from emr.queries.rules.causes import meter_lines


class NetChange(NamedTuple):
    party: str
    entity: str
    changes: list[Change]
    cause: str = ""


class NetChanges:
    """The rows as held at the end of `last`, against those held at the start of `first`."""

    def __init__(self, rows: RuleRowQuerySet, first: date, last: date) -> None:
        self._cut_to = rows.cut_to
        self.since = history.change_set_before(str(first))
        self.version = history.change_set_at(str(last))
        grouped: dict[tuple[str, str], list[Change]] = defaultdict(list)
        for change in history.changes_between(rows, self.since, self.version):
            grouped[change.key.party, change.key.entity].append(change)
        self.lines = [NetChange(*key, grouped[key]) for key in sorted(grouped)]

    def with_causes(self, lines: Iterable[NetChange]) -> list[NetChange]:
        """Causes are derived, so ask only for those that will be shown."""
        by_party: dict[str, list[NetChange]] = defaultdict(list)
        for line in lines:
            by_party[line.party].append(line)
        found = []
        for party, own in by_party.items():
            days = {party: self._cut_to.get(party, ALL_DAYS)}
            changes = [change for line in own for change in line.changes]
            causes = meter_lines(changes, self.since, self.version, most=len(own), days=days)
            found += [line._replace(cause=cause) for line, cause in zip(own, causes, strict=True)]
        return found
