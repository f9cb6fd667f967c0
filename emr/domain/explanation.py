"""An entity's account, arranged for reading: each group of rows with its reasons."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from emr.domain.account import Account, Lane, Work
from emr.domain.calendar import OPEN
from emr.domain.rows import EXEMPT, SUPP_CFD, SUPP_CM, Row
from emr.domain.timeline import Reason, Reasons, Step
from emr.domain.wording import figure

_OUTCOMES = {SUPP_CFD: "SUPP_CfD row", SUPP_CM: "SUPP_CM row", EXEMPT: "Exemption"}


@dataclass
class Passage:
    """One party's rows over the same days. They share most of their reasons."""

    party: str
    first: date
    last: date
    rows: list[Row] = field(default_factory=list)
    began: Reasons = ()
    ended: Reasons = ()
    because: Reasons = ()

    @property
    def parts(self) -> list[tuple[str, list[Reason]]]:
        began, ended = _distinct(self.began), _distinct(self.ended if self.last < OPEN else ())
        rest = [reason for reason in _distinct(self.because) if reason not in (*began, *ended)]
        titled = (("Why it starts", began), ("Why it ends", ended), ("What it rests on", rest))
        return [(title, reasons) for title, reasons in titled if reasons]


class Explanation(NamedTuple):
    entity: str
    passages: list[Passage]
    lanes: list[Lane]
    work: list[Work]


def explain(account: Account, *, on: date | None = None) -> Explanation:
    passages: dict[tuple[date, date, str], Passage] = {}
    for key in sorted(account.rules, key=lambda key: key.order):
        for step in account.rules[key]:
            if on is None or step.first <= on <= step.last:
                new = Passage(key.party, step.first, step.last)
                passage = passages.setdefault((step.first, step.last, key.party), new)
                passage.rows.append(Row(key, step.first, step.last, step.value))
                passage.began += step.began
                passage.ended += step.ended
                passage.because += step.because
    in_order = [passages[key] for key in sorted(passages)]
    return Explanation(account.entity, in_order, account.lanes, account.work)


def as_told_to(explanation: Explanation, parties: Collection[str]) -> Explanation:
    """Only these parties' own rows, with no document, private note or other party in them."""
    passages = [
        Passage(p.party, p.first, p.last, p.rows, *map(_discreet, (p.began, p.ended, p.because)))
        for p in explanation.passages
        if p.party in parties
    ]
    return Explanation(explanation.entity, passages, [], [])


def cited(reason: Reason) -> str:
    return f"{reason.text} ({reason.paragraph})" if reason.paragraph else reason.text


def _discreet(reasons: Reasons) -> Reasons:
    return tuple(Reason(reason.discreet or reason.text, reason.paragraph) for reason in reasons)


def _distinct(reasons: Iterable[Reason]) -> list[Reason]:
    return list(dict.fromkeys(reasons))


def outcome_lanes(explanation: Explanation) -> list[Lane]:
    """The rows themselves, as lanes to draw beneath what they rest on."""
    lanes: dict[str, list[Step[str]]] = {}
    rows = [row for passage in explanation.passages for row in passage.rows]
    for key, first, last, values in rows:
        title = _OUTCOMES.get(key.rule_type, f"Row of {key.party}")
        lanes.setdefault(title, []).append(
            Step(first, last, f"{key.party}: {figure(values.multiplier)}")
        )
    return [Lane(title, steps, "") for title, steps in lanes.items()]
