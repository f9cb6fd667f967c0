"""Describing a table's columns, and finding them in a header."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from emr.formats.parsing.cells import match_key
from emr.formats.parsing.grids import Cells
from emr.formats.parsing.problems import Findings, printable

_MISSPELT = 0.84


@dataclass(frozen=True)
class Column:
    header: str
    name: str
    parse: Callable[[str], Any]
    help: str
    required: bool = True
    aliases: tuple[str, ...] = ()
    numeric: bool = False  # So its decimal mark may be a comma.
    may_be_blank: bool = False  # Even though the column must be there.


def optional(header: str, name: str, parse: Callable[[str], Any], help: str, **more: Any) -> Column:  # noqa: A002
    return Column(header, name, parse, help, required=False, **more)


@dataclass(frozen=True)
class Layout:
    columns: Sequence[Column]
    # At least one of these, by name, must be there.
    any_of: tuple[str, ...] = ()
    # Columns of the real file that we have no use for.
    unused: tuple[str, ...] = ()
    # The headings that we fill in on a list for people to complete, which may come back part done.
    prefilled: tuple[str, ...] = ()

    @cached_property
    def by_heading(self) -> dict[str, Column | None]:
        known: dict[str, Column | None] = dict.fromkeys(map(heading, self.unused))
        for column in self.columns:
            known.update(dict.fromkeys(map(heading, (column.header, *column.aliases)), column))
        return known

    def match(self, cells: Cells) -> "Header":
        header = Header(self, cells)
        for index, cell in enumerate(cells):
            key = heading(cell)
            if key not in self.by_heading:
                key = heading(re.sub(r"\(.*\)|\[.*\]", "", cell))  # A note, as in "MPAN (J0003)".
            if key not in self.by_heading:
                header.unknown += [index] if cell.strip() else []
            elif column := self.by_heading[key]:
                if column.name in header.places:
                    header.repeated.append(column)
                header.places[column.name] = index
        return header


def heading(cell: str) -> str:
    return match_key(cell[:200])


@dataclass
class Header:
    """How one row of cells fits one layout."""

    layout: Layout
    cells: Cells
    places: dict[str, int] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)
    repeated: list[Column] = field(default_factory=list)

    @cached_property
    def misspelt(self) -> dict[int, Column]:
        absent = {
            key: column
            for key, column in self.layout.by_heading.items()
            if column and column.name not in self.places
        }
        near = {
            i: get_close_matches(heading(self.cells[i]), absent, 1, _MISSPELT) for i in self.unknown
        }
        return {index: absent[keys[0]] for index, keys in near.items() if keys}

    @cached_property
    def missing(self) -> list[str]:
        columns, found = (
            self.layout.columns,
            {*self.places, *(c.name for c in self.misspelt.values())},
        )
        missing = [f'"{c.header}"' for c in columns if c.required and c.name not in found]
        if self.layout.any_of and not found.intersection(self.layout.any_of):
            missing.append(
                " or ".join(f'"{c.header}"' for c in columns if c.name in self.layout.any_of)
            )
        return missing

    @property
    def fit(self) -> float:
        """A kind with a column missing beats a simpler kind that would leave columns unread."""
        return len(self.places) + 0.6 * len(self.misspelt) - 0.3 * len(self.missing)

    def check(self, findings: Findings, row: int, title: str) -> None:
        for name in self.missing:
            findings.fault(f"This looks like {title}, but it has no column {name}. Add it.", row)
        for index, column in self.misspelt.items():
            remedy = f'This looks like a misspelling of "{column.header}". Rename or remove it.'
            findings.fault(remedy, row, printable(self.cells[index].strip()))
        for column in self.repeated:
            findings.fault("The column comes twice. Keep one.", row, column.header)
        for index in self.unknown:
            name = printable(self.cells[index].strip())
            findings.warn(f'Column "{name}" is not part of {title}, and was ignored.')
