"""The registered CVA rules, whose they are, and the volumes that they give."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from emr.domain.core.calendar import days
from emr.domain.cva import evaluation
from emr.domain.cva.facts import CvaLlf, CvaRule
from emr.domain.cva.register import CvaRegister
from emr.domain.metering.sums import MissingData
from emr.formats.writing.volumes import mwh
from emr.models import Party
from emr.queries import facts, register
from emr.queries.cva_rules import cva_register
from emr.queries.readings import ReadingStore


class Owners:
    """A BM Unit is its Lead Party's on each day. Any other unit is its registrant's."""

    def __init__(self, registered: CvaRegister, user: Any, also: Collection[str] = ()) -> None:
        self._book, self._spells = registered, register.histories({*registered.rules, *also})
        self._all = bool(user.is_staff)
        self._own = (
            set() if self._all else set(Party.objects.restrict(user).values_list("id", flat=True))
        )

    def of(self, unit: str, day: date) -> str:
        rules = self._book.rules.get(unit, [])
        held = [(s.first, s.terms.party) for s in self._spells.get(unit, [])]
        held = held or [(rule.first, rule.party) for rule in rules]
        return next(
            (party for first, party in held[::-1] if first <= day), held[0][1] if held else ""
        )

    def may_see(self, unit: str, day: date) -> bool:
        return self._all or self.of(unit, day) in self._own

    def rules(self, today: date) -> list[CvaRule]:
        """Those that the user's parties registered, or that run on for a unit of theirs."""
        return [
            rule
            for unit, rules in sorted(self._book.rules.items())
            for rule in rules
            if self._all
            or rule.party in self._own
            or (
                self.may_see(unit, day := max(today, rule.first))
                and rule in self._book.registered_on(unit, day).values()
            )
        ]


class UnitVolume(NamedTuple):
    unit: str
    day: date
    period: int
    volume: Decimal | None
    status: str


def unit_volumes(
    registered: CvaRegister,
    first: date,
    last: date,
    gaps: MissingData,
    units: Collection[str] | None = None,
) -> Iterator[UnitVolume]:
    store, llfs = ReadingStore(), facts.held(CvaLlf)
    for day in days(first, last):
        live = sorted(
            u
            for u in (registered.rules if units is None else units)
            if registered.registered_on(u, day)
        )
        plan = evaluation.DayEvaluation(registered, day, live, llfs)
        readings = store.read(day, plan.needs())
        volumes = plan.volumes(readings)
        gaps.note(day, [*plan.gaps, *(("election", unit) for unit in live if unit not in volumes)])
        for unit in live:
            for period, volume in enumerate(volumes.get(unit, readings.blank(1)[0]).tolist(), 1):
                figure = mwh(volume)
                yield UnitVolume(
                    unit, day, period, figure, "incomplete" if figure is None else "actual"
                )


# Released names.
book = cva_register
