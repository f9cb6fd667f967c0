"""Derives everything afresh, and reports where what is stored differs."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from zstandard import ZstdError

from emr.domain.account import Lapse
from emr.domain.calendar import uk_range
from emr.domain.derive import Scope, account_for, derive
from emr.domain.facts import ManualRow
from emr.domain.invariants import breaches, misshapen
from emr.domain.market import Market
from emr.domain.register import fold
from emr.domain.rows import Row, in_order, rows_of
from emr.domain.wording import figure
from emr.models import Document, Expiry, Original, RuleRow, WorkItem
from emr.queries import register
from emr.queries.market import whole_market


class Verdict(NamedTuple):
    rows: int
    documents: int
    faults: list[str]


def verify() -> Verdict:
    folded, histories = fold(map(register.report_of, register.reports_that_count()))
    histories = {unit: spells for unit, spells in histories.items() if spells}
    market, scope = whole_market(histories)
    rows, work, lapses = derive(market, scope)
    stored = RuleRow.objects.known_at(None).rows()
    items = WorkItem.objects.open().filter(subject_type__in=scope.by_subject_type())
    kept, listed = register.all_histories(), register.standings()
    faults = [
        *(f"Stored, but not derived: {_row(r)}." for r in in_order(set(stored) - set(rows))),
        *(f"Derived, but not stored: {_row(r)}." for r in in_order(set(rows) - set(stored))),
        *misshapen(stored),
        *_broken_invariants(market, scope, rows),
        *(
            f"The stored history of {unit} is not what the reports give."
            for unit in sorted({*kept, *histories, *listed, *folded.standings})
            if (kept.get(unit), listed.get(unit))
            != (histories.get(unit), folded.standings.get(unit))
        ),
        *(
            f"The work queue is out of step about {found.subject.id}: {found.text}"
            for found in sorted({item.work for item in items} ^ set(work))
        ),
        *(
            f"The stored expiries of {entity} are not what its certificates give."
            for entity, *_ in sorted(set(Expiry.objects.values_list(*Lapse._fields)) ^ set(lapses))
        ),
        *_damaged_documents(),
    ]
    return Verdict(len(stored), Document.objects.count(), faults)


def _row(row: Row) -> str:
    return f"{' '.join(row.key)} at {figure(row.values.multiplier)} {uk_range(row.first, row.last)}"


def _broken_invariants(market: Market, scope: Scope, rows: list[Row]) -> Iterator[str]:
    by_entity: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_entity[row.key.entity].append(row)
    for entity in sorted(scope.entities):
        if market.facts(ManualRow, entity=entity):
            by_entity[entity] = rows_of(account_for(market, entity, manual=False).rules)
        yield from breaches(by_entity[entity])


def _damaged_documents() -> Iterator[str]:
    for document in Document.objects.order_by("number"):
        try:
            digest = hashlib.sha256(Original.objects.get(document=document).data).hexdigest()
        except (Original.DoesNotExist, ZstdError):
            digest = ""
        if digest != document.sha256:
            yield f"The stored copy of {document} is not what arrived."
