"""What each EII Certificate comes to for a meter, in periods over which nothing changes."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from emr.domain.core.calendar import DAY, OPEN
from emr.domain.core.derivation import Derivation
from emr.domain.core.market import Market
from emr.domain.core.rows import EXEMPT
from emr.domain.core.timeline import Step, combine, merge, overlay, step_on
from emr.domain.core.wording import format_decimal
from emr.domain.supply.certificates import Grant, Term, terms_of


class Period(NamedTuple):
    """A certificate that grants a meter nothing has one, whose `last` is before its `first`."""

    entity: str
    certificate: str
    company: str
    issued: date
    term_first: date
    term_last: date  # Before its expiry, if it is revoked.
    expiry: date
    revoked: bool
    replacement: str  # The certificate that takes over from the term, with no gap.
    replacement_proportion: str
    first: date
    last: date
    proportion: str
    party: str = ""  # Who has the exemption or, failing that, who is known to supply the meter.
    applied: bool = False
    displaced_by: str = ""  # A later certificate that counts instead.
    # Widened to cover all time, so that on any day one period stands for the certificate and meter.
    current_from: date = date.min
    current_to: date = OPEN


def certified_periods(market: Market, derivation: Derivation) -> list[Period]:
    """Call once the derivation's rules are complete."""
    if not market.has_facts_about(derivation.entity):
        return []
    terms = terms_of(market, derivation.entity)
    counted: list[Step[Grant]] = []
    for _, steps in terms:
        for step in steps:
            counted = overlay(counted, step)
    lines: dict[str, list[Step[Period]]] = defaultdict(list)
    for term, steps in terms:
        name = term.record.certificate
        for step in steps:
            period = _period(term, step.value, counted)
            lines[name] = overlay(lines[name], Step(step.first, step.last, period))
    void = {t.record.certificate: t for t, _ in terms if t.record.certificate not in lines}
    exempt = _exempt_parties(derivation) if lines else []
    periods = [_void(term) for term in void.values()]
    for line in lines.values():
        periods += _dated(merge(combine(_outcome, line, counted, exempt, derivation.holders)))
    return periods


def _period(term: Term, grant: Grant, counted: list[Step[Grant]]) -> Period:
    record, last = term.record, term.last()
    following = step_on(counted, last + DAY) if last < OPEN else None
    if not following and (final := step_on(counted, last)):
        following = final if final.value.certificate != record.certificate else None
    return Period(
        entity=record.meter,
        certificate=record.certificate,
        company=record.company,
        issued=record.issued,
        term_first=term.first,
        term_last=last,
        expiry=term.expiry,
        revoked=term.is_revoked,
        replacement=following.value.certificate if following else "",
        replacement_proportion=format_decimal(following.value.proportion) if following else "",
        first=term.first,
        last=last,
        proportion=format_decimal(grant.proportion),
    )


def _void(term: Term) -> Period:
    period = _period(term, Grant(term.record.certificate, term.record.proportion), [])
    return period._replace(last=term.first - DAY)


def _exempt_parties(derivation: Derivation) -> list[Step[str]]:
    line: list[Step[str]] = []
    for key in sorted(key for key in derivation.rules if key.rule_type == EXEMPT):
        for step in derivation.rules[key]:
            line = overlay(line, Step(step.first, step.last, key.party))
    return line


def _outcome(
    period: Period | None, counted: Grant, exempt: str | None, holder: str | None
) -> Period | None:
    if not period:
        return None
    counts = counted.certificate == period.certificate
    return period._replace(
        party=exempt or holder or "",
        applied=counts and bool(exempt),
        displaced_by="" if counts else counted.certificate,
    )


def _dated(steps: list[Step[Period]]) -> Iterator[Period]:
    starts = [date.min, *(step.first for step in steps[1:])]
    ends = [*(step.first - DAY for step in steps[1:]), OPEN]
    for step, start, end in zip(steps, starts, ends, strict=True):
        yield step.value._replace(
            first=step.first, last=step.last, current_from=start, current_to=end
        )
