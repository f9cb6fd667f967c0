"""EII Certificates, the notices about them, and ECOES records (WP25 5.3.6 to 5.3.9)."""

from emr.domain.core.identifiers import has_valid_check_digit, is_mpan
from emr.domain.supply.facts import Certificate, EcoesRecord, ProportionChange, Revocation
from emr.formats.kinds.kind import Kind, fact_from_columns, fact_per_row
from emr.formats.parsing import cells, dates, numbers
from emr.formats.parsing.columns import Column, Layout, optional
from emr.formats.parsing.problems import Findings
from emr.formats.parsing.table import Record, Table

_STATUS = cells.Choice({"Active": True, "Not Active": False}, {"inactive": False})
_CERTIFICATE = Column(
    "Certificate ID",
    "certificate",
    cells.reference,
    "The EII Certificate's id.",
    aliases=("EII Certificate ID",),
)
_MPAN_HEADERS = ("MPAN", "MPAN Core")
_NOTICE_METER = (
    optional("MSID", "msid", cells.msid, "Blank for all its meters.", aliases=_MPAN_HEADERS),
    optional("BM Unit ID", "unit", cells.unit, "For a meter registered in CMRS."),
)
_PROPORTION_HELP = "Above 0 and at most 1, as 0.85 or 85%."


def warn_of_check_digit(mpan: str, row: int, findings: Findings) -> None:
    if is_mpan(mpan) and not has_valid_check_digit(mpan):
        findings.warn(f"MPAN {mpan} fails its check digit. Check it with the sender.", row)


def _certificate(record: Record, table: Table) -> Certificate | None:
    meter = record.pop("unit", None) or record.get("msid", "")
    if meter == record.get("msid", "") and not is_mpan(meter):
        name = "msid" if table.has("msid") else "unit"
        table.fault(record, name, "Give a 13-digit MPAN Core, or the BM Unit ID of a CMRS meter.")
        return None
    if not (
        table.in_order(record, "start", "expiry") and table.in_order(record, "issued", "expiry")
    ):
        return None
    warn_of_check_digit(meter, record.row, table.findings)
    return Certificate(meter=meter, **record)


def _ecoes(record: Record, table: Table) -> EcoesRecord:
    warn_of_check_digit(record["mpan"], record.row, table.findings)
    return EcoesRecord(**record)


CERTIFICATES = Kind(
    name="certificates",
    title="Certificates",
    purpose="EII Certificates, with a row for each meter (WP25 2.3).",
    layout=Layout(
        [
            _CERTIFICATE,
            Column(
                "Issue Date",
                "issued",
                dates.day,
                "The day of issue.",
                aliases=("EII Certificate Issue Date", "Certificate Issue Date"),
            ),
            optional("MSID", "msid", cells.msid, "The 13-digit MPAN Core.", aliases=_MPAN_HEADERS),
            optional("BM Unit ID", "unit", cells.unit, "Instead, for a meter registered in CMRS."),
            Column(
                "Exemption Proportion",
                "proportion",
                numbers.proportion,
                _PROPORTION_HELP,
                aliases=("EII Exemption Proportion",),
                numeric=True,
            ),
            optional(
                "Status", "active", _STATUS, "Blank means Active.", aliases=("Current Status",)
            ),
            optional(
                "New Business Start",
                "new_business_start",
                dates.day,
                "For a new business, the first day of its first quarter with data.",
            ),
            optional("Start Date", "start", dates.day, "Only if the certificate states one."),
            optional("Expiry Date", "expiry", dates.day, "Only if the certificate states one."),
            optional("Contact Name", "contact_name", cells.text, "At the EII."),
            optional("Contact Address", "contact_address", cells.text, "At the EII."),
            optional("Contact Phone", "contact_phone", cells.text, "At the EII."),
            optional("Contact Email", "contact_email", cells.text, "At the EII."),
        ],
        any_of=("msid", "unit"),
    ),
    read=fact_per_row(_certificate, same=lambda f: (f.certificate, f.meter), conflict="proportion"),
)

REVOCATIONS = Kind(
    name="revocations",
    title="Revocations",
    purpose="Notices that revoke an EII Certificate (WP25 2.6).",
    layout=Layout(
        [
            Column("Revocation Notice ID", "notice", cells.reference, "The notice's id."),
            _CERTIFICATE,
            Column(
                "Issue Date",
                "issued",
                dates.day,
                "The notice's date. The exemption ends five days later.",
                aliases=("Revocation Notice Issue Date",),
            ),
            *_NOTICE_METER,
        ]
    ),
    read=fact_per_row(
        fact_from_columns(Revocation),
        same=lambda f: (f.notice, f.certificate, f.meter),
        conflict="issued",
    ),
)

PROPORTION_CHANGES = Kind(
    name="proportion-changes",
    title="Proportion changes",
    purpose="Notices that change an EII Certificate's proportion (WP25 2.7).",
    layout=Layout(
        [
            Column("Proportion Change Notice ID", "notice", cells.reference, "The notice's id."),
            _CERTIFICATE,
            Column(
                "Issue Date",
                "issued",
                dates.day,
                "The notice's date. The change applies from the sixth Working Day after it.",
                aliases=("Proportion Change Notice Issue Date",),
            ),
            Column(
                "New Exemption Proportion",
                "proportion",
                numbers.proportion,
                _PROPORTION_HELP,
                aliases=("New EII Exemption Proportion",),
                numeric=True,
            ),
            *_NOTICE_METER,
        ]
    ),
    read=fact_per_row(
        fact_from_columns(ProportionChange),
        same=lambda f: (f.notice, f.certificate, f.meter),
        conflict="proportion",
    ),
)

ECOES_RECORDS = Kind(
    name="ecoes-records",
    title="ECOES records",
    purpose="What ECOES shows about a change of Supplier (WP25 2.4).",
    layout=Layout(
        [
            Column("MPAN", "mpan", cells.mpan, "The 13-digit MPAN Core.", aliases=("MPAN Core",)),
            Column("Supplier MPID", "mpid", cells.mpid, "The Supplier's four-letter MPID."),
            Column("Supply Start Date", "first", dates.day, "Its first day of supply."),
        ]
    ),
    read=fact_per_row(_ecoes, same=lambda fact: (fact.mpan, fact.first), conflict="mpid"),
)
