"""Loading a document, and withdrawing one."""

import hashlib
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from django.db.models import Max
from django.utils import timezone

from emr.domain.core.facts import About, Fact
from emr.formats.kinds.allocation_schedules import ALLOCATION_SCHEDULES
from emr.formats.kinds.cfd import CFD_UNITS
from emr.formats.kinds.kind import Arrival, Block
from emr.formats.parsing import cells
from emr.formats.parsing.problems import SHOWN, Refused
from emr.formats.reading import ParsedFile, read
from emr.models import ChangeSet, Document, HalfHours, Original, RefusedSchedule, StoredFact, codec
from emr.models.bulk import insert
from emr.operations import change_sets, duties, register
from emr.operations.change_sets import ChangeSetResult
from emr.operations.locking import write_lock
from emr.operations.register import ReportEffect
from emr.operations.validation import validate
from emr.queries import facts


class Held(Refused):
    """The file may be right, but a person must confirm it first."""


@dataclass
class LoadOutcome:
    document: Document
    result: ChangeSetResult | None = None  # None if the document had been loaded before.
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # Those that were confirmed.


@dataclass
class PreparedFile:
    """A file that has been read. That is slow, so it is done before taking the lock."""

    arrival: Arrival
    reading: ParsedFile
    size: int
    sha256: str
    packed: Future[bytes]


def prepare(data: bytes, arrival: Arrival) -> PreparedFile:
    # Hashing and compressing release the interpreter, so they go on beside reading and storing.
    helper = ThreadPoolExecutor(1)
    try:
        sha256 = helper.submit(lambda: hashlib.sha256(data).hexdigest())
        packed = helper.submit(codec.pack, data)
        return PreparedFile(arrival, read(data, arrival), len(data), sha256.result(), packed)
    finally:
        helper.shutdown(wait=False)


def load(
    data: bytes, arrival: Arrival, *, who: str, confirmed: bool = False, notify: bool = True
) -> LoadOutcome:
    """Loads a file whole, or raises Refused or Held and changes nothing."""
    try:
        return record(prepare(data, arrival), who=who, confirmed=confirmed, notify=notify)
    except Refused as refusal:
        log_refusal(refusal, arrival.name, who=who)
        raise


def log_refusal(refusal: Refused, name: str, *, who: str) -> None:
    """BSCP550 4.3.1 asks for a log of the schedules that are refused."""
    if refusal.kind == ALLOCATION_SCHEDULES.name:
        said = {"name": cells.clean(name)[-255:], "reasons": cells.clean(str(refusal))}
        RefusedSchedule.objects.get_or_create(
            **said, defaults={"who": who[:255], "at": timezone.now()}
        )


def record(
    file: PreparedFile, *, who: str, confirmed: bool = False, notify: bool = True
) -> LoadOutcome:
    document, content = _describe(file, who), file.reading.content
    with write_lock():
        if earlier := _loaded_before(document, typed=file.arrival.typed):
            return LoadOutcome(earlier)
        document.number = (Document.objects.aggregate(last=Max("number"))["last"] or 0) + 1
        document.save(force_insert=True)
        said = validate(file.reading, document)
        _store(document, said, content.blocks)
        effect = register.add_report(document, content.report) if content.report else ReportEffect()
        doubts = content.doubts + effect.doubts
        if doubts and not confirmed:
            raise Held(*doubts)
        warnings = document.warnings + effect.warnings
        document.warnings = warnings + [f"Confirmed by {who}: {doubt}" for doubt in doubts]
        document.save(update_fields=["warnings"])
        Original.objects.create(document=document, packed=file.packed.result())
        why = f"{document.kind_title} {'entered' if file.arrival.typed else 'received'}"
        change_set = change_sets.begin(document, ChangeSet.LOAD, who=who, why=why)
        result = change_sets.complete(change_set, said, effect.moved)
        if file.reading.kind is CFD_UNITS:
            _refuse_excess_shares(result, said)
        if notify:
            result.told = duties.queue_notices(change_set, result.changes, said)
    return LoadOutcome(document, result, warnings, doubts)


def _refuse_excess_shares(result: ChangeSetResult, said: list[Fact]) -> None:
    units = {fact.about.entity for fact in said}
    excess = [w.text for w in result.work if w.kind == "shares_over_one" and w.subject.id in units]
    if excess:
        raise Refused(*excess[:SHOWN], total=len(excess))


def withdraw(number: int, *, who: str, reason: str) -> ChangeSetResult:
    """Takes back a document's facts. The rules become what they would have been without it."""
    if not reason.strip():
        raise Refused("Give the reason for the withdrawal, for the record.")
    with write_lock():
        document = Document.objects.get(number=number)
        if document.withdrawn_in:
            raise Refused(f"Document {number} was already withdrawn, in {document.withdrawn_in}.")
        document.withdrawn_in = change_sets.begin(
            document, ChangeSet.WITHDRAW, who=who, why=cells.clean(reason)
        )
        document.save(update_fields=["withdrawn_in"])
        effect = register.refold() if document.as_of else ReportEffect()
        said = facts.decoded(document.facts.all())
        result = change_sets.complete(document.withdrawn_in, said, effect.moved)
        result.told = duties.queue_notices(document.withdrawn_in, result.changes, [])
        return result


def _describe(file: PreparedFile, who: str) -> Document:
    kind, content, warnings = file.reading
    return Document(
        name=cells.clean(file.arrival.name)[-255:],
        kind=kind.name,
        sha256=file.sha256,
        size=file.size,
        records=content.size,
        as_of=content.report.as_of if content.report else None,
        partial=bool(content.report and content.report.partial),
        sender=who[:255],
        received_at=file.arrival.now,
        warnings=list(warnings),
    )


def _loaded_before(new: Document, *, typed: bool) -> Document | None:
    held = Document.objects.in_force().filter(kind=new.kind).order_by("number")
    same = held.filter(sha256=new.sha256, as_of=new.as_of, partial=new.partial).last()
    # A form filled in as it once was undoes what came between. Only a double click is a repeat.
    return None if typed and same != held.last() else same


def _store(document: Document, said: list[Fact], blocks: Iterable[Block]) -> None:
    insert(
        StoredFact,
        ("document", "tag", *About._fields, "data"),
        ((document.pk, fact.tag, *fact.about, codec.to_json(fact.stated)) for fact in said),
    )
    insert(
        HalfHours,
        ("document", "day", "measure", "run", "low", "high", "names", "packed"),
        (
            (document.pk, *b[:3], b.names[0], b.names[-1], "\n".join(b.names), b.packed)
            for b in blocks
        ),
    )


# Released names.
Outcome = LoadOutcome
Prepared = PreparedFile
