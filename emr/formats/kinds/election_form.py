"""Form BSCP75/4.4, which elects a configuration: writing it, and reading one that is filled in."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from emr.domain.core.calendar import day_of
from emr.domain.cva.facts import Election
from emr.formats.kinds.cva import unit_id
from emr.formats.kinds.kind import Arrival, Content, GridFormat, Kind
from emr.formats.parsing import cells, dates
from emr.formats.parsing.columns import heading
from emr.formats.parsing.grids import HEAD_ROWS, Cells, Grid, Number
from emr.formats.parsing.problems import Findings, Invalid, Refused
from emr.formats.sheet import Sheet

_LABELS = {
    "units": "BM Unit ID(s)",
    "configuration": "New Operational Configuration",
    "switched": "Date and time that configuration was switched",
    "received": "Date Sent",
}
_HELP = {
    "units": "Every unit that switches, with commas between.",
    "configuration": "As on the registered Aggregation Rules.",
    "switched": "As 14/03/2025 09:30. Blank for the initial election.",
    "received": "Blank means the time of loading.",
}
_HEADER = ("BSCP75/4.4", "Your answer", "Notes")


def election_sheet(units: Sequence[str] = (), configuration: str = "") -> Sheet:
    given = {"units": ", ".join(units), "configuration": configuration}
    rows = [(label, given.get(name), _HELP[name]) for name, label in _LABELS.items()]
    caption = "BSCP75/4.4 Election of Pre-Registered Aggregation Rule for Switching Group"
    return Sheet(
        "Form 4.4", _HEADER, rows, dict(zip(_HEADER, (46, 36, 50), strict=True)), caption=caption
    )


def _label(cell: str) -> str | None:
    # The published form has a footnote's number in one label, and notes in brackets.
    key = heading(re.sub(r"\d|\(.*", "", cell))
    return next(
        (n for n, label in _LABELS.items() if key == heading(label.partition("(")[0])), None
    )


def _is_form(head: list[Cells]) -> bool:
    places = {(_label(cell), row) for row, line in enumerate(head) for cell in line[:10]}
    rows = {name: row for name, row in places if name}
    return len({rows.get("units", -1), rows.get("configuration", -1)} - {-1}) == 2


def _answers(grid: Grid) -> Iterator[tuple[str, int, list[str]]]:
    """Each label with its row and the cells to its right."""
    for number, row in enumerate(islice(grid.rows(), HEAD_ROWS), 1):
        for index, cell in enumerate(row):
            if name := _label(cell):
                rest = [cells.tidy(other) for other in row[index + 1 :]]
                yield name, number, [value for value in rest if value and value != _HELP[name]]


def _parsed(name: str, values: list[str]) -> Any:
    if name == "units":
        return [unit_id(unit) for unit in re.split(r"[\s,;]+(?:and\s+)?", " ".join(values)) if unit]
    if name == "configuration":
        return cells.text(" ".join(values))
    return dates.moment(values[0] if isinstance(values[0], Number) else " ".join(values))


def _read(grids: Sequence[Grid], findings: Findings, arrival: Arrival) -> Content:
    content = Content()
    for grid in grids:
        said: dict[str, Any] = {"received": arrival.now}
        rows = {}
        for name, row, values in _answers(grid):
            rows[name] = row
            try:
                said |= {name: _parsed(name, values)} if values else {}
            except Invalid as fault:
                findings.fault(str(fault), row, _LABELS[name], " ".join(values))
        findings.refuse_if_faulty()
        if lacking := [_LABELS[name] for name in ("units", "configuration") if name not in said]:
            raise Refused(*(f'Fill in "{label}", in the next cell.' for label in lacking))
        if "switched" in said and day_of(said["received"]) < day_of(said["switched"]):
            findings.warn("The switch is dated after the form was sent.", rows["switched"])
        for unit in dict.fromkeys(said.pop("units")):
            content.facts.append(election := Election(unit=unit, **said))
            content.origins[election] = rows["configuration"]
    return content


ELECTION_FORM = Kind(
    name="election-form",
    title="Form BSCP75/4.4",
    purpose="An election of a registered configuration, as its form.",
    grid=GridFormat(_is_form, _read, election_sheet()),
    has_form=False,
)
