"""What documents say. Facts are added or withdrawn, never edited.

A fact's tag and field names are stored, so renaming either needs a migration.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar, NamedTuple, TypeVar

from emr.domain.calendar import OPEN
from emr.domain.rows import ONE, Key, Values


class Source(NamedTuple):
    order: int = 0  # Rises with each fact loaded, to settle ties.
    document: int | None = None
    received: date = date.min


class About(NamedTuple):
    """How a fact is found again."""

    entity: str = ""
    party: str = ""
    certificate: str = ""
    mpid: str = ""


FACT_TYPES: dict[str, type["Fact"]] = {}


@dataclass(frozen=True, kw_only=True)
class Fact:
    tag: ClassVar[str]
    source: Source = field(default=Source(), compare=False)

    def __init_subclass__(cls) -> None:
        if "tag" in vars(cls):
            FACT_TYPES[cls.tag] = cls

    @property
    def about(self) -> About:
        return About()

    @property
    def stated(self) -> dict[str, object]:
        """Its fields, less where it came from."""
        return {name: value for name, value in vars(self).items() if name != "source"}


F = TypeVar("F", bound=Fact)


def latest(facts: Iterable[F], key: Callable[[F], Hashable]) -> list[F]:
    """Of the facts that share a key, the one loaded last."""
    return list({key(fact): fact for fact in sorted(facts, key=lambda f: f.source.order)}.values())


@dataclass(frozen=True, kw_only=True)
class UnitDecision(Fact):
    tag = "unit_decision"
    unit: str
    include: bool
    first: date
    reason: str
    charge_to: str = ""

    @property
    def about(self) -> About:
        return About(entity=self.unit, party=self.charge_to)


@dataclass(frozen=True, kw_only=True)
class LicenceEnd(Fact):
    tag = "licence_end"
    party: str
    last: date
    company_name: str = ""
    company_number: str = ""

    @property
    def about(self) -> About:
        return About(party=self.party)


@dataclass(frozen=True, kw_only=True)
class Contact(Fact):
    tag = "contact"
    party: str
    email: str
    name: str = ""
    role: str = "data"
    removed: bool = False

    @property
    def about(self) -> About:
        return About(party=self.party)


@dataclass(frozen=True, kw_only=True)
class StatedRow(Fact):
    """An Appendix 1 row as someone wrote it."""

    rule_type: str
    party: str
    entity_type: str
    entity: str
    first: date
    last: date = OPEN
    multiplier: Decimal = ONE
    tlm: str = ""
    distributor: str = ""
    llfc: str = ""
    demand_only: bool = False
    apply_dsf: bool = False
    gsp_group: str = ""

    @property
    def about(self) -> About:
        return About(entity=self.entity, party=self.party)

    @property
    def key(self) -> Key:
        return Key(self.rule_type, self.party, self.entity_type, self.entity)

    @property
    def values(self) -> Values:
        return Values(*(getattr(self, name) for name in Values._fields))


@dataclass(frozen=True, kw_only=True)
class ManualRow(StatedRow):
    tag = "manual_row"
    reason: str
    suppress: bool = False


@dataclass(frozen=True, kw_only=True)
class Certificate(Fact):
    """One meter on an EII Certificate (WP25 5.3.6). `meter` is an MPAN or a BM Unit."""

    tag = "certificate"
    certificate: str
    issued: date
    meter: str
    proportion: Decimal
    msid: str = ""
    active: bool = True
    new_business_start: date | None = None
    start: date | None = None
    expiry: date | None = None
    contact_name: str = ""
    contact_address: str = ""
    contact_phone: str = ""
    contact_email: str = ""

    @property
    def about(self) -> About:
        return About(entity=self.meter, certificate=self.certificate)


@dataclass(frozen=True, kw_only=True)
class CertificateNotice(Fact):
    notice: str
    certificate: str
    issued: date
    msid: str = ""
    unit: str = ""

    @property
    def about(self) -> About:
        return About(certificate=self.certificate)

    @property
    def meter(self) -> str:
        return self.unit or self.msid

    def covers(self, record: Certificate) -> bool:
        if self.unit:
            return self.unit == record.meter
        return self.msid in ("", record.meter, record.msid)


@dataclass(frozen=True, kw_only=True)
class Revocation(CertificateNotice):
    tag = "revocation"


@dataclass(frozen=True, kw_only=True)
class ProportionChange(CertificateNotice):
    tag = "proportion_change"
    proportion: Decimal


@dataclass(frozen=True, kw_only=True)
class Confirmation(Fact):
    """One MPAN on a D0355 (WP25 5.3.7): J1869 is `first`, and J1870 `last`."""

    tag = "confirmation"
    mpan: str
    mpid: str
    first: date
    last: date = OPEN
    sent: datetime
    from_flow: bool = False  # Else it came in a table, and `sent` is the time of loading.

    @property
    def about(self) -> About:
        return About(entity=self.mpan, mpid=self.mpid)


@dataclass(frozen=True, kw_only=True)
class EcoesRecord(Fact):
    tag = "ecoes_record"
    mpan: str
    mpid: str
    first: date

    @property
    def about(self) -> About:
        return About(entity=self.mpan, mpid=self.mpid)
