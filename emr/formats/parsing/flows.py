"""The envelope of an industry data flow: a ZHV or ZHD header, and a ZPT trailer."""

import re
from dataclasses import dataclass
from datetime import datetime

from emr.formats.parsing import dates
from emr.formats.parsing.problems import Invalid, Problem, Refused

_HEADER = re.compile(r'\s*"?(ZHV|ZHD)\|', re.IGNORECASE)
_HEADER_FIELDS, _TEST_FLAG = 8, 11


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
        index = 1 if self.is_pool else 2
        stated = trailer[index] if len(trailer) > index else ""
        if not re.fullmatch(r"[0-9]{1,12}", stated):
            remedy = "The trailer has no count of lines, so it may be cut short. Ask for it again."
            raise Refused(Problem(remedy, row, "ZPT", stated))
        return int(stated)


def is_flow(head: str) -> bool:
    return _HEADER.match(head) is not None


def flow_named(head: str) -> str:
    if not is_flow(head):
        return ""
    parts = fields(head.lstrip().splitlines()[0])
    return parts[2][:5] if len(parts) > 2 else ""


def fields(line: str) -> list[str]:
    return [field.strip() for field in line.strip().strip('"').upper().split("|")]


def envelope(header: list[str], row: int, *, flow: str) -> Envelope:
    if header[0] not in ("ZHV", "ZHD") or len(header) < _HEADER_FIELDS:
        remedy = f"A {flow} starts with a whole ZHV or ZHD header. Ask for the file again."
        raise Refused(Problem(remedy, row, value="|".join(header)))
    if not header[2].startswith(flow):
        remedy = f"This is another flow, not a {flow}. Check that it is the right file."
        raise Refused(Problem(remedy, row, "flow", header[2]))
    flag = header[_TEST_FLAG] if len(header) > _TEST_FLAG else ""
    if flag not in ("", "OPER"):
        remedy = "This is a test file. Ask for the operational one, flagged OPER."
        raise Refused(Problem(remedy, row, "test flag", flag))
    participants = [(header[5], header[6]), (header[3], header[4])]
    return Envelope(flow, participants, _created(header[7], row), header[0] == "ZHD")


def _created(stamp: str, row: int) -> datetime:
    try:
        if not re.fullmatch(r"[0-9]{14}", stamp):
            raise Invalid
        # Flows are stamped in GMT all year.
        return dates.moment(f"{stamp[:8]} {stamp[8:10]}:{stamp[10:12]}:{stamp[12:]}Z")
    except Invalid:
        remedy = "The time must be a real one, as YYYYMMDDHHMMSS. Ask for the file again."
        raise Refused(Problem(remedy, row, "timestamp", stamp)) from None


def no_trailer(row: int) -> Refused:
    remedy = "The file does not end with its ZPT trailer, so it is cut short. Ask for it again."
    return Refused(Problem(remedy, row))


def other_flow(head: str, wanted: list[str]) -> Refused:
    """The refusal of a flow that none of the `wanted` kinds has recognised."""
    row, line = next((n, line) for n, line in enumerate(head.splitlines(), 1) if line.strip())
    header, names = fields(line), " or a ".join(wanted)
    if len(header) < _HEADER_FIELDS:
        remedy = f"A {names} starts with a whole ZHV or ZHD header. Ask for the file again."
        return Refused(Problem(remedy, row, value="|".join(header)))
    remedy = f"This is another flow, not a {names}. Check that it is the right file."
    return Refused(Problem(remedy, row, "flow", header[2]))
