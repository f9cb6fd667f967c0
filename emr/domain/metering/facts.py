"""What documents say about losses: zones, TLFs, TLMOs and Line Loss Factor Classes."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from emr.domain.core.calendar import OPEN
from emr.domain.core.facts import Affects, Fact


@dataclass(frozen=True, kw_only=True)
class UnitZone(Fact):
    tag = "unit_zone"
    affects = Affects.PRIVATE_NETWORKS
    unit: str
    zone: int
    reference: bool | None = None


@dataclass(frozen=True, kw_only=True)
class ZonalTlf(Fact):
    tag = "zonal_tlf"
    affects = Affects.VOLUMES
    zone: int
    first: date
    last: date
    tlf: Decimal
    report: date | None = None  # The as-of date, if it was read off a BM Unit report.


@dataclass(frozen=True, kw_only=True)
class Tlmo(Fact):
    tag = "tlmo"
    affects = Affects.VOLUMES
    first: date
    last: date = OPEN
    delivering: Decimal
    offtaking: Decimal


@dataclass(frozen=True, kw_only=True)
class Distributor(Fact):
    tag = "distributor"
    affects = Affects.PRIVATE_NETWORKS
    code: str
    mpid: str
    last: date = OPEN


@dataclass(frozen=True, kw_only=True)
class LossClasses(Fact):
    """All of a distributor's LLFCs. There are tens of thousands, so each is not a fact."""

    tag = "loss_classes"
    affects = Affects.PRIVATE_NETWORKS
    distributor: str
    classes: dict[str, list[list[str]]]  # By LLFC: first day, last day (both ISO), description.
