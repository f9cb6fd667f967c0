"""BM Unit reports: the Elexon Portal's table, and Elexon Insights' list."""

from dataclasses import replace
from typing import Any

from emr.domain.core.calendar import OPEN
from emr.domain.core.facts import Fact
from emr.domain.core.register import BASE, UNIT_TYPES, Listing, Report
from emr.domain.core.wording import count, join_names
from emr.domain.metering import zones
from emr.domain.metering.facts import ZonalTlf
from emr.domain.metering.measures import PLACES
from emr.formats.kinds.kind import Arrival, Content, Kind, TextFormat
from emr.formats.parsing import cells, dates, insights, numbers
from emr.formats.parsing.columns import Column, Layout, heading, optional
from emr.formats.parsing.heading_notes import MW
from emr.formats.parsing.problems import Findings
from emr.formats.parsing.table import Table
from emr.formats.parsing.text import Text

_PORTAL = Layout(
    [
        Column("BM Unit ID", "unit", cells.unit, "Elexon's id for the unit.", aliases=("BMU ID",)),
        Column("Party ID", "party", cells.party, "Its Lead Party.", aliases=("Lead Party ID",)),
        Column(
            "BMU Type",
            "type",
            cells.one_of(*UNIT_TYPES),
            "G, S, T, E, I or V.",
            aliases=("BM Unit Type",),
        ),
        optional("Party Name", "party_name", cells.text, "The Lead Party's name."),
        optional("BMU Name", "name", cells.text, "The unit's name."),
        optional("GSP Group Id", "gsp_group", cells.gsp_group, "_A to _P. A T unit has none."),
        optional("GC", "gc", numbers.number, "Generation Capacity in MW.", numeric=True, unit=MW),
        optional("DC", "dc", numbers.number, "Demand Capacity in MW.", numeric=True, unit=MW),
        optional("Exempt Export Flag", "exempt_export", cells.yes_no, "T or F."),
        optional("TLF", "tlf", numbers.number, "Its Transmission Loss Factor.", numeric=True),
        optional("Trading Unit Name", "trading_unit", cells.text, "Its Trading Unit, if any."),
        optional("Effective From", "first", dates.day, "The first day of these details."),
        optional("Effective To", "last", dates.last_day, "The unit's last day, if it has one."),
    ],
    unused=(
        *("NGC BMU Name", "GSP Group Name", "Prod/Cons Flag", "Prod/Cons Status", "WDCALF"),
        *("NWDCALF", "SECALF", "WDBMCAIC", "NWDBMCAIC", "WDBMCAEC", "NWDBMCAEC", "Base TU Flag"),
        *("FPN Flag", "Interconnector Id", "Manual Credit Qualifying Flag"),
        "Credit Qualifying Status",
    ),
)
_INSIGHTS_KEYS = {
    "unit": "elexonBmUnit",
    "party": "leadPartyId",
    "type": "bmUnitType",
    "party_name": "leadPartyName",
    "name": "bmUnitName",
    "gsp_group": "gspGroupId",
    "gc": "generationCapacity",
    "dc": "demandCapacity",
    "tlf": "transmissionLossFactor",
}
_INSIGHTS_UNUSED = (
    *("nationalGridBmUnit", "eic", "fuelType", "fpnFlag", "productionOrConsumptionFlag"),
    *("workingDayCreditAssessmentImportCapability", "workingDayCreditAssessmentExportCapability"),
    "nonWorkingDayCreditAssessmentImportCapability",
    "nonWorkingDayCreditAssessmentExportCapability",
    "demandInProductionFlag",
)
# Either source's headings are recognised.
_LAYOUT = Layout(
    [
        replace(c, aliases=(*c.aliases, _INSIGHTS_KEYS[c.name])) if c.name in _INSIGHTS_KEYS else c
        for c in _PORTAL.columns
    ],
    unused=(*_PORTAL.unused, *_INSIGHTS_UNUSED),
)
# Insights lists units that lack an id, a Lead Party or a type.
_INSIGHTS = Layout(
    [
        replace(c, header=_INSIGHTS_KEYS.get(c.name, c.header), may_be_blank=True)
        for c in _LAYOUT.columns
    ]
)


