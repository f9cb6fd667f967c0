"""Changes in the form in which pages show them, small enough to store with an upload."""

from collections.abc import Sequence
from typing import Any

from emr.domain.core.calendar import OPEN, uk
from emr.domain.core.changes import Change, by_party, tally
from emr.domain.core.rows import other_values
from emr.domain.core.wording import format_decimal
from emr.formats.writing.extract import other_changes

_MOST_LINES, _MOST_FOR_A_PARTY = 1500, 60


def preview_of(changes: Sequence[Change]) -> dict[str, Any]:
    parties = by_party(changes)
    each = min(max(_MOST_LINES // max(len(parties), 1), 5), _MOST_FOR_A_PARTY)
    return {
        "tally": str(tally(changes)),
        "parties": [
            {
                "party": party,
                "tally": str(tally(own)),
                "lines": [_line(change) for change in own[:each]],
                "more": max(len(own) - each, 0),
            }
            for party, own in parties.items()
        ],
    }


def _line(change: Change) -> dict[str, str]:
    return {
        "flag": change.flag,
        **change.key._asdict(),
        "first": uk(change.first),
        "last": "" if change.last == OPEN else uk(change.last),
        "before": format_decimal(change.before.multiplier) if change.before else "",
        "after": format_decimal(change.after.multiplier) if change.after else "",
        "other": other_changes(change)
        or ", ".join(other_values(change.after) if change.after and not change.before else ()),
    }
