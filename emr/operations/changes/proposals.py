"""The way of every change made in a page: previewed, then made or left for a second operator."""

import re
from collections.abc import Sequence

from django.utils import timezone

from emr.formats.kinds.registry import KINDS
from emr.formats.parsing.cells import clean
from emr.formats.parsing.problems import Refused
from emr.models import ChangeSet, Duty, Proposal
from emr.operations import second_person
from emr.operations.changes import corrections, entries
from emr.operations.changes.entries import Entries, StalePreview
from emr.operations.documents import attachments
from emr.operations.documents.withdrawals import Part, not_undone, parts_at, places_of
from emr.operations.locking import dry_run, write_lock
from emr.operations.mail import outbox
from emr.operations.work_queue import checks
from emr.queries.core import history
from emr.queries.entry_outcomes import terms_entered
from emr.queries.previews import Checkpoint, Preview, checkpoint, preview_since

State = Proposal.State


def to_enter(
    entered: Entries, *, who: str, replaces: Part | None = None, reason: str = ""
) -> Proposal:
    typed = [[kind.name, [_typed(kind.name, row) for row in rows]] for kind, rows in entered]
    return _unsaved(ChangeSet.LOAD, replaces, who=who, reason=reason, entries=typed)


def to_withdraw(part: Part, *, who: str, reason: str) -> Proposal:
    return _unsaved(ChangeSet.WITHDRAW, part, who=who, reason=reason)


def to_reinstate(part: Part, *, who: str, reason: str) -> Proposal:
    return _unsaved(ChangeSet.REINSTATE, part, who=who, reason=reason)


def to_rederive(*, who: str) -> Proposal:
    return _unsaved(ChangeSet.REDERIVE, None, who=who, reason="")


def again(earlier: Proposal, *, who: str) -> Proposal:
    new = _unsaved(earlier.action, None, who=who, reason=earlier.reason, entries=earlier.entries)
    new.attachments = earlier.attachments
    return replacing(new, parts_of(earlier))


def parts_of(proposal: Proposal) -> list[Part]:
    """What it withdraws, reinstates or replaces. Read afresh, as a preview marks them withdrawn."""
    first = [[proposal.document_id, proposal.row]] if proposal.document_id else []
    return parts_at([*first, *proposal.also_replaces])


def replacing(proposal: Proposal, parts: Sequence[Part]) -> Proposal:
    """Makes an unsaved proposal replace these too, all in one change set."""
    if every := list(dict.fromkeys([*parts_of(proposal), *parts])):
        proposal.document, proposal.row = every[0].document, every[0].row
        proposal.also_replaces = places_of(every[1:])
    return proposal


def _typed(kind: str, row: entries.EntryRow) -> dict[str, str]:
    layout = KINDS[kind].layout
    assert layout, "only tables have forms"
    given = ((column.name, row.get(column.name)) for column in layout.columns)
    return {name: clean(str(value)) for name, value in given if value not in (None, "")}


def _unsaved(action: str, part: Part | None, *, who: str, reason: str, **more: object) -> Proposal:
    return Proposal(
        action=action,
        document=part.document if part else None,
        row=part.row if part else None,
        reason=clean(reason).strip(),
        who=who[:255],
        created_at=timezone.now(),
        **more,
    )


def preview(proposal: Proposal) -> Preview:
    """What it would do now. Raises Refused if it cannot be done."""
    with dry_run():
        start = checkpoint()
        replaced = [part.title for part in parts_of(proposal)] if proposal.entries else []
        warnings, overruled_by = _perform(proposal)
        return preview_since(start, warnings) | {
            "replaces": replaced,
            "overruled_by": [part.title for part in overruled_by],
            "overruled_at": places_of(overruled_by),
            "terms": terms_entered(start.change_set) if proposal.entries else [],
        }


def submit(proposal: Proposal, *, seen: int, in_place_of: Proposal | None = None) -> Proposal:
    """Makes the change, or saves it to wait. `seen` is what its preview was based on."""
    with write_lock():
        if same := _already_waiting(proposal):
            same.attachments = sorted({*same.attachments, *proposal.attachments})
            same.save(update_fields=["attachments"])
            return same
        _check_fresh(seen)
        if in_place_of:
            Proposal.objects.filter(id=in_place_of.id, state=State.RETURNED).update(
                state=State.DROPPED
            )
        if second_person.is_on():
            proposal.preview = preview(proposal)
        if second_person.is_required(proposal.preview.get("size")):
            proposal.save()
        else:
            _apply(proposal)
        checks.review(now=timezone.now())
    return proposal


