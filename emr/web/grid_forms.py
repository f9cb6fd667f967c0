"""A form for several rows of one kind: what they share, above a grid of what differs."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

from django.conf import settings
from django.http import QueryDict

from emr.formats.parsing.cells import clean
from emr.formats.parsing.columns import Column, Layout
from emr.formats.parsing.problems import Refused
from emr.web.entry_forms import EntryForm, widget_for

Row = dict[str, str]
FIRST_ROW = 2  # As in a file, and so in warnings, the heading is row 1.
_SPARE_ROWS, _OTHER_FIELDS = 3, 30


class GridLine(NamedTuple):
    number: int
    inputs: list[str]
    errors: list[str]


def most_rows(columns: int) -> int:
    """How many rows one request can carry."""
    return ((settings.DATA_UPLOAD_MAX_NUMBER_FIELDS or 1000) - _OTHER_FIELDS) // columns


def varying(rows: Sequence[Row]) -> set[str]:
    return {name for row in rows for name in row if row[name] != rows[0].get(name)} | {
        name for first in rows[:1] for name in first if any(name not in row for row in rows)
    }


class GridForm(EntryForm):
    """`in_grid` names the grid's columns. Those in `defaults` also have a field, for blank cells.

    A column in which `rows` differ joins the grid, so that none of their values is lost.
    """

    def __init__(
        self,
        layout: Layout,
        data: QueryDict | None,
        *,
        rows: Sequence[Row],
        in_grid: Sequence[str],
        defaults: Collection[str] = (),
    ) -> None:
        by_name, differing = {column.name: column for column in layout.columns}, varying(rows)
        extra = [n for n in by_name if (f"grid-{n}" in data if data else n in differing)]
        self.columns = [by_name[name] for name in dict.fromkeys([*in_grid, *extra])]
        self.shared = [
            _as_default(column) if column.name in defaults else column
            for column in layout.columns
            if column not in self.columns or column.name in defaults
        ]
        same = {c.name for c in self.shared} - differing
        initial = {name: text for row in rows[:1] for name, text in row.items() if name in same}
        super().__init__(Layout(self.shared), data, initial=initial)
        self.most_rows = most_rows(len(self.columns))
        own = [{n: text for n, text in row.items() if n not in same} for row in rows]
        self.rows = [row for row in (self._sent(data) if data else own) if any(row.values())]
        self._cell_errors: dict[int, dict[Column, str]] = defaultdict(dict)

    def _sent(self, data: QueryDict) -> Iterator[Row]:
        sent = (data.getlist(f"grid-{column.name}") for column in self.columns)
        for cells in zip_longest(*sent, fillvalue=""):
            yield {c.name: clean(cell).strip() for c, cell in zip(self.columns, cells, strict=True)}

    def clean(self) -> dict[str, Any]:
        if not self.rows:
            self.add_error(None, "The grid is empty. Fill in at least one row.")
        return self.cleaned_data

    def entered(self) -> list[Row]:
        merged = (self.cleaned_data | _filled(row) for row in self.rows)
        return [_filled(row) for row in merged]

    def refuse(self, refusal: Refused) -> None:
        """Each fault goes to its cell, or to the field that the cell took its value from."""
        in_grid, others = {column.header: column for column in self.columns}, []
        for problem in refusal.problems:
            index, column = (problem.row or 0) - FIRST_ROW, in_grid.get(problem.column)
            if column and 0 <= index < len(self.rows) and not self._is_default(index, column):
                self._cell_errors[index][column] = problem.remedy
            else:
                others.append(problem)
        super().refuse(Refused(*others))
        if self._cell_errors:
            self.add_error(None, "Nothing was saved. Put right the marked rows of the grid.")

    def _is_default(self, index: int, column: Column) -> bool:
        return not self.rows[index].get(column.name) and bool(self.data.get(column.name))

    def lines(self) -> Iterator[GridLine]:
        blank: list[Row] = [{}] * min(_SPARE_ROWS, self.most_rows - len(self.rows))
        for index, row in enumerate([*self.rows, *blank]):
            number, errors = index + FIRST_ROW, self._cell_errors.get(index, {})
            inputs = [_input(c, row, number, is_wrong=c in errors) for c in self.columns]
            yield GridLine(number, inputs, [f"{c.header}: {text}" for c, text in errors.items()])

    def headings(self) -> dict[str, str]:
        """The column that each heading in a pasted table stands for."""
        known = Layout([*self.shared, *self.columns]).by_heading
        return {heading: column.name for heading, column in known.items() if column}


def _as_default(column: Column) -> Column:
    return replace(column, required=False, help=f"{column.help} It fills blanks in the grid.")


def _filled(row: Row) -> Row:
    return {name: text for name, text in row.items() if text}


def _input(column: Column, row: Row, number: int, *, is_wrong: bool) -> str:
    marks = {"aria-label": f"{column.header}, row {number}", "aria-invalid": str(is_wrong).lower()}
    return widget_for(column).render(f"grid-{column.name}", row.get(column.name, ""), marks)
