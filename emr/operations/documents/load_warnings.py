"""The warnings that can be given only once a file's facts are in force."""

from dataclasses import dataclass, field
from datetime import date

from emr.domain.cfd.facts import Contract
from emr.domain.core.calendar import day_of, uk
from emr.domain.core.facts import Fact
from emr.domain.overruled import SERIES, overruled
from emr.domain.procedures.work import ALSO_WARNINGS
from emr.domain.supply.facts import CertificateNotice
from emr.formats.kinds.kind import Content
from emr.formats.parsing.problems import Findings
from emr.models import Document, GeneratorPeriod, StoredFact
from emr.operations.documents.change_sets import ChangeSetResult
from emr.operations.documents.withdrawals import Part
from emr.queries.core import facts


@dataclass
class LoadWarnings:
    warnings: list[str] = field(default_factory=list)
    overruled_by: list[Part] = field(default_factory=list)


def after_loading(document: Document, content: Content, result: ChangeSetResult) -> LoadWarnings:
    findings, parts = Findings(), []
    for fact, by, why in overruled(content.facts, _related(content.facts, document)):
        stored = StoredFact.objects.select_related("document").get(id=by.source.order)
        # A one-row document is named whole, as that is how it is replaced.
        parts.append(Part(stored.document, stored.row if stored.document.records > 1 else None))
        findings.warn(
            f"An earlier entry, {parts[-1]}, {why}. If that is a mistake, replace it with this.",
            content.row_of(fact),
        )
    _check_date(document, result, findings)
    _check_generators(document, content, findings)
    named = {name for fact in content.facts for name in fact.about}
    for work in result.work:
        if work.kind in ALSO_WARNINGS and work.subject.id in named:
            findings.remark(work.text)
    return LoadWarnings(findings.warnings, list(dict.fromkeys(parts)))


def _related(new: list[Fact], document: Document) -> list[Fact]:
    found: list[Fact] = []
    for kind in SERIES.keys() & set(map(type, new)):
        abouts = [fact.about for fact in new if type(fact) is kind]
        if issubclass(kind, CertificateNotice):  # Its id may have come for another certificate.
            found += facts.held(kind)
        elif abouts[0].entity:
            found += facts.about_any([kind], "entity", {about.entity for about in abouts})
        else:
            found += facts.about_any([kind], "party", {about.party for about in abouts})
    return [fact for fact in found if fact.source.document != document.number]


def _check_generators(document: Document, content: Content, findings: Findings) -> None:
    """An undated change of Generator may have been meant to put a mistyped one right."""
    undated = {
        fact.cfd: fact
        for fact in content.facts
        if isinstance(fact, Contract) and fact.generator and not fact.generator_from
    }
    begun = GeneratorPeriod.objects.filter(document=document.number, first__gt=date.min)
    for period in begun if undated else ():
        if period.cfd in undated:
            findings.warn(
                f"{period.cfd} has had another Generator, so {period.generator} sees it only from "
                f"{uk(period.first)}. For another day, give a Generator From. If the other was a "
                "mistake, withdraw this and correct that entry.",
                content.row_of(undated[period.cfd]),
            )


def _check_date(document: Document, result: ChangeSetResult, findings: Findings) -> None:
    if not document.as_of:
        return
    if document.as_of > day_of(document.received_at):
        findings.warn(f"Its as-of date, {uk(document.as_of)}, is in the future. Check it.")
    newer = Document.objects.in_force().filter(kind=document.kind, as_of__gt=document.as_of)
    if not (result.changes or document.is_report) and (newest := newer.order_by("as_of").last()):
        assert newest.as_of
        findings.remark(f"A newer one governs: {newest}, as of {uk(newest.as_of)}.")