def _read_table(table: Table, arrival: Arrival) -> Content:
    if heading(_INSIGHTS_KEYS["unit"]) in map(heading, table.header.cells):
        header = replace(table.header, layout=_INSIGHTS)
        return _read_insights(Table(table.grid, header, table.header_row, table.findings), arrival)
    # A full report says all there is to say, so its blank means "none", not "as before".
    blanks = {n: "" for n in ("gsp_group", "trading_unit") if table.has(n) and not arrival.partial}
    lines: dict[str, tuple[int, dict[str, Any]]] = {}
    for record in table.records():
        if record.get("last") == OPEN:
            del record["last"]
        line = blanks | record
        row, other = lines.setdefault(record["unit"], (record.row, line))
        if other != line:
            table.fault(record, "unit", f"Row {row} lists this unit differently. Keep one row.")
        table.in_order(record)
    content = _content(
        [line for _, line in lines.values()], arrival, partial=arrival.partial, is_portal=True
    )
    content.unit_rows = {row: unit for unit, (row, _) in lines.items()}
    return content


def _content(
    lines: list[dict[str, Any]], arrival: Arrival, *, partial: bool, is_portal: bool
) -> Content:
    as_of = arrival.stated_date or arrival.today
    tlfs = zones.tlfs_shown_by(lines)
    for line in lines:
        line["zone"] = zones.zone_shown_by(line, tlfs)
    listings = [Listing._make(map(line.get, Listing._fields)) for line in lines]
    first, last, _ = zones.season_of(as_of)
    facts: list[Fact] = [
        ZonalTlf(zone=zone, first=first, last=last, tlf=tlf, report=as_of)
        for zone, tlf in tlfs.items()
        if is_portal and abs(tlf) < 1 and numbers.places(tlf) <= PLACES
    ]
    return Content(facts, Report(as_of, partial, listings))


def _read_json(text: Text, arrival: Arrival, findings: Findings) -> Content:
    table = insights.table(text, _INSIGHTS, list(_INSIGHTS_KEYS.values()), findings)
    return _read_insights(table, arrival)


def _read_insights(table: Table, arrival: Arrival) -> Content:
    findings = table.findings
    lines: dict[str, dict[str, Any]] = {}
    unnamed, repeated, lacking = 0, [], []
    for line in map(dict, table.records()):
        if "unit" not in line:
            unnamed += 1
        elif line["unit"] in lines:
            repeated.append(line["unit"])
        elif "party" not in line or "type" not in line:
            lacking.append(line["unit"])
        else:
            lines[line["unit"]] = line
    if unnamed:
        findings.remark(f"Skipped {count(unnamed, 'entry', 'entries')} with no BM Unit ID.")
    if repeated:
        findings.remark(f"Skipped the repeats of {join_names(repeated)}.")
    if lacking:
        findings.remark(f"Skipped {join_names(lacking)}, with no Lead Party or no type.")
    if suppliers := {line["party"] for line in lines.values() if line["type"] == BASE}:
        findings.remark(
            f"Insights lists base units for only {count(len(suppliers), 'party', 'parties')}, and "
            "ends no unit. The Elexon Portal's full report is needed too."
        )
    return _content(list(lines.values()), arrival, partial=True, is_portal=False)


BM_UNITS = Kind(
    name="bm-units",
    title="BM Unit report",
    purpose="Who leads each BM Unit: the Elexon Portal's report, or Elexon Insights' list.",
    layout=_LAYOUT,
    read=_read_table,
    has_form=False,
    text=TextFormat(lambda head: insights.has_keys(head, _INSIGHTS_KEYS["unit"]), _read_json),
)
