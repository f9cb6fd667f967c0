"""The envelope of an industry data flow: a ZHV or ZHD header, and a ZPT trailer."""

import re
from dataclasses import dataclass
from datetime import datetime

from emr.formats.parsing import dates
from emr.formats.parsing.problems import Invalid, Problem, Refused

_HEADER = re.compile(r'\s*"?(ZHV|ZHD)\|', re.IGNORECASE)
_HEADER_FIELDS, _TEST_FLAG = 8, 11
_HALF_HOURLY = "half-hourly meter data, which we do not read as a flow"
_OTHER_FLOWS = {
    **dict.fromkeys(("D0036", "D0275", "D0357", "D0379", "D0380"), _HALF_HOURLY),
    **dict.fromkeys(("D0269", "D0270"), "Market Domain Data, which we read only as CSV"),
    **dict.fromkeys(("S0141", "S0143"), "a Settlement Report, but we read only the S0142"),
    "D0010": "meter readings",
    "C0291": "GSP Group Takes",
    "C0301": "a distribution area's meter data",
}


@dataclass(frozen=True)
class Envelope:
    flow: str
    participants: list[tuple[str, str]]  # Role and id, the recipient's first.
    created: datetime
    is_pool: bool

    def count_expected(self, lines_between: int) -> int:
        """A Pool trailer counts the header and itself too."""
        return lines_between + 2 if self.is_pool else lines_between

    def count_stated(self, trailer: list[str], row: int) -> int:
        return line_count(trailer, 1 if self.is_pool else 2, row)


def line_count(trailer: list[str], index: int, row: int) -> int:
    stated = trailer[index] if len(trailer) > index else ""
    if not re.fullmatch(r"[0-9]{1,12}", stated):
        remedy = "The trailer has no count of lines, so it may be cut short. Ask for it again."
        raise Refused(Problem(remedy, row, trailer[0], stated))
    return int(stated)


def is_flow(head: str) -> bool:
    return _HEADER.match(head) is not None


def flow_named(head: str) -> str:
    if not is_flow(head):
        return ""
    parts = fields(head.lstrip().splitlines()[0])
    return parts[2][:5] if len(parts) > 2 else ""


def first_line(head: str) -> tuple[int, str]:
    return next((row, line) for row, line in enumerate(head.splitlines(), 1) if line.strip())


def fields(line: str) -> list[str]:
    return [field.strip() for field in line.strip().strip('"').upper().split("|")]


def envelope(header: list[str], row: int, *, flow: str) -> Envelope:
    if header[0] not in ("ZHV", "ZHD") or len(header) < _HEADER_FIELDS:
        remedy = f"A {flow} starts with a whole ZHV or ZHD header. Ask for the file again."
        raise Refused(Problem(remedy, row, value="|".join(header)))
    if not header[2].startswith(flow):
        remedy = f"This is another flow, not a {flow}. Check that it is the right file."
        raise Refused(Problem(remedy, row, "flow", header[2]))
    check_operational(header, _TEST_FLAG, row)
    participants = [(header[5], header[6]), (header[3], header[4])]
    return Envelope(flow, participants, _created(header[7], row), header[0] == "ZHD")


def check_operational(header: list[str], index: int, row: int) -> None:
    flag = header[index] if len(header) > index else ""
    if flag not in ("", "OPER"):
        remedy = "This is a test file. Ask for the operational one, flagged OPER."
        raise Refused(Problem(remedy, row, "test flag", flag))


def _created(stamp: str, row: int) -> datetime:
    try:
        if not re.fullmatch(r"[0-9]{14}", stamp):
            raise Invalid
        # Flows are stamped in GMT all year.
        return dates.moment(f"{stamp[:8]} {stamp[8:10]}:{stamp[10:12]}:{stamp[12:]}Z")
    except Invalid:
        remedy = "The time must be a real one, as YYYYMMDDHHMMSS. Ask for the file again."
        raise Refused(Problem(remedy, row, "timestamp", stamp)) from None


def no_trailer(row: int, record: str = "ZPT") -> Refused:
    remedy = (
        f"The file does not end with its {record} trailer, so it is cut short. Ask for it again."
    )
    return Refused(Problem(remedy, row))


def other_flow(head: str, wanted: list[str]) -> Refused:
    """The refusal of a flow that none of the `wanted` kinds has recognised."""
    row, line = first_line(head)
    header, names = fields(line), " or a ".join(wanted)
    if len(header) < _HEADER_FIELDS:
        remedy = f"A {names} starts with a whole ZHV or ZHD header. Ask for the file again."
        return Refused(Problem(remedy, row, value="|".join(header)))
    return not_read(header[2], row, f"not a {names}")


def not_read(flow: str, row: int, why: str) -> Refused:
    """`flow` is as its header names it, with or without the version."""
    name = flow[:5]
    what = f" The {name} is {_OTHER_FLOWS[name]}." if name in _OTHER_FLOWS else ""
    remedy = "Check that it is the right file."
    if _OTHER_FLOWS.get(name) == _HALF_HOURLY:
        remedy = "Load its figures as a table of Metered volumes."
    return Refused(Problem(f"This is another flow, {why}.{what} {remedy}", row, "flow", flow))