def approve(number: int, *, who: str, seen: int, hold_notices: bool) -> Proposal:
    with write_lock():
        proposal = _waiting(number)
        second_person.check_different(proposal.who, who)
        _check_fresh(seen)
        proposal.hold_notices = hold_notices
        start = _apply(proposal, holder=who)
        second_person.record_approval(since=start.change_set, proposer=proposal.who, approver=who)
        _decide(proposal, State.APPLIED, who=who)
    return proposal


def send_back(number: int, *, who: str, note: str) -> Proposal:
    if not note.strip():
        raise Refused("Say why it is returned, so that it can be put right.")
    with write_lock():
        proposal = _waiting(number)
        proposal.note = clean(note)
        _decide(proposal, State.RETURNED, who=who)
    return proposal


def drop(number: int, *, who: str) -> Proposal:
    with write_lock():
        proposal = Proposal.objects.get(id=number)
        if proposal.state == State.WAITING and who != proposal.who:
            raise Refused(f"Only {proposal.who} can drop it. Return it with a reason instead.")
        if proposal.state == State.APPLIED:
            raise Refused("It has been applied, so it is too late to drop it.")
        proposal.state = State.DROPPED
        proposal.save(update_fields=["state"])
        checks.review(now=timezone.now())
    return proposal


def _already_waiting(proposal: Proposal) -> Proposal | None:
    alike = Proposal.objects.filter(state=State.WAITING, action=proposal.action, who=proposal.who)
    return next((other for other in alike if other.digest == proposal.digest), None)


def _waiting(number: int) -> Proposal:
    proposal = Proposal.objects.get(id=number)
    if proposal.state != State.WAITING:
        raise Refused(f"It is no longer waiting: it has been {proposal.state}.")
    return proposal


def _check_fresh(seen: int) -> None:
    if seen != history.last_change_set():
        raise StalePreview


def _decide(proposal: Proposal, state: State, *, who: str) -> None:
    proposal.state, proposal.decided_by, proposal.decided_at = state, who[:255], timezone.now()
    proposal.save()
    checks.review(now=timezone.now())


def _apply(proposal: Proposal, holder: str = "") -> Checkpoint:
    start = checkpoint()
    _perform(proposal)
    if proposal.hold_notices:
        outbox.hold(Duty.objects.filter(id__gt=start.duty), who=holder or proposal.who)
    proposal.state = State.APPLIED
    proposal.change_set = (
        ChangeSet.objects.filter(number__gt=start.change_set).order_by("pk").last()
    )
    return start


def _perform(proposal: Proposal) -> tuple[list[str], list[Part]]:
    """Returns its warnings, and any earlier entries that still govern."""
    who, reason, number = proposal.who, proposal.reason, proposal.document_id or 0
    if proposal.action == ChangeSet.REDERIVE:
        corrections.rederive(who=who)
        return [], []
    if proposal.action != ChangeSet.LOAD:
        is_withdrawal = proposal.action == ChangeSet.WITHDRAW
        act = corrections.withdraw if is_withdrawal else corrections.reinstate
        return not_undone(act(number, who=who, reason=reason, row=proposal.row).change_set), []
    entered, parts = [(KINDS[kind], rows) for kind, rows in proposal.entries], parts_of(proposal)
    outcomes = entries.enter(
        entered, who=who, reason=reason, replaces=next(iter(parts), None), also_replaces=parts[1:]
    )
    for outcome in outcomes:
        attachments.attach(proposal.attachments, outcome.document, who=who)
    warnings = [text for outcome in outcomes for text in (*outcome.warnings, *outcome.doubts)]
    if parts or all(len(rows) == 1 for _, rows in entered):  # The form has no such row numbers.
        warnings = [re.sub(r"^row \d+: ", "", warning) for warning in warnings]
    return warnings, [part for outcome in outcomes for part in outcome.overruled_by]
