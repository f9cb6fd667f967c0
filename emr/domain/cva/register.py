"""The registered rules, and which of them counts for a unit on a day."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from emr.domain.core.calendar import UK
from emr.domain.core.facts import latest
from emr.domain.cva.expressions import BMU, DSCP, GSP, UNIT_KINDS, operands
from emr.domain.cva.facts import CvaRule, Election

_NEVER = datetime(1900, 1, 1, tzinfo=UK)


def units_used_by(rule: CvaRule) -> list[str]:
    return [used.reference for used in operands(rule.root, *UNIT_KINDS)]


class GroupTakeProposal(NamedTuple):
    group: str
    first: date
    expression: str
    units: list[str]
    party: str


class CvaRegister:
    def __init__(self, rules: Iterable[CvaRule], elections: Iterable[Election] = ()) -> None:
        self.rules: dict[str, list[CvaRule]] = defaultdict(list)
        self.elections: dict[str, list[Election]] = defaultdict(list)
        current = latest(rules, lambda rule: (rule.unit, rule.named, rule.first))
        for rule in sorted(current, key=lambda rule: rule.first):
            self.rules[rule.unit].append(rule)
        for election in sorted(elections, key=lambda e: (e.switched or _NEVER, e.source.order)):
            self.elections[election.unit].append(election)

    def registered_on(self, unit: str, day: date) -> dict[str, CvaRule]:
        """By configuration. A rule ends the one before it, which does not come back."""
        newest = {rule.named: rule for rule in self.rules.get(unit, ()) if rule.first <= day}
        return {name: rule for name, rule in newest.items() if day <= rule.last}

    def rule_on(self, unit: str, day: date) -> CvaRule | None:
        registered = self.registered_on(unit, day)
        plain = registered.get("")
        elections = [e for e in self.elections.get(unit, ()) if e.first <= day]
        elected = registered.get(elections[-1].named) if elections else None
        # A rule with no configuration, if newer than both, means that the unit no longer switches.
        if plain and elected and plain.first > max(elected.first, elections[-1].first):
            return plain
        return elected or plain

    def unelected(self) -> list[CvaRule]:
        """Each unit's first rule, where no election says which configuration runs on that day."""
        firsts = (rules[0] for rules in self.rules.values())
        return [rule for rule in firsts if not self.rule_on(rule.unit, rule.first)]

    def group_take_proposal(self, group: str) -> GroupTakeProposal | None:
        """The next revision: the latest Group Take, with the earliest units that it lacks."""
        take = next((r for r in self.rules.get(group, [])[::-1] if r.type == "G"), None)
        since = take.first if take else date.min
        used = {unit for rule in self.rules.get(group, []) for unit in units_used_by(rule)}
        lacking = [
            (max(rules[0].first, since), unit, term)
            for unit, rules in self.rules.items()
            if unit not in used and rules[-1].last >= since and (term := _term(rules[-1], group))
        ]
        if not lacking:
            return None
        first = min(day for day, _, _ in lacking)
        terms = {unit: term for day, unit, term in lacking if day == first}
        added = " ".join(sorted(terms.values()))
        expression = f"{take.expression} {added}" if take else f"0 {added}".removeprefix("0 + ")
        return GroupTakeProposal(
            group, first, expression, sorted(terms), take.party if take else ""
        )


def _term(rule: CvaRule, group: str) -> str:
    """A Group Take adds its GSPs and hosted DSCPs, and subtracts other DSCPs and embedded units."""
    if rule.type == "D" and rule.other_gsp_group == group:
        return f"- {DSCP}({rule.unit})"
    term = {"P": f"+ {GSP}", "D": f"+ {DSCP}", "B": f"- {BMU}"}.get(rule.type)
    return f"{term}({rule.unit})" if term and rule.gsp_group == group else ""


# Released names.
Book = CvaRegister
Proposal = GroupTakeProposal
