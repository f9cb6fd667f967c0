"""Whose each CVA unit and channel is on a day, and so what a party may see of them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

from emr.domain.core.calendar import DAY, OPEN
from emr.domain.core.timeline import Step, merge, overlay, step_on
from emr.domain.cva.expressions import MSQ, operands
from emr.domain.cva.facts import CvaRule, Election
from emr.domain.cva.register import CvaRegister
from emr.models.access import memberships_of
from emr.queries.core import register


class Holders:
    """A BM Unit is its Lead Party's on each day. Any other unit is its registrant's."""

    def __init__(self, registered: CvaRegister, also: Collection[str] = ()) -> None:
        self._book, self._spells = registered, register.histories({*registered.rules, *also})

    def timeline(self, unit: str) -> list[Step[str]]:
        """It has no gaps: each party has the unit until the next, and the first from the start."""
        held = [(spell.first, spell.terms.party) for spell in self._spells.get(unit, [])]
        held = held or [(rule.first, rule.party) for rule in self._book.rules.get(unit, [])]
        line: list[Step[str]] = []
        for first, party in held:
            line = (
                overlay(line, Step(first, OPEN, party)) if line else [Step(date.min, OPEN, party)]
            )
        return merge(line)

    def of(self, unit: str, day: date) -> str:
        step = step_on(self.timeline(unit), day)
        return step.value if step else ""

    def of_election(self, election: Election) -> str:
        starts = [rule.first for rule in self._book.rules.get(election.unit, [])[:1]]
        return self.of(election.unit, max([election.first, *starts]))

    def of_channel(self, channel: str, day: date) -> str:
        """Meter Technical Details name no party, so a channel goes with the unit that it meters."""
        return self.of(self._metered.get(_subsystem(channel), ""), day)

    def channels_of(self, parties: Collection[str], among: Iterable[str], day: date) -> set[str]:
        """With any that no rule uses yet, on a metering system of theirs."""
        own = {name for name in self._metered if self.of(self._metered[name], day) in parties}
        systems = {name.partition(".")[0] for name in own}
        return {
            channel
            for channel in among
            if (name := _subsystem(channel)) in own
            or (name not in self._metered and name.partition(".")[0] in systems)
        }

    @cached_property
    def _metered(self) -> dict[str, str]:
        """For each subsystem, the first unit to use it. In one file, the one with fewer."""
        uses = [
            (rule.source.position[0], len(names), rule.unit, names)
            for rules in self._book.rules.values()
            for rule in rules
            if (names := sorted({_subsystem(c.reference) for c in operands(rule.root, MSQ)}))
        ]
        return {name: unit for *_, unit, names in sorted(uses, reverse=True) for name in names}


def _subsystem(channel: str) -> str:
    return channel.rpartition(".")[0]


class Owners(Holders):
    """What one user may see."""

    def __init__(self, registered: CvaRegister, user: Any, also: Collection[str] = ()) -> None:
        super().__init__(registered, also)
        self._all = bool(user.is_staff)
        self.own = set() if self._all else set(memberships_of(user))

    def may_see(self, unit: str, day: date) -> bool:
        return self._all or self.of(unit, day) in self.own

    def rules(self, today: date) -> list[CvaRule]:
        """Each cut to the user's days and put in its party's name. They are the same on any day."""
        every = [rule for _, rules in sorted(self._book.rules.items()) for rule in rules]
        return every if self._all else [piece for rule in every for piece in self._pieces(rule)]

    def elections(self, unit: str) -> list[Election]:
        made = self._book.elections.get(unit, [])
        return [one for one in made if self._all or self.of_election(one) in self.own]

    def _pieces(self, rule: CvaRule) -> list[CvaRule]:
        replaced = [
            later.first - DAY
            for later in self._book.rules[rule.unit]
            if later.first > rule.first and later.configuration_key == rule.configuration_key
        ]
        last = min([rule.last, *replaced])
        pieces = [
            replace(
                rule,
                first=max(rule.first, step.first),
                last=min(rule.last, step.last),
                party=step.value,
            )
            for step in self.timeline(rule.unit)
            if step.value in self.own and step.first <= last and step.last >= rule.first
        ]
        return pieces or ([rule] if rule.party in self.own else [])
