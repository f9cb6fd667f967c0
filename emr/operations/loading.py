"""Loading a document, and withdrawing one."""

import hashlib
from dataclasses import dataclass, field

from django.db.models import Max
from django.utils import timezone

from emr.domain.changes import counting, difference
from emr.domain.facts import About, Fact
from emr.domain.manual import beyond
from emr.domain.wording import count
from emr.formats import cells
from emr.formats.appendix1 import RULES
from emr.formats.kind import Arrival
from emr.formats.problems import Refused
from emr.formats.reading import Reading, read
from emr.models import ChangeSet, Document, Original, StoredFact, codec
from emr.models.bulk import insert
from emr.operations import change_sets, register
from emr.operations.change_sets import Result
from emr.operations.turns import turn
from emr.queries import extracts, facts


class Held(Refused):
    """The file may be right, but a person must confirm it first."""


@dataclass
class Outcome:
    document: Document
    result: Result | None = None  # None if the document had been loaded before.
    warnings: list[str] = field(default_factory=list)


def load(data: bytes, arrival: Arrival, *, who: str, confirmed: bool = False) -> Outcome:
    """Loads a file whole, or raises Refused or Held and changes nothing."""
    return record(data, read(data, arrival), arrival, who=who, confirmed=confirmed)


def record(
    data: bytes, reading: Reading, arrival: Arrival, *, who: str, confirmed: bool = False
) -> Outcome:
    document = _describe(data, reading, arrival, who)
    with turn():
        if earlier := _loaded_before(document):
            return Outcome(earlier)
        now = timezone.now()  # Read in turn, so that change sets' times rise with their numbers.
        document.number = (Document.objects.aggregate(last=Max("number"))["last"] or 0) + 1
        document.save(force_insert=True)
        said = _facts(reading, document)
        _store(document, said)
        report = reading.content.report
        effect = register.add_report(document, report) if report else register.Effect()
        doubts = reading.content.doubts + effect.doubts
        if doubts and not confirmed:
            raise Held(*doubts)
        document.warnings += effect.warnings + [f"Confirmed by {who}: {doubt}" for doubt in doubts]
        document.save(update_fields=["warnings"])
        Original.objects.create(document=document, packed=codec.pack(data))
        why = f"{reading.kind.title} received"
        change_set = change_sets.begin(document, ChangeSet.LOAD, who=who, why=why, now=now)
        result = change_sets.complete(change_set, said, effect.moved)
    return Outcome(document, result, document.warnings)


def withdraw(number: int, *, who: str, reason: str) -> Result:
    """Takes back a document's facts. The rules become what they would have been without it."""
    if not reason.strip():
        raise Refused("Give the reason for the withdrawal, for the record.")
    with turn():
        document = Document.objects.get(number=number)
        if document.withdrawn_in:
            raise Refused(f"Document {number} was already withdrawn, in {document.withdrawn_in}.")
        document.withdrawn_in = change_sets.begin(
            document, ChangeSet.WITHDRAW, who=who, why=cells.clean(reason), now=timezone.now()
        )
        document.save(update_fields=["withdrawn_in"])
        effect = register.refold() if document.as_of else register.Effect()
        said = facts.decoded(document.facts.all())
        return change_sets.complete(document.withdrawn_in, said, effect.moved)


def _describe(data: bytes, reading: Reading, arrival: Arrival, who: str) -> Document:
    report = reading.content.report
    return Document(
        name=cells.clean(arrival.name)[-255:],
        kind=reading.kind.name,
        sha256=hashlib.sha256(data).hexdigest(),
        size=len(data),
        records=reading.content.size,
        as_of=report.as_of if report else None,
        partial=bool(report and report.partial),
        sender=who[:255],
        received_at=arrival.now,
        warnings=list(reading.warnings),
    )


def _loaded_before(new: Document) -> Document | None:
    same = Document.objects.in_force().filter(sha256=new.sha256, kind=new.kind)
    return same.filter(as_of=new.as_of, partial=new.partial).first()


def _facts(reading: Reading, document: Document) -> list[Fact]:
    """An extract is kept only where it says more than the facts already give."""
    if reading.kind is not RULES:
        return reading.content.facts
    stated = extracts.stated_rows(reading.content.facts)
    held = extracts.current_rows({row.key.party for row in stated})
    if unsaid := sum(change.after is None for change in difference(counting(held), stated)):
        document.warnings.append(
            f"It leaves out days of {count(unsaid, 'row')} that we hold for its parties. Those "
            "stay as they are: `emr compare` lists them, and a row at 0.00 removes one."
        )
    return list(beyond(stated, held, f"Stated in the extract {document.name}"))


def _store(document: Document, said: list[Fact]) -> None:
    insert(
        StoredFact,
        ("document", "tag", *About._fields, "data"),
        ((document.pk, fact.tag, *fact.about, codec.to_json(fact.stated)) for fact in said),
    )
