"""From facts to rows and work items: the one way in which rules are made."""

from dataclasses import dataclass, field

from emr.domain.account import CERTIFICATE, ENTITY, PARTY, Account, Lapse, Subject, Work
from emr.domain.certificates import waiting_notices
from emr.domain.cfd_facts import (
    CfdRow,
    Contract,
    Distributor,
    LossClasses,
    MappedUnit,
    PrivateNetwork,
    Redefinition,
    UnitZone,
)
from emr.domain.cfds import contract_work, derive_cfd_rows
from emr.domain.exemptions import derive_mpan
from emr.domain.facts import (
    Certificate,
    Confirmation,
    EcoesRecord,
    LicenceEnd,
    ManualRow,
    ProportionChange,
    Revocation,
    UnitDecision,
)
from emr.domain.identifiers import is_mpan
from emr.domain.manual import apply_manual_rows
from emr.domain.market import Market
from emr.domain.rows import Row, rows_of
from emr.domain.suppliers import derive_unit
from emr.domain.timeline import merge

# The facts that rows rest on, by what they are about.
CFD_ROW_FACTS = (CfdRow, MappedUnit, PrivateNetwork)
ENTITY_FACTS = (UnitDecision, ManualRow, Certificate, Confirmation, EcoesRecord, *CFD_ROW_FACTS)
NOTICE_FACTS = (Revocation, ProportionChange)
PARTY_FACTS = (LicenceEnd, Contract, Redefinition)
NETWORK_FACTS = (Distributor, LossClasses, UnitZone)  # Any private network may rest on these.
RULE_FACTS = ENTITY_FACTS + NOTICE_FACTS + PARTY_FACTS + NETWORK_FACTS


@dataclass
class Scope:
    """What to derive. Rows belong to entities; parties and certificates have only work items."""

    entities: set[str] = field(default_factory=set)
    parties: set[str] = field(default_factory=set)
    certificates: set[str] = field(default_factory=set)

    def by_subject_type(self) -> dict[str, set[str]]:
        return {ENTITY: self.entities, PARTY: self.parties, CERTIFICATE: self.certificates}


def derive(market: Market, scope: Scope) -> tuple[list[Row], list[Work], list[Lapse]]:
    rows: list[Row] = []
    work: list[Work] = []
    lapses: list[Lapse] = []
    for entity in sorted(scope.entities):
        account = account_for(market, entity)
        rows += rows_of(account.rules)
        work += account.work
        lapses += account.lapses
    for party in sorted(scope.parties):
        work += _party_work(market, party) + contract_work(market, party)
    for certificate in sorted(scope.certificates):
        work += waiting_notices(market, certificate)
    return rows, work, lapses


def account_for(market: Market, entity: str, *, manual: bool = True) -> Account:
    account = Account(entity)
    if is_mpan(entity):
        derive_mpan(market, account)
    else:
        derive_unit(market, account)
    derive_cfd_rows(market, account)
    if manual:
        apply_manual_rows(market, account)
    account.rules = {key: merge(line) for key, line in account.rules.items() if line}
    return account


def _party_work(market: Market, party: str) -> list[Work]:
    known = market.leads_a_unit(party) or market.facts(ManualRow, party=party)
    if market.facts(LicenceEnd, party=party) and not known:
        text = f"A licence revocation names {party}, which no BM Unit report lists."
        return [Work("party_unknown", Subject(PARTY, party), text)]
    return []
