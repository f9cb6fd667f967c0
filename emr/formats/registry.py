"""Every kind of input. This list drives recognition, templates, forms and the docs."""

from emr.formats import appendix1, bm_units, d0355, eii_tables, supplier_tables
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
