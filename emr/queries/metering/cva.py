"""The volumes that the registered CVA rules give."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from emr.domain.core.calendar import days
from emr.domain.cva import evaluation
from emr.domain.cva.expressions import operands
from emr.domain.cva.facts import CvaLlf
from emr.domain.cva.register import CvaRegister
from emr.domain.metering.sums import MissingData
from emr.formats.writing.volumes import mwh
from emr.queries.core import facts
from emr.queries.metering import cva_owners
from emr.queries.metering.cva_rules import cva_register
from emr.queries.metering.readings import ReadingStore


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
    *,
    discreet: bool = False,
) -> Iterator[UnitVolume]:
    """With `discreet`, the gaps name only what these units' own rules name."""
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
        named = {o.reference for u in live if u in plan.rules for o in operands(plan.rules[u].root)}
        found = [gap for gap in plan.gaps if not discreet or gap[1] in {*named, *live}]
        gaps.note(day, [*found, *(("election", unit) for unit in live if unit not in volumes)])
        for unit in live:
            for period, volume in enumerate(volumes.get(unit, readings.blank(1)[0]).tolist(), 1):
                figure = mwh(volume)
                yield UnitVolume(
                    unit, day, period, figure, "incomplete" if figure is None else "actual"
                )


# Released names.
book = cva_register
Owners = cva_owners.Owners
