"""Form BSCP75/4.2: writing it, and reading one that has been filled in."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice, pairwise
from typing import Any

from emr.domain.cva import algebra
from emr.domain.cva.expressions import CST, MOST_OPERANDS, ExpressionError, Node
from emr.domain.cva.facts import CvaRule
from emr.domain.cva.forms import FormRow, as_form, from_form
from emr.formats.kinds.cva import CVA_RULES, rule_fault, unit_type
from emr.formats.kinds.kind import Arrival, Content, GridFormat, Kind
from emr.formats.parsing import cells
from emr.formats.parsing.columns import heading
from emr.formats.parsing.grids import Cells, Grid
from emr.formats.parsing.problems import Findings, Invalid, Refused
from emr.formats.sheet import Sheet, Value

_KINDS = "MSQ, ER, BMU, GSP, DSCP, LLF or CST"
HEADER = ("Expression Reference (ER)", _KINDS, "Reference", "+, -, /, x", _KINDS, "Reference")
_LABELS = {
    "type": "Aggregation Unit Type (B, I, D, P or G)",
    "unit": "Aggregation Unit ID",
    "first": "Effective From Date",
    "last": "Effective To Date (optional)",
    "party": "Party ID (optional)",
    "gsp_group": "GSP Group ID (optional)",
    "other_gsp_group": "Other GSP Group ID (optional)",
    "configuration": "Operational Configuration (optional)",
}
_BOX = re.compile(r"\(([BIDPG])\)$")
_TICKS = ("x", "y", "yes", "true", "1", "\u221a", "\u2713", "\u2714", "\u2611", "\u00fc")
_MOST_ROWS = 20 * MOST_OPERANDS


def form_sheet(root: Node | None, **heading_values: Value) -> Sheet:
    """`heading_values` fill in section 1, by the names of a rule's fields."""
    rows = as_form(root) if root else [FormRow(str(number)) for number in range(1, 22)]
    lines = [
        [Decimal(cell) if n and row[n - 1] == CST else cell for n, cell in enumerate(row)]
        for row in rows
    ]
    preamble = [(label, heading_values.get(name)) for name, label in _LABELS.items()]
    widths = {HEADER[0]: 38, _KINDS: 22, "Reference": 24}
    caption = "BSCP75/4.2 Registration of Meter Aggregation Rules"
    return Sheet("Form 4.2", HEADER, lines, widths, caption=caption, preamble=preamble)


def _header_at(row: Cells) -> int | None:
    found = (i for i, cell in enumerate(row) if heading(cell).startswith("expressionreference"))
    return next(found, None)


def _named(cell: str) -> str | None:
    key = heading(re.sub(r"\(.*", "", cell))
    names = {heading(label.partition("(")[0]): name for name, label in _LABELS.items()}
    return (names | {"unittype": "type", "effectivefrom": "first", "effectiveto": "last"}).get(key)


def _heading_values(number: int, row: Cells, findings: Findings) -> Iterator[tuple[str, Any]]:
    """The labelled values and ticked boxes of one row of section 1."""
    filled = [cell for cell in map(cells.tidy, row) if cell]
    columns = {c.name: c for c in CVA_RULES.layout.columns} if CVA_RULES.layout else {}
    for label, value in pairwise(filled):
        if (box := _BOX.search(label)) and value.lower() in _TICKS:
            yield "type", unit_type(box[1])
        elif (name := _named(label)) and not (
            value.startswith("(") or _named(value) or _BOX.search(value)
        ):
            try:
                yield name, columns[name].parse(value)
            except Invalid as fault:
                findings.fault(str(fault), number, label, value)


def _sections(
    grid: Grid, findings: Findings
) -> list[tuple[dict[str, Any], list[tuple[int, FormRow]]]]:
    """Each copy of section 2, with the heading as it then stood."""
    said: dict[str, Any] = {}
    sections: list[tuple[dict[str, Any], list[tuple[int, FormRow]]]] = []
    start, is_new = None, True
    for number, row in enumerate(islice(grid.rows(), _MOST_ROWS), 1):
        first = next((cell.strip() for cell in row if cell.strip()), "")
        if (at := _header_at(row)) is not None:
            # A heading that only comes again, as on a second page, goes on with the same rule.
            sections += [(dict(said), [])] if is_new else []
            start, is_new = at, False
        elif _named(first) or heading(first).startswith("section") or start is None:
            said |= dict(_heading_values(number, row, findings))
            start, is_new = None, True
        elif not heading(first).startswith("bscp75"):
            line = [str(cells.tidy(cell)) for cell in row[start : start + len(HEADER)]]
            sections[-1][1].append((number, FormRow(*line)))
    return sections


def _read(grids: Sequence[Grid], findings: Findings, _: Arrival | None = None) -> Content:
    content, sections = (
        Content(),
        [section for grid in grids for section in _sections(grid, findings)],
    )
    findings.refuse_if_faulty()
    for said, lines in sections:
        if lacking := [_LABELS[name] for name in ("type", "unit", "first") if name not in said]:
            raise Refused(
                *(f'Fill in "{label}", with its value in the next cell.' for label in lacking)
            )
        try:
            root, doubts = from_form(lines)
            algebra.parse(text := algebra.to_algebra(root))
        except ExpressionError as wrong:
            for finding in wrong.findings:
                findings.fault(
                    finding.text, finding.at.number if finding.at.what == "row" else None
                )
            continue
        for doubt in doubts:
            findings.warn(doubt.text, doubt.at.number)
        rule = CvaRule(expression=text, **said)
        if fault := rule_fault(rule):
            findings.fault(fault[1], column=_LABELS[fault[0]])
        if rule.last < rule.first:
            findings.fault("It is before the Effective From Date.", column=_LABELS["last"])
        if any(
            isinstance(f, CvaRule)
            and (f.unit, f.configuration_key, f.first)
            == (rule.unit, rule.configuration_key, rule.first)
            for f in content.facts
        ):
            findings.fault("Give each copy of section 2 a configuration of its own.", lines[0][0])
        content.facts.append(rule)
        content.origins[rule] = root
    return content


CVA_FORM = Kind(
    name="cva-form",
    title="Form BSCP75/4.2",
    purpose="A CVA Aggregation Rule as the rows of its registration form.",
    grid=GridFormat(
        lambda head: any(_header_at(row) is not None and len(row) > 3 for row in head),
        _read,
        form_sheet(None),
    ),
    has_form=False,
)
