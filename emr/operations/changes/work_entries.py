"""What a work item knows that the form which settles it asks for."""

import re
from collections.abc import Callable
from datetime import date

from emr.domain.cfd.facts import PrivateNetwork
from emr.domain.core.calendar import uk
from emr.domain.core.facts import Fact
from emr.domain.derive import CFD_ROW_FACTS, Scope
from emr.domain.supply.certificates import terms_of
from emr.domain.supply.facts import EcoesRecord, ProportionChange, UnitDecision
from emr.formats.kinds.registry import KINDS
from emr.formats.writing.entry_rows import as_entry
from emr.models import WorkItem
from emr.operations.changes.corrections import facts_win_entries
from emr.queries.core import facts
from emr.queries.core.market import market_for
from emr.queries.supply.undecided import default_entries

Row = dict[str, str]


def known_values(item: WorkItem) -> Row:
    """By column name. It leaves out the very thing that the operator is to find out."""
    return _BY_KIND[item.kind](item) if item.kind in _BY_KIND else {}


def _first_day(item: WorkItem) -> Row:
    found = re.search(r"\b\d{4}-\d\d-\d\d\b", item.detail)
    return {"first": uk(date.fromisoformat(found[0]))} if found else {}


def _first_word(item: WorkItem) -> str:
    return item.detail.partition(" ")[0]


def _last_held(item: WorkItem, kind: type[Fact], **about: str) -> Row:
    held = facts.held(kind, entity=item.subject, **about)
    return as_entry(held[-1], KINDS[item.about.form]) if held else {}


def _default_decision(item: WorkItem) -> Row:
    [(_, rows)] = default_entries([item.subject])
    return {"include": rows[-1]["include"], "first": rows[-1]["first"]} if rows else {}


def _d0355(item: WorkItem) -> Row:
    records = sorted(facts.held(EcoesRecord, entity=item.subject), key=lambda r: r.first)
    terms = terms_of(market_for(Scope({item.subject})), item.subject)
    days = [term.first for term, _ in terms if term.record.certificate == item.detail][-1:]
    days += [record.first for record in records[-1:]]
    supplier = {"mpid": records[-1].mpid} if records else {}
    return supplier | ({"first": uk(max(days))} if days else {})


def _proportion_notice(item: WorkItem) -> Row:
    notices = [notice for notice in facts.held(ProportionChange) if notice.notice == item.detail]
    return {"certificate": notices[-1].certificate} if notices else {}


def _cfd_unit(item: WorkItem) -> Row:
    held = facts.about_any(CFD_ROW_FACTS, "entity", [item.subject])
    own = [fact for fact in held if fact.about.party == _first_word(item)]
    return (as_entry(own[-1], KINDS[item.about.form]) if own else {}) | _first_day(item)


_BY_KIND: dict[str, Callable[[WorkItem], Row]] = {
    "unit_undecided": _default_decision,
    "decision_unused": lambda item: _last_held(item, UnitDecision),
    "d0355_missing": _d0355,
    "check_ecoes": lambda item: {"mpid": _first_word(item)} | _first_day(item),
    "mpid_unheld": _first_day,
    "certificate_inactive": lambda item: {"certificate": item.detail},
    "notice_for_part_of_unit": _proportion_notice,
    "extract_disagrees": lambda item: dict(facts_win_entries([item.id], "")[0][1][0]),
    "mapping_disagrees": _cfd_unit,
    "dsf_row_missing": lambda _: {"apply_dsf": "Y"},
    "llfc_doubt": lambda item: _last_held(item, PrivateNetwork, party=_first_word(item)),
}
