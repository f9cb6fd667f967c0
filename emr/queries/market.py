"""What a change can affect, and what must be read to derive that.

The two directions mirror each other: `affected_scope` follows each dependency forwards, and
`market_for` follows it back. `emr verify` checks both against deriving everything.
"""

from collections.abc import Iterable

from emr.domain.cfd.facts import CfdRow, PrivateNetwork
from emr.domain.core.facts import Fact, StatedRow
from emr.domain.core.identifiers import mpid_of_base_unit
from emr.domain.core.market import Market, is_shared_trading_unit
from emr.domain.core.register import BASE, DECIDED_TYPES, UNIT_TYPES, Spell
from emr.domain.derive import (
    ENTITY_FACTS,
    NETWORK_FACTS,
    NOTICE_FACTS,
    PARTY_FACTS,
    RULE_FACTS,
    Scope,
)
from emr.domain.supply.facts import Certificate, Confirmation, ManualRow, UnitDecision
from emr.queries import facts, register
from emr.queries.register import Histories, units_with


def affected_scope(changed: Iterable[Fact], moved: Histories) -> Scope:
    """`moved` holds, for each unit whose history changed, its spells both before and after."""
    changed = [fact for fact in changed if isinstance(fact, RULE_FACTS)]
    scope = Scope(
        {fact.about.entity for fact in changed} - {""} | set(moved),
        {fact.about.party for fact in changed} - {""} | {s.terms.party for s in _spells(moved)},
        {fact.about.certificate for fact in changed} - {""},
    )
    noticed = {fact.about.certificate for fact in changed if isinstance(fact, NOTICE_FACTS)}
    scope.entities |= facts.entities_named([Certificate], "certificate", noticed)
    ended = {fact.about.party for fact in changed if isinstance(fact, PARTY_FACTS)}
    scope.entities |= _entities_of(ended)
    if any(isinstance(fact, NETWORK_FACTS) for fact in changed):
        networks = facts.in_force(CfdRow, PrivateNetwork)
        scope.entities |= set(networks.values_list("entity", flat=True))
    scope.entities |= _resting_on_base_units(moved)
    decided = register.histories({f.unit for f in changed if isinstance(f, UnitDecision)})
    scope.entities |= _sharing_a_trading_unit([*_spells(moved), *_spells(decided)])
    return scope


def _spells(histories: Histories) -> list[Spell]:
    return [spell for spells in histories.values() for spell in spells]


def _entities_of(parties: set[str]) -> set[str]:
    units = units_with("party", parties, UNIT_TYPES)
    return units | facts.entities_named(ENTITY_FACTS, "party", parties) | _meters_supplied(units)


def _meters_supplied(units: Iterable[str]) -> set[str]:
    return facts.entities_named([Confirmation], "mpid", set(map(mpid_of_base_unit, units)) - {""})


def _resting_on_base_units(moved: Histories) -> set[str]:
    """Base units say who is a Supplier, and who holds an MPID."""
    parties = {spell.terms.party for spell in _spells(moved) if spell.terms.type == BASE}
    return (
        units_with("party", parties, DECIDED_TYPES)
        | facts.entities_named([UnitDecision], "party", parties)
        | _meters_supplied(moved)
    )


def _sharing_a_trading_unit(spells: list[Spell]) -> set[str]:
    names = {spell.terms.trading_unit for spell in spells if is_shared_trading_unit(spell.terms)}
    return units_with("trading_unit", names, DECIDED_TYPES)


def market_for(scope: Scope) -> Market:
    histories = register.histories(scope.entities)
    decided = [spell for spell in _spells(histories) if spell.terms.type in DECIDED_TYPES]
    neighbours = _sharing_a_trading_unit(decided) - scope.entities
    held = facts.about_any(ENTITY_FACTS, "entity", scope.entities | neighbours)
    certificates = {fact.about.certificate for fact in held} - {""} | scope.certificates
    charged = {fact.charge_to for fact in held if isinstance(fact, UnitDecision)}
    units = (
        neighbours
        | units_with("party", charged | {spell.terms.party for spell in decided}, [BASE])
        | units_with("mpid", {fact.about.mpid for fact in held} - {""}, [BASE])
    )
    party_facts = facts.decoded(facts.in_force(*PARTY_FACTS))
    named = scope.parties & {fact.about.party for fact in party_facts}
    units |= units_with("party", named, UNIT_TYPES)
    held += party_facts
    held += facts.about_any([ManualRow, CfdRow], "party", named)
    if any(isinstance(fact, StatedRow) and fact.llfc for fact in held):
        held += facts.decoded(facts.in_force(*NETWORK_FACTS))
    held += facts.about_any(NOTICE_FACTS, "certificate", certificates)
    held += facts.about_any([Certificate], "certificate", scope.certificates)
    histories |= register.histories(units - scope.entities)
    return Market({fact.source.order: fact for fact in held}.values(), histories)


def whole_market(histories: Histories) -> tuple[Market, Scope]:
    held = facts.decoded(facts.in_force(*RULE_FACTS))
    scope = Scope(
        {fact.about.entity for fact in held} - {""} | set(histories),
        {fact.about.party for fact in held} - {""},
        {fact.about.certificate for fact in held} - {""},
    )
    return Market(held, histories), scope


# Released names.
touched = affected_scope
