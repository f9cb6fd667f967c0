"""The D0355, which confirms an MPAN's Supplier (WP25 5.3.7): as a flow, or as a table.

The group ids and field order of the flow's body are unconfirmed. So it is read by shape: each
13-digit MPAN Core, then the one or two dates that follow it. Anything ambiguous is refused.
"""

import re
from dataclasses import dataclass, field
from datetime import date

from emr.domain.core.calendar import OPEN
from emr.domain.core.facts import Fact
from emr.domain.core.identifiers import is_mpan
from emr.domain.supply.facts import Confirmation
from emr.formats.kinds.eii import warn_of_check_digit
from emr.formats.kinds.kind import Arrival, Content, Kind, TextFormat, fact_per_row
from emr.formats.parsing import cells, dates, flows, limits
from emr.formats.parsing.columns import Column, Layout, optional
from emr.formats.parsing.problems import Findings, Invalid, Problem, Refused
from emr.formats.parsing.table import Record, Table
from emr.formats.parsing.text import Text

_SUPPLIER_ROLE = "X"
_DATE = re.compile(r"[0-9]{8}")
_NEARLY_A_DATE = re.compile(r"(19|20)[0-9]{4,5}|[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}")
_NEARLY_AN_MPAN = re.compile(r"[0-9]{9,}|[0-9][.,][0-9]+E\+?[0-9]+|[0-9]{2}( [0-9]{3,4}){3}")
_TIMESTAMP = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9][0-2][0-9]([0-5][0-9]){2}")


@dataclass
class _Item:
    mpan: str
    row: int
    dates: list[tuple[int, str]] = field(default_factory=list)
    after_blank: bool = False


def _read_flow(text: Text, _: Arrival, findings: Findings) -> Content:
    limits.check_size(len(text.data), limits.D0355_BYTES)
    if text.data.count(b"\n") + text.data.count(b"\r") > limits.TABLE_ROWS:
        raise Refused("The file has far more lines than a D0355 can. Ask the sender.")
    lines = [(n, flows.fields(line)) for n, line in enumerate(text.lines(), 1) if line.strip()]
    envelope = flows.envelope(lines[0][1], lines[0][0], flow="D0355")
    mpid = _supplier(envelope, lines[0][0])
    (last_row, trailer), body = lines[-1], lines[1:-1]
    if trailer[0] != "ZPT":
        raise flows.no_trailer(last_row)
    content = Content()
    stated, expected = envelope.count_stated(trailer, last_row), envelope.count_expected(len(body))
    if stated != expected:
        content.doubts.append(f"Its trailer counts {stated} lines, but there are {expected}.")
    if not text.data[-8:].replace(b"\0", b"").endswith(b"\r\n"):
        findings.remark("The file does not end with CR LF, as WP25 asks. It was read anyway.")
    seen: dict[tuple[str, date], Confirmation] = {}
    for item in _items(body, findings):
        if days := _days(item, findings):
            warn_of_check_digit(item.mpan, item.row, findings)
            fact = Confirmation(
                mpan=item.mpan,
                mpid=mpid,
                first=days[0],
                last=days[1],
                sent=envelope.created,
                from_flow=True,
            )
            content.origins.setdefault(fact, item.row)
            if seen.setdefault((item.mpan, fact.first), fact) != fact:
                remedy = "The MPAN comes twice, with one start and two ends. Ask which is right."
                findings.fault(remedy, item.row, "MPAN Core", item.mpan)
    content.facts = list[Fact](seen.values())
    return content


def _supplier(envelope: flows.Envelope, row: int) -> str:
    ids = {name for role, name in envelope.participants if role == _SUPPLIER_ROLE}
    if len(ids) != 1:
        how = "Both participants have" if ids else "Neither participant has"
        raise Refused(Problem(f"{how} role X, so the Supplier is unknown. Ask the sender.", row))
    name = ids.pop()
    try:
        return cells.mpid(name)
    except Invalid as fault:
        raise Refused(Problem(str(fault), row, "Supplier", name)) from None


