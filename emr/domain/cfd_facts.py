"""What documents say about CfDs and about losses."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from emr.domain.calendar import OPEN
from emr.domain.facts import About, Fact, StatedRow


@dataclass(frozen=True, kw_only=True)
class CfdFact(Fact):
    cfd: str

    @property
    def about(self) -> About:
        return About(party=self.cfd)


@dataclass(frozen=True, kw_only=True)
class Contract(CfdFact):
    """None is something that this record does not say."""

    tag = "contract"
    name: str | None = None
    generator: str | None = None
    last: date | None = None
    dual_scheme: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Redefinition(CfdFact):
    """From `first`, an extract's rows replace all that was held for the CfD."""

    tag = "cfd_redefinition"
    first: date


@dataclass(frozen=True, kw_only=True)
class DsfFraction(CfdFact):
    tag = "dsf_fraction"
    first: date
    fraction: Decimal


@dataclass(frozen=True, kw_only=True)
class CfdRow(StatedRow):
    """A row that an operator gave, by itself or in an extract."""

    tag = "cfd_row"


@dataclass(frozen=True, kw_only=True)
class MappedUnit(StatedRow):
    """A line of LCCC's mapping."""

    tag = "mapped_unit"


@dataclass(frozen=True, kw_only=True)
class PrivateNetwork(StatedRow):
    """Its row's Distributor ID comes from the MPAN, and its TLM, if blank, from the zone."""

    tag = "private_network"
    mpan: str
    zone: int | None = None
    voltage: Decimal | None = None


@dataclass(frozen=True, kw_only=True)
class UnitZone(Fact):
    tag = "unit_zone"
    unit: str
    zone: int
    reference: bool | None = None


@dataclass(frozen=True, kw_only=True)
class ZonalTlf(Fact):
    tag = "zonal_tlf"
    zone: int
    first: date
    last: date
    tlf: Decimal
    report: date | None = None  # The as-of date, if it was read off a BM Unit report.


@dataclass(frozen=True, kw_only=True)
class Tlmo(Fact):
    tag = "tlmo"
    first: date
    last: date = OPEN
    delivering: Decimal
    offtaking: Decimal


@dataclass(frozen=True, kw_only=True)
class Distributor(Fact):
    tag = "distributor"
    code: str
    mpid: str
    last: date = OPEN


@dataclass(frozen=True, kw_only=True)
class LossClasses(Fact):
    """All of a distributor's LLFCs. There are tens of thousands, so each is not a fact."""

    tag = "loss_classes"
    distributor: str
    classes: dict[str, list[list[str]]]  # By LLFC: first day, last day (both ISO), description.
