"""Queueing notices, in the same transaction as the change that causes them."""

from collections.abc import Iterable
from datetime import datetime

from emr.domain.core.changes import Change
from emr.domain.core.facts import Fact
from emr.domain.cva.facts import UnitFact
from emr.domain.procedures.duties import SETTLEMENT, Message, cva_messages, messages_about
from emr.models import ChangeSet, Duty
from emr.queries.cva_rules import cva_register


def queue_notices(change_set: ChangeSet, changes: Iterable[Change], facts: Iterable[Fact]) -> int:
    """Returns how many parties are to be told."""
    changed = sorted({change.key.party for change in changes})
    now = change_set.made_at
    facts = list(facts)
    messages = messages_about((fact for fact in facts if not isinstance(fact, UnitFact)), changed)
    if any(isinstance(fact, UnitFact) for fact in facts):
        messages += cva_messages(facts, cva_register())
    about = change_set.document
    duties = [Duty(**message._asdict(), document=about, created_at=now) for message in messages]
    duties += [
        Duty(party=party, change_set=change_set, created_at=now)
        for party in ([*changed, SETTLEMENT] if changed else [])
    ]
    Duty.objects.bulk_create(duties, ignore_conflicts=True)
    return len({duty.party for duty in duties})


def queue_message(message: Message, *, now: datetime) -> None:
    queue_messages([message], now=now)


def queue_messages(messages: Iterable[Message], *, now: datetime) -> None:
    duties = [Duty(**message._asdict(), created_at=now) for message in messages]
    Duty.objects.bulk_create(duties, ignore_conflicts=True)


# Released names.
owe = queue_notices
tell = queue_message
