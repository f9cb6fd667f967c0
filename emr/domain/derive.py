"""From facts to rows and work items: the one way in which rules are made."""

from dataclasses import dataclass, field

from emr.domain.cfd.rules import contract_work, derive_cfd_rows
from emr.domain.core.derivation import (
    CERTIFICATE,
    ENTITY,
    PARTY,
    Derivation,
    Subject,
    UnreplacedExpiry,
    Work,
)
from emr.domain.core.facts import Affects, fact_types
from emr.domain.core.identifiers import is_mpan
from emr.domain.core.market import Market
from emr.domain.core.parties import LicenceEnd
from emr.domain.core.rows import Row, rows_of
from emr.domain.core.timeline import merge
from emr.domain.manual import apply_manual_rows
from emr.domain.supply.certificates import waiting_notices
from emr.domain.supply.exemptions import derive_mpan
from emr.domain.supply.facts import (
    ManualRow,
)
from emr.domain.supply.units import derive_unit

# The facts that rows rest on. Each type is registered as the modules above import it.
CFD_ROW_FACTS = fact_types(Affects.CFD_ROWS)
ENTITY_FACTS = fact_types(Affects.SUPPLIER_ROWS, Affects.CFD_ROWS)
NOTICE_FACTS = fact_types(Affects.CERTIFICATE)
PARTY_FACTS = fact_types(Affects.PARTY)
NETWORK_FACTS = fact_types(Affects.PRIVATE_NETWORKS)
RULE_FACTS = ENTITY_FACTS + NOTICE_FACTS + PARTY_FACTS + NETWORK_FACTS


@dataclass
class Scope:
    """What to derive. Rows belong to entities; parties and certificates have only work items."""

    entities: set[str] = field(default_factory=set)
    parties: set[str] = field(default_factory=set)
    certificates: set[str] = field(default_factory=set)

    def by_subject_type(self) -> dict[str, set[str]]:
        return {ENTITY: self.entities, PARTY: self.parties, CERTIFICATE: self.certificates}


def derive(market: Market, scope: Scope) -> tuple[list[Row], list[Work], list[UnreplacedExpiry]]:
    rows: list[Row] = []
    work: list[Work] = []
    lapses: list[UnreplacedExpiry] = []
    for entity in sorted(scope.entities):
        derivation = derive_entity(market, entity)
        rows += rows_of(derivation.rules)
        work += derivation.work
        lapses += derivation.lapses
    for party in sorted(scope.parties):
        work += _party_work(market, party) + contract_work(market, party)
    for certificate in sorted(scope.certificates):
        work += waiting_notices(market, certificate)
    return rows, work, lapses


def derive_entity(market: Market, entity: str, *, manual: bool = True) -> Derivation:
    derivation = Derivation(entity)
    if is_mpan(entity):
        derive_mpan(market, derivation)
    else:
        derive_unit(market, derivation)
    derive_cfd_rows(market, derivation)
    if manual:
        apply_manual_rows(market, derivation)
    derivation.rules = {key: merge(line) for key, line in derivation.rules.items() if line}
    return derivation


def _party_work(market: Market, party: str) -> list[Work]:
    known = market.leads_a_unit(party) or market.facts(ManualRow, party=party)
    if market.facts(LicenceEnd, party=party) and not known:
        text = f"A licence revocation names {party}, which no BM Unit report lists."
        return [Work("party_unknown", Subject(PARTY, party), text)]
    return []


# Released names.
account_for = derive_entity
