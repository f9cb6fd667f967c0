"""Which metered value each kind of row takes (WP25 5.2, 5.4)."""

from decimal import Decimal
from typing import NamedTuple

from emr.domain.core.rows import BMU_CAP, BMU_GR, CFD, MPAN, Row
from emr.domain.metering import measures
from emr.domain.metering.measures import AI, GROSS, NET, llf_name


class RowFormula(NamedTuple):
    """How one row is worked out."""

    row: Row
    multiplier: Decimal | None  # None if its DSF fraction is missing.
    measure: str
    sign: int = 1
    imports_only: bool = False
    tlm: str = ""
    llf: str = ""
    # With no gross demand supplied, net imports x TLM stand in for it, at this status.
    stand_in: int | None = None


def formula_for(row: Row, unit_type: str, fraction: Decimal | None) -> RowFormula:
    """`unit_type` is blank for a unit that no report lists."""
    key, values = row.key, row.values
    if key.rule_type == CFD:
        llf = llf_name(values.distributor, values.llfc) if values.llfc else ""
        multiplier = fraction if values.apply_dsf else values.multiplier
        return RowFormula(row, multiplier, NET, 1, values.demand_only, values.tlm, llf)
    if key.entity_type == MPAN:
        return RowFormula(row, values.multiplier, AI)
    if key.entity_type != BMU_GR:
        return RowFormula(
            row, values.multiplier, NET, -1, key.entity_type == BMU_CAP or values.demand_only
        )
    if unit_type in ("T", "E") or (not unit_type and key.entity.startswith(("T_", "M_", "E_"))):
        status = measures.ACTUAL if unit_type == "T" else measures.ESTIMATED
        return RowFormula(row, values.multiplier, GROSS, tlm=key.entity, stand_in=status)
    return RowFormula(row, values.multiplier, GROSS)


def stand_in_measure(line: RowFormula) -> str:
    """For a row of gross demand: what is used, x TLM, where none is supplied."""
    return measures.FINAL_DEMAND if line.stand_in is None else NET


# Released names.
Line = RowFormula
line_for = formula_for
