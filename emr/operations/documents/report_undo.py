"""Taking the latest reports back out of the unit histories, so that an earlier one can go in."""

import json
from datetime import date
from typing import Any

from emr.domain.core.register import (
    Cause,
    LatestListing,
    Listing,
    Register,
    RegistrationTerms,
    Spell,
)
from emr.models import ReportUndo, codec
from emr.queries.core.register import Histories


def keep(document: int, standings: dict[str, LatestListing | None], histories: Histories) -> None:
    """Takes the values that a report overwrote. A unit that it first listed had no standing."""
    packed = codec.pack(codec.to_json([standings, histories]).encode())
    ReportUndo.objects.create(document_id=document, packed=packed)


def undo_since(day: date, register: Register) -> Histories:
    """Puts the register back to before that day's reports. Returns the histories that differed."""
    records = ReportUndo.objects.filter(document__as_of__gte=day)
    newest_first = records.order_by("-document__as_of", "-document").values_list("packed")
    standings, histories = {}, {}
    for (packed,) in newest_first.iterator(1):
        overwritten = json.loads(codec.unpack(packed))
        standings.update(overwritten[0])
        histories.update(overwritten[1])
    records.delete()
    for unit, standing in standings.items():
        if standing:
            register.standings[unit] = _standing(*standing)
        else:
            del register.standings[unit]
    return {unit: [_spell(*spell) for spell in spells] for unit, spells in histories.items()}


def _standing(listing: list[Any], listed: str, live: bool) -> LatestListing:
    return LatestListing(codec.from_list(Listing, listing), date.fromisoformat(listed), live)


def _spell(
    first: str, last: str, terms: list[Any], figures: str, began: list[Any], ended: list[Any] | None
) -> Spell:
    return Spell(
        date.fromisoformat(first),
        date.fromisoformat(last),
        RegistrationTerms(*terms),
        figures,
        codec.from_list(Cause, began),
        codec.from_list(Cause, ended) if ended else None,
    )
