"""Bringing the stored unit histories up to date with the reports."""

from dataclasses import dataclass, field
from itertools import pairwise

from emr.domain.core.calendar import uk
from emr.domain.core.identifiers import mpid_of_base_unit
from emr.domain.core.register import (
    LONGEST_GAP_DAYS,
    MOST_ENDED,
    LatestListing,
    Register,
    RegistrationTerms,
    Report,
    apply_change,
)
from emr.models import Document, Registration, Snapshot, Unit, codec
from emr.models.bulk import filter_in_batches, insert
from emr.operations.parties import name_parties
from emr.queries import register as stored
from emr.queries.register import Histories


@dataclass
class ReportEffect:
    moved: Histories = field(default_factory=dict)  # Each changed unit's old and new spells.
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def add_report(document: Document, report: Report, *, from_scratch: bool = False) -> ReportEffect:
    """`from_scratch` is for when another report has just been withdrawn."""
    packed = codec.pack(codec.to_json(report.listings).encode())
    Snapshot.objects.create(document=document, packed=packed)
    report = Report(report.as_of, report.partial, report.listings, document.number)
    counted = stored.reports_that_count()
    same_day = Document.objects.reports().filter(as_of=report.as_of, partial=False)
    replaced = None if report.partial else same_day.exclude(pk=document.pk).order_by("pk").last()
    is_newest = counted[-1] == document and not (replaced or from_scratch)
    effect = _append(report, counted) if is_newest else refold(report)
    if replaced:
        dropped = _lacking(report, {line.unit for line in stored.report_of(replaced).listings})
        effect.doubts += [f"It drops {d} units of {replaced}, which it replaces." for d in dropped]
        effect.warnings.append(f"It replaces {replaced}, which has the same as-of date.")
    effect.warnings += _gaps(document, counted)
    return effect


def _append(report: Report, counted: list[Document]) -> ReportEffect:
    before = stored.standings()
    last_full = max((d.as_of for d in counted[:-1] if d.as_of and not d.partial), default=None)
    register = Register(dict(before), last_full)
    doubts = _too_many_ended(register, report)
    moves = register.advance(report)
    old = stored.histories({move.unit for move in moves} & before.keys())
    new = {move.unit: apply_change(old.get(move.unit, []), move) for move in moves}
    _store_standings(before, register.standings)
    return ReportEffect(_store_histories(old, new), doubts)


def refold(arrived: Report | None = None) -> ReportEffect:
    """Works through every report again, as one has come late or been withdrawn."""
    register, doubts = Register(), []
    new: Histories = {}
    for document in stored.reports_that_count():
        if arrived and arrived.document == document.number:
            report, doubts = arrived, _too_many_ended(register, arrived)
        else:
            report = stored.report_of(document)
        for move in register.advance(report):
            new[move.unit] = apply_change(new.get(move.unit, []), move)
    _store_standings(stored.standings(), register.standings)
    return ReportEffect(_store_histories(stored.all_histories(), new), doubts)


def _too_many_ended(register: Register, report: Report) -> list[str]:
    ended = [] if report.partial else _lacking(report, register.live_on(report.as_of))
    return [f"It would end {share} live units, so it may be cut short." for share in ended]


def _lacking(report: Report, units: set[str]) -> list[str]:
    """How many of the units the report leaves out, if that is too many."""
    lacking = len(units.difference(line.unit for line in report.listings))
    if lacking <= MOST_ENDED * len(units):
        return []
    return [f"{lacking:,} ({lacking / len(units):.0%}) of the {len(units):,}"]


def _gaps(document: Document, counted: list[Document]) -> list[str]:
    full = [d.as_of for d in counted if d.as_of and not d.partial]
    return [
        f"There are {(later - earlier).days:,} days between the full reports of {uk(earlier)} and "
        f"{uk(later)}, so the dates of changes in that gap are guesses."
        for earlier, later in pairwise(full)
        if not document.partial
        and document.as_of in (earlier, later)
        and (later - earlier).days > LONGEST_GAP_DAYS
    ]


def _store_standings(old: dict[str, LatestListing], new: dict[str, LatestListing]) -> None:
    for part in filter_in_batches(
        Unit.objects.all(), "id", [u for u in old if old[u] != new.get(u)]
    ):
        part.delete()
    changed = [standing for unit, standing in new.items() if standing != old.get(unit)]
    insert(
        Unit,
        ("id", "name", "listing", "listed", "live", "zone"),
        (
            (line.unit, line.name or "", codec.to_json(line), listed, live, line.zone)
            for line, listed, live in changed
        ),
    )
    if changed:
        by_age = sorted(new.values(), key=lambda standing: (standing.live, standing.listed))
        names = {line.party: "" for line, *_ in by_age}
        name_parties(names | {s.party: s.party_name for s, *_ in by_age if s.party_name})


def _store_histories(old: Histories, new: Histories) -> Histories:
    changed = [unit for unit in old.keys() | new.keys() if old.get(unit, []) != new.get(unit, [])]
    for part in filter_in_batches(Registration.objects.all(), "unit", old.keys() & set(changed)):
        part.delete()
    insert(
        Registration,
        ("unit", "mpid", "first", "last", "figures", "causes", *RegistrationTerms._fields),
        (
            (
                unit,
                mpid_of_base_unit(unit),
                s.first,
                s.last,
                s.figures,
                codec.to_json(s[-2:]),
                *s.terms,
            )
            for unit in sorted(changed)
            for s in new.get(unit, [])
        ),
    )
    return {unit: old.get(unit, []) + new.get(unit, []) for unit in changed}


# Released names.
Effect = ReportEffect
