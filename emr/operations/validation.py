"""Checks of a file against what is held. They run under the write lock, before it is stored."""

from collections.abc import Callable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from emr.domain.core.calendar import day_of
from emr.domain.core.facts import Fact, Source
from emr.domain.cva import checks
from emr.domain.cva.expressions import Finding
from emr.domain.cva.facts import CvaRule, Election, MeterChannel
from emr.domain.cva.register import CvaRegister
from emr.domain.shared_meters.schedules import Share, schedules_of
from emr.formats.kinds.allocation_schedules import ALLOCATION_SCHEDULES
from emr.formats.kinds.appendix1 import RULES
from emr.formats.kinds.cva import CVA_RULES, ELECTIONS
from emr.formats.kinds.cva_form import CVA_FORM
from emr.formats.kinds.kind import Content
from emr.formats.parsing.problems import Findings
from emr.formats.reading import ParsedFile
from emr.models import Document
from emr.operations.existing_rules import facts_in_extract
from emr.queries import facts, register

_NEWEST = Source(order=2**62)


def validate(reading: ParsedFile, document: Document) -> list[Fact]:
    """The facts to store. Raises Refused, or adds to the document's warnings."""
    if reading.kind is RULES:
        return facts_in_extract(reading.content.facts, document)
    if not (validator := _VALIDATORS.get(reading.kind.name)):
        return reading.content.facts
    findings = Findings(reading.kind.name)
    said = validator(reading.content, document, findings)
    findings.refuse_if_faulty()
    document.warnings += findings.warnings
    return said


def _note(findings: Findings, finding: Finding, origin: object, column: str) -> None:
    """A table's fact has its row. A form's findings point at rows themselves."""
    if isinstance(origin, int):
        row, text = origin, str(finding)
    else:
        row, text, column = finding.at.number, finding.text, ""
    if finding.is_error:
        findings.fault(text, row, column)
    else:
        findings.warn(text, row)


def with_report_details(rules: list[CvaRule]) -> list[CvaRule]:
    """With the Lead Party and GSP Group that the BM Unit reports give, where a rule has none."""
    histories, done = register.histories({rule.unit for rule in rules}), []
    for rule in rules:
        spells = histories.get(rule.unit, [])
        spell = next((s for s in spells if s.last >= rule.first), spells[-1] if spells else None)
        party, group = (spell.terms.party, spell.terms.gsp_group) if spell else ("", "")
        done.append(
            replace(
                rule, party=rule.party or party, gsp_group=rule.gsp_group or group, source=_NEWEST
            )
        )
    return done


def _rules(content: Content, document: Document, findings: Findings) -> list[Fact]:
    given = [fact for fact in content.facts if isinstance(fact, CvaRule)]
    rules = with_report_details(given)
    registered, meters = CvaRegister([*facts.held(CvaRule), *rules]), facts.held(MeterChannel)
    for rule, origin in zip(rules, map(content.origins.get, given), strict=True):
        root = rule.root if isinstance(origin, int) or origin is None else origin
        for finding in checks.findings_for(
            rule, root, registered, meters, day_of(document.received_at)
        ):
            _note(findings, finding, origin, "Expression")
    return list(rules)


def _elections(content: Content, _: Document, findings: Findings) -> list[Fact]:
    registered, said = CvaRegister(facts.held(CvaRule)), list[Fact]()
    for election in (fact for fact in content.facts if isinstance(fact, Election)):
        for finding in checks.election_findings(election, registered):
            _note(findings, finding, content.origins[election], "Configuration")
        said += [
            replace(election, party=rule.party)
            for rule in registered.rules.get(election.unit, [])[-1:]
        ]
    return said


def _schedules(content: Content, _: Document, findings: Findings) -> list[Fact]:
    from emr.domain.shared_meters.splitting import feeders  # NumPy is slow to import.

    held, new = facts.held(Share), list[Share]()
    earlier = schedules_of(held)
    for meter, schedules in schedules_of(f for f in content.facts if isinstance(f, Share)).items():
        ids = {schedule.terms.schedule: schedule for schedule in earlier.get(meter, [])}
        measure = earlier.get(meter, schedules)[0].terms.measure
        for schedule in schedules:
            name, row = schedule.terms.schedule, content.origins[schedule.rows[0]]
            if name in ids and set(ids[name].rows) != set(schedule.rows):
                findings.fault(
                    f"{name} is already held. A revision takes a new id.", row, "Schedule ID"
                )
            if schedule.terms.measure != measure:
                findings.fault(
                    f"{meter} is shared for {measure}. It cannot be for both.", row, "Measure"
                )
            new += [] if name in ids else schedule.rows
    try:
        TopologicalSorter(feeders(schedules_of(held + new))).prepare()
    except CycleError as loop:
        findings.fault(f"These meters would feed each other: {', '.join(loop.args[1][1:])}.")
    return list(new)


_VALIDATORS: dict[str, Callable[[Content, Document, Findings], list[Fact]]] = {
    CVA_RULES.name: _rules,
    CVA_FORM.name: _rules,
    ELECTIONS.name: _elections,
    ALLOCATION_SCHEDULES.name: _schedules,
}


# Released names.
vetted = validate
completed = with_report_details
