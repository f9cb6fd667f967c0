"""What a person must notice about a change before it is made."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from emr.domain.core.changes import REMOVE, Change, by_party
from emr.domain.core.rows import CFD, RowValues


class PartyImpact(NamedTuple):
    party: str
    ending: int  # Rows that end.
    ending_from: date | None
    back_dated: int  # Rows that change on days before today.
    back_dated_from: date | None


class Transfer(NamedTuple):
    """Meters or units that one party loses and another gains, on the same days."""

    loser: str
    gainer: str
    entities: list[str]
    first: date


def party_impacts(changes: Sequence[Change], today: date) -> list[PartyImpact]:
    """The parties that lose rows or whose past changes, those that lose most first."""
    impacts = []
    for party, own in by_party(changes).items():
        ending = [change.first for change in own if change.flag == REMOVE]
        past = [change.first for change in own if change.first < today]
        if ending or past:
            ends_from, past_from = min(ending, default=None), min(past, default=None)
            impacts.append(PartyImpact(party, len(ending), ends_from, len(past), past_from))
    return sorted(impacts, key=lambda i: (-i.ending, -i.back_dated, i.party))


def transfers(changes: Sequence[Change]) -> list[Transfer]:
    by_entity: dict[tuple[str, str], list[Change]] = defaultdict(list)
    for change in changes:
        by_entity[change.key.rule_type, change.key.entity].append(change)
    starts: dict[tuple[str, str], list[tuple[date, str]]] = defaultdict(list)
    for (_, entity), same in by_entity.items():
        for loss in (change for change in same if _gain(change) < 0):
            for gain in (change for change in same if _gain(change) > 0):
                first = max(loss.first, gain.first)
                if loss.key.party != gain.key.party and first <= min(loss.last, gain.last):
                    starts[loss.key.party, gain.key.party].append((first, entity))
    return [
        Transfer(*parties, sorted({entity for _, entity in moved}), min(moved)[0])
        for parties, moved in sorted(starts.items())
    ]


def other_cfd_losses(changes: Sequence[Change], named: Collection[str]) -> list[Change]:
    """What is lost by the CfDs that the change does not name."""
    return [
        change
        for change in changes
        if change.key.rule_type == CFD and change.key.party not in named and _gain(change) < 0
    ]


def _gain(change: Change) -> Decimal:
    """How much more of the entity counts. An exemption's multiplier is negative."""
    return _size(change.after) - _size(change.before)


def _size(values: RowValues | None) -> Decimal:
    return abs(values.multiplier) if values else Decimal(0)
