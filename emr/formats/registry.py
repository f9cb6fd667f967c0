"""Every kind of input. This list drives recognition, templates, forms and the docs."""

from emr.formats import (
    appendix1,
    bm_units,
    cfd_tables,
    cva_form,
    cva_tables,
    d0265,
    d0355,
    eii_tables,
    loss_tables,
    market_data,
    metered,
    schedule_table,
    supplier_tables,
)
from emr.formats.cells import squash
from emr.formats.kind import Kind
from emr.formats.problems import Invalid

SUBJECTS: dict[str, tuple[Kind, ...]] = {
    "EII exemptions": (
        eii_tables.CERTIFICATES,
        eii_tables.REVOCATIONS,
        eii_tables.PROPORTION_CHANGES,
        eii_tables.ECOES_RECORDS,
        d0355.D0355,
        d0355.D0355_ITEMS,
    ),
    "Suppliers and their units": (
        bm_units.BM_UNITS,
        supplier_tables.UNIT_DECISIONS,
        supplier_tables.LICENCE_REVOCATIONS,
        supplier_tables.CONTACTS,
        appendix1.RULES,
        appendix1.MANUAL_ROWS,
    ),
    "CfD Generators": (
        cfd_tables.CFD_CONTRACTS,
        cfd_tables.CFD_UNITS,
        cfd_tables.PRIVATE_NETWORKS,
        cfd_tables.DSF_FRACTIONS,
        cfd_tables.CFD_MAPPING,
        market_data.LOSS_CLASSES,
        market_data.PARTICIPANT_ROLES,
    ),
    "Losses": (
        loss_tables.ZONAL_TLFS,
        loss_tables.UNIT_ZONES,
        loss_tables.ESTIMATED_TLMOS,
        metered.TLMS,
        metered.ZONAL_TLMS,
        d0265.D0265,
    ),
    "Metered data": (metered.METERED_VOLUMES, metered.B1610, metered.S0142),
    "CVA units and shared meters": (
        cva_tables.METER_DETAILS,
        cva_tables.CVA_RULES,
        cva_form.CVA_FORM,
        cva_tables.CVA_LLFS,
        cva_tables.ELECTIONS,
        schedule_table.ALLOCATION_SCHEDULES,
    ),
}
KINDS = {kind.name: kind for kinds in SUBJECTS.values() for kind in kinds}


def kind_named(text: str) -> Kind:
    """Finds a kind by its name or title, in the singular or the plural."""
    for kind in KINDS.values():
        if squash(text).rstrip("s") in (
            squash(kind.name).rstrip("s"),
            squash(kind.title).rstrip("s"),
        ):
            return kind
    raise Invalid(f"There is no such kind of file. The kinds are: {', '.join(KINDS)}.")
