"""Which Generator has a CfD on each day."""

from collections.abc import Iterable
from datetime import date

from emr.domain.cfd.facts import Contract
from emr.domain.core.calendar import DAY, OPEN
from emr.domain.core.timeline import Step, step_on


def generator_days(records: Iterable[Contract]) -> list[Step[Contract]]:
    """Each Generator's days, with the record that gave it them. They last until the next one's."""
    starts: dict[date, Contract] = {}
    for record in sorted(records, key=lambda record: record.source.position):
        if record.generator and (first := _start(record, _timeline(starts))):
            starts[first] = record
    return _timeline(starts)


def _start(record: Contract, held: list[Step[Contract]]) -> date | None:
    """None if it only repeats a Generator that is held, now or for days to come."""
    if record.generator_from:
        return record.generator_from
    if not held:
        return date.min
    loaded = record.source.received
    named = (step_on(held, loaded), held[-1])
    return None if any(s and s.value.generator == record.generator for s in named) else loaded


def _timeline(starts: dict[date, Contract]) -> list[Step[Contract]]:
    line: list[Step[Contract]] = []
    for first, record in sorted(starts.items()):
        if line and line[-1].value.generator == record.generator:
            continue
        if line:
            line[-1] = Step(line[-1].first, first - DAY, line[-1].value)
        line.append(Step(first, OPEN, record))
    return line