def _items(body: list[tuple[int, list[str]]], findings: Findings) -> list[_Item]:
    items: list[_Item] = []
    for row, (group, *values) in body:
        if group in ("ZHV", "ZHD", "ZPT"):
            findings.fault("Two files have been joined. Load each by itself.", row, value=group)
            continue
        if is_mpan(group):
            findings.fault("A line starts with its group id. Ask the sender.", row, value=group)
        if sum(map(is_mpan, values)) > 1:
            findings.fault("One line holds several MPANs, so their dates are ambiguous.", row)
        _take_line(row, values, items, findings)
    return items


def _take_line(row: int, values: list[str], items: list[_Item], findings: Findings) -> None:
    for index, value in enumerate(values):
        if is_mpan(value):
            items.append(_Item(value, row))
        elif _DATE.fullmatch(value):
            if not items or any(map(is_mpan, values[index:])):
                remedy = "A date comes before its MPAN, so it is ambiguous. Enter it as a table."
                findings.fault(remedy, row, value=value)
                continue
            # In "MPAN||date" the date may be a J1870 whose J1869 is blank.
            if not items[-1].dates:
                items[-1].after_blank = index > 0 and not values[index - 1]
            items[-1].dates.append((row, value))
        elif _NEARLY_AN_MPAN.fullmatch(value) and not _TIMESTAMP.fullmatch(value):
            findings.fault(
                "An MPAN Core is 13 digits, and a date 8. Ask the sender.", row, value=value
            )
        elif _NEARLY_A_DATE.fullmatch(value):
            findings.fault("A date in a flow is YYYYMMDD. Ask the sender.", row, value=value)


def _days(item: _Item, findings: Findings) -> tuple[date, date] | None:
    if not 1 <= len(item.dates) <= 2 or (item.after_blank and len(item.dates) == 1):
        remedy = (
            "It is ambiguous which dates are this MPAN's Effective From and Effective To"
            if item.dates
            else "The MPAN has no Effective from Settlement Date"
        )
        findings.fault(
            f"{remedy}. Ask the sender, or enter it as a table.", item.row, "MPAN Core", item.mpan
        )
        return None
    found = []
    for (row, value), name, parse in zip(
        item.dates, ("Effective From", "Effective To"), (dates.day, dates.last_day), strict=False
    ):
        try:
            found.append(parse(value))
        except Invalid:
            findings.fault("There is no such date (YYYYMMDD). Ask the sender.", row, name, value)
            return None
    first, last = (*found, OPEN)[:2]
    if last < first:
        row, value = item.dates[1]
        findings.fault("It ends before it starts. Ask the sender.", row, "Effective To", value)
        return None
    return first, last


def _read_table(table: Table, arrival: Arrival) -> Content:
    def confirmation(record: Record, _: Table) -> Confirmation:
        warn_of_check_digit(record["mpan"], record.row, table.findings)
        return Confirmation(sent=arrival.now, **record)

    read = fact_per_row(confirmation, same=lambda fact: (fact.mpan, fact.first), conflict="mpid")
    return read(table, arrival)


D0355 = Kind(
    name="d0355",
    title="D0355",
    purpose="The flow that confirms an exempt MPAN's Supplier (WP25 2.3.3).",
    text=TextFormat(lambda head: flows.flow_named(head) == "D0355", _read_flow),
)

D0355_ITEMS = Kind(
    name="d0355-items",
    title="D0355 items",
    purpose="A D0355's three data items as a table, with the Supplier (WP25 5.3.7).",
    layout=Layout(
        [
            Column("MPAN Core", "mpan", cells.mpan, "The 13 digits (J0003).", aliases=("MPAN",)),
            Column("Supplier MPID", "mpid", cells.mpid, "The Supplier's four-letter MPID."),
            Column("Effective From Settlement Date", "first", dates.day, "The first day (J1869)."),
            optional("Effective To Settlement Date", "last", dates.last_day, "The last (J1870)."),
        ]
    ),
    read=_read_table,
)
