"""Volumes for some rows over a range of days. It goes a day at a time, in the same memory."""

from collections import defaultdict
from collections.abc import Container, Iterator
from datetime import date
from decimal import Decimal

from emr.domain.cfd.facts import DsfFraction
from emr.domain.core.calendar import DAY, days
from emr.domain.core.rows import BMU_GR, MPAN, NON_BSC, RULE_TYPES, Row
from emr.domain.metering import sums
from emr.domain.metering.formulas import formula_for
from emr.domain.metering.measures import STATUSES
from emr.domain.metering.readings import NamesByMeasure
from emr.domain.metering.volumes import DayInputs, Group, Totals, VolumePlan
from emr.formats.writing.volumes import DayResult, mwh
from emr.models import Registration
from emr.models.bulk import batches
from emr.models.rules import RuleRowQuerySet
from emr.queries import facts, losses
from emr.queries.derived_readings import DerivedReadings
from emr.queries.readings import ReadingStore

_DAYS_AT_ONCE = 93  # Within each such piece, results come party by party.


class Volumes:
    def __init__(
        self,
        rows: RuleRowQuerySet | list[Row],
        first: date,
        last: date,
        *,
        only_days: Container[date] | None = None,
    ) -> None:
        self.first, self.last, self.gaps = first, last, sums.MissingData()
        self._factors = losses.factors()
        self._only_days = only_days
        if not isinstance(rows, list):
            rows = rows.known_at(None).filter(first__lte=last, last__gte=first).rows()
        self._rows = rows
        # Most units are Suppliers' own, and need nothing but their gross demand.
        plain = set(Registration.objects.filter(type__in=["G", "S"]).values_list("unit", flat=True))
        self._plain = plain - set(
            Registration.objects.exclude(type__in=["G", "S"]).values_list("unit", flat=True)
        )
        gross = {row.key.entity for row in self._rows if row.key.entity_type == BMU_GR}
        self._units = losses.UnitLocations(
            (gross - self._plain | {row.values.tlm for row in self._rows}) - {""}
        )
        self._readings = DerivedReadings(
            ReadingStore(),
            {row.key.entity for row in self._rows if row.key.entity_type == MPAN},
            {row.key.entity for row in self._rows if row.key.entity_type == NON_BSC},
        )
        self._fractions = sorted(facts.held(DsfFraction), key=lambda fact: fact.first)
        self._edges = (
            {day for row in self._rows for day in (row.first, row.last + DAY)}
            | {fact.first for fact in self._fractions}
            | self._units.edges()
        )

    def _plan(self, day: date) -> tuple[VolumePlan, NamesByMeasure]:
        fractions = {fact.cfd: fact.fraction for fact in self._fractions if fact.first <= day}
        lines = (
            formula_for(row, self._type(row.key.entity, day), fractions.get(row.key.party))
            for row in self._rows
            if row.covers(day)
        )
        plan = VolumePlan(lines, lambda unit: self._units.place_on(unit, day))
        return plan, plan.needs()

    def _type(self, unit: str, day: date) -> str:
        return "S" if unit in self._plain else self._units.type_on(unit, day)

    def _daily_inputs(self) -> Iterator[tuple[VolumePlan, DayInputs]]:
        planned = None
        for day in days(self.first, self.last):
            if day in self._edges:
                planned = None
            if self._only_days is not None and day not in self._only_days:
                continue
            plan, needs = planned = planned or self._plan(day)
            if plan.lines:
                yield plan, plan.day_inputs(self._readings.read(day, needs), self._factors)

    def _totals(self) -> Iterator[tuple[date, list[Group], Totals]]:
        for plan, inputs in self._daily_inputs():
            self.gaps.note(inputs.readings.day, plan.gaps(inputs))
            yield inputs.readings.day, plan.groups, plan.totals(inputs)

    def results(self) -> Iterator[DayResult]:
        """`gaps` is complete once these have all been read."""
        for piece in batches(self._totals(), _DAYS_AT_ONCE):
            by_group: dict[Group, list[tuple[date, Totals, int]]] = defaultdict(list)
            for day, groups, totals in piece:
                for number, group in enumerate(groups):
                    by_group[group].append((day, totals, number))
            for group in sorted(by_group, key=lambda g: (g[0], RULE_TYPES.index(g[1]))):
                for day, (volumes, statuses), n in by_group[group]:
                    yield DayResult(*group, day, volumes[n].tolist(), statuses[n].tolist())

    def written_out(
        self, period: int, *, discreet: bool
    ) -> list[tuple[Group, list[sums.SumTerm], Decimal | None, str]]:
        """For the first day: each group's terms in one period, with its total and status."""
        found = []
        for plan, inputs in self._daily_inputs():
            volumes, statuses = (array[:, period - 1].tolist() for array in plan.totals(inputs))
            terms = [
                term._replace(
                    beneath=self._readings.trace(
                        term.measure, term.row.key.entity, period, discreet=discreet
                    )
                )
                for term in sorted(
                    sums.terms(plan, inputs, self._factors, period), key=lambda t: t.row.key
                )
            ]
            for group, volume, status in zip(plan.groups, volumes, statuses, strict=True):
                own = [
                    term for term in terms if (term.row.key.party, term.row.key.rule_type) == group
                ]
                found.append((group, own, mwh(volume), STATUSES[status]))
            break
        return found
