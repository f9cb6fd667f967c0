"""Volumes that were not supplied, worked out from CVA rules and shared meters' schedules."""

from collections.abc import Collection
from datetime import date

import numpy as np

from emr.domain.core.wording import format_decimal
from emr.domain.cva import algebra, evaluation
from emr.domain.cva.expressions import CST, LLF, MSQ, Operand, operands
from emr.domain.cva.facts import CvaLlf
from emr.domain.metering import measures
from emr.domain.metering.measures import AE, AI, MISSING, NET, unscaled
from emr.domain.metering.networks import fill_net_volumes
from emr.domain.metering.readings import NamesByMeasure, Readings
from emr.domain.shared_meters.splitting import Allocation, Splitter
from emr.queries.core.generators import Generators
from emr.queries.core.known import NOW, Known
from emr.queries.metering import cva, shared_meters
from emr.queries.metering.cva_owners import Holders
from emr.queries.metering.readings import ReadingStore
from emr.queries.metering.shared_meters import kwh

_TO_BILLIONTHS = 10 ** (measures.PLACES - measures.RESULT_PLACES)
_LARGEST = measures.MWH_LIMIT * 10**measures.RESULT_PLACES


class DerivedReadings:
    def __init__(
        self,
        store: ReadingStore,
        mpans: set[str],
        networks: Collection[str] = (),
        known: Known = NOW,
    ) -> None:
        self._networks = set(networks)
        self._store, self._llfs = store, known.facts(CvaLlf)
        self._book = cva.cva_register(known=known)
        self._splitter = Splitter(shared_meters.arrangements(known), mpans)
        self._split_needs = self._splitter.needs()

    def read(self, day: date, needs: NamesByMeasure) -> Readings:
        self._units = evaluation.DayEvaluation(
            self._book, day, needs.get(NET, set()) & self._book.rules.keys(), self._llfs
        )
        every = [
            needs,
            self._units.needs(),
            self._split_needs,
            {AE: self._networks, AI: self._networks},
        ]
        merged = {m: set().union(*(n.get(m, ()) for n in every)) for n in every for m in n}
        self._readings = readings = self._store.read(day, merged)
        self._allocations = self._splitter.split(readings)
        fill_net_volumes(readings, self._networks)
        if volumes := self._units.volumes(readings):
            usable = {u: (v > -_LARGEST) & (v < _LARGEST) for u, v in volumes.items()}
            readings.fill(
                NET,
                {
                    u: np.where(usable[u], v * usable[u] * _TO_BILLIONTHS, MISSING)
                    for u, v in volumes.items()
                },
            )
        return readings

    def trace(
        self, measure: str, name: str, period: int, *, discreet: bool, party: str = ""
    ) -> list[str]:
        """For the day last read: how a value was worked out, back to the readings.

        With `discreet`, it has only the rules and readings of `party`, whose row it is.
        """
        worked_out = self._readings.worked_out.get((measure, name))
        is_absent = self._readings.one(measure, name)[period - 1] == MISSING
        if name in self._networks:
            is_worked_out = worked_out is not None and worked_out[period - 1]
            return ["Its AE less its AI, as no NET is supplied."] if is_worked_out else []
        if measure == NET and worked_out is not None and (worked_out[period - 1] or is_absent):
            return self._cva_trace(name, period, party if discreet else None)
        if measure == AI and worked_out is not None and worked_out[period - 1]:
            return self._split_trace(name, period, discreet)
        return []

    def _cva_trace(self, unit: str, period: int, party: str | None) -> list[str]:
        """A `party` is shown the total of another's unit, and not its rule or readings."""
        day, holders = self._units.day, Holders(self._book)
        own = {party, Generators([party]).on(party, day)} - {""} if party else set()

        def is_shown(holder: str) -> bool:
            return party is None or holder in own

        if (holder := holders.of(unit, day)) and not is_shown(holder):
            return [f"It comes from the CVA rule of {unit}, which another party registers."]
        lines, waiting = [], [unit]
        for name in waiting:
            rule, inputs = self._units.rules[name], {}
            for operand in operands(rule.root):
                used = operand.reference
                if used in self._units.rules.keys() - waiting and is_shown(holders.of(used, day)):
                    waiting.append(used)
                label = f"LLF of {used}" if operand.kind == LLF else str(operand)
                holder = holders.of_channel(used, day) if operand.kind == MSQ else ""
                if holder and not is_shown(holder):
                    inputs[label] = "another party's reading"
                elif operand.kind != CST:
                    inputs[label] = self._value(operand, period)
            given = ", ".join(f"{label} = {value}" for label, value in inputs.items())
            lines.append(
                f"By the CVA rule of {name}: {algebra.to_algebra(rule.root)}"
                + (f", with {given}." if given else ".")
            )
        return lines

    def _value(self, operand: Operand, period: int) -> str:
        values, scale = self._units.value_of(operand, self._readings)
        if (value := int(values[period - 1])) == MISSING:
            return "missing"
        return format_decimal(unscaled(value) * (measures.SCALE // scale))

    def _split_trace(self, msid: str, period: int, discreet: bool) -> list[str]:
        lines, wanted, measure = [], msid, AI
        for allocation in reversed([a for a in self._allocations if a.period == period]):
            if any((part.msid, part.measure) == (wanted, measure) for part in allocation.parts):
                lines.append(self._share(allocation, wanted, discreet))
                wanted, measure = allocation.meter, allocation.measure
        return lines[:1] if discreet else lines

    def _share(self, allocation: Allocation, msid: str, discreet: bool) -> str:
        schedule = allocation.schedule
        by = (
            f"schedule {schedule.terms.schedule} ({schedule.terms.method})"
            if schedule
            else "default"
        )
        text = f"{msid} is a share of {allocation.meter}, by {by}."
        if discreet:  # The whole reading would give away the other Suppliers' shares.
            return text
        text += f" {allocation.meter} reads {kwh(allocation.reading)} kWh."
        for share in schedule.shares_in(allocation.period) if schedule else ():
            value = int(self._readings.one(share.measure, share.sub_meter)[allocation.period - 1])
            text += f" {share.sub_meter} reads {kwh(value)} kWh." if value != MISSING else ""
        return f"{text} {allocation.note}." if allocation.note else text


# Released names.
Beneath = DerivedReadings
