"""Describing a table's columns, and finding them in a header."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

from emr.formats.parsing import dates, numbers
from emr.formats.parsing.cells import match_key
from emr.formats.parsing.grids import Cells
from emr.formats.parsing.heading_notes import (
    KWH,
    MONTH_FIRST,
    MW,
    MWH,
    PERCENT,
    UTC,
    Note,
    split_heading,
)
from emr.formats.parsing.period_columns import PeriodColumns, find_period_columns
from emr.formats.parsing.problems import Findings, printable

SHARE = "share"  # The unit of a proportion, which may be written as a percentage.

_MISSPELT = 0.84
_LAST_BRACKETS = re.compile(r"[(\[][^(\[]*$")
# What a number is multiplied by, from a heading's unit to a column's. Energy is per half hour.
_FACTORS = {
    (MW, MWH): Decimal("0.5"),
    (KWH, MWH): Decimal("0.001"),
    (PERCENT, SHARE): Decimal("0.01"),
    (PERCENT, ""): Decimal("0.01"),
}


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
    # Looser headings, which count only if the table has neither the header nor an alias.
    synonyms: tuple[str, ...] = ()
    unit: str = ""  # What its numbers are converted to, if the heading gives another.
    # Instead, where the unit varies by row: those that a heading may give. The kind applies them.
    row_units: tuple[str, ...] = ()
    gives_unit_of: str = ""  # It can be left out if that column's heading gives the unit.

    @property
    def is_date(self) -> bool:
        return self.parse in (dates.day, dates.last_day, dates.moment, dates.end_of)

    @property
    def units(self) -> tuple[str, ...]:
        """Those that its heading may give."""
        own = () if self.unit in ("", SHARE) else (self.unit,)
        return self.row_units or (*own, *(given for given, to in _FACTORS if to == self.unit))

    def is_choice_of_units(self, note: Note) -> bool:
        """As in "Volume (MWh or kWh)", which leaves the unit to each row."""
        units = note.unit.split()
        return len(units) > 1 and set(units) <= set(self.row_units)

    def factor_from(self, unit: str) -> Decimal | None:
        return _FACTORS.get((unit, self.unit)) if self.numeric and not self.row_units else None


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
    unused_pattern: str = ""  # Found in the headings of other columns that we have no use for.
    skips_empty_rows: bool = False  # Those with something only in columns that we do not read.
    # The columns of periods and of values, if a column for each period can stand in for the two.
    by_period: tuple[str, str] | None = None

    @cached_property
    def by_heading(self) -> dict[str, Column | None]:
        return {**self.synonyms, **self._proper}

    @cached_property
    def synonyms(self) -> dict[str, Column]:
        return {heading(name): column for column in self.columns for name in column.synonyms}

    @cached_property
    def _proper(self) -> dict[str, Column | None]:
        known: dict[str, Column | None] = dict.fromkeys(map(heading, self.unused))
        for column in self.columns:
            known.update(dict.fromkeys(map(heading, (column.header, *column.aliases)), column))
        return known

    def match(self, cells: Cells) -> "Header":
        header = Header(self, cells, unknown=[i for i, cell in enumerate(cells) if cell.strip()])
        for index, column, note in _named(self._proper, header):
            if column:
                header.place(column, index, Note() if column.is_choice_of_units(note) else note)
            else:
                header.unknown.remove(index)
        proper = set(header.places)
        for index, column, note in _named(self.synonyms, header):
            if column and column.name not in proper:
                header.place(column, index, note)
        header.by_synonym = len(header.places) - len(proper)
        if pattern := self.unused_pattern:
            header.unknown = [i for i in header.unknown if not re.search(pattern, cells[i])]
        if (
            self.by_period
            and header.places.keys().isdisjoint(self.by_period)
            and (periods := find_period_columns(cells, header.unknown))
        ):
            header.spread(periods, *self.by_period)
        return header


@lru_cache(maxsize=4096)
def heading(cell: str) -> str:
    return match_key(cell[:200])


@lru_cache(maxsize=4096)
def _readings(cell: str) -> dict[str, Note]:
    bracketed = split_heading(cell, last_word_too=False)
    # A few names have brackets of their own, so the last pair is also taken off alone.
    splits = (_LAST_BRACKETS.sub("", cell), bracketed[1]), bracketed, split_heading(cell)
    # Where the whole heading is a column's name, only "per cent" is left over to be a note.
    whole = Note(PERCENT, PERCENT) if bracketed[1].unit == PERCENT else Note()
    shorter = {heading(name): note for name, note in splits if name != cell}
    return {heading(cell): whole} | shorter


def heading_keys(cell: str) -> Iterable[str]:
    """What a heading may be looked up by: the whole of it, then its name without its note."""
    return _readings(cell[:200]).keys()


def _named(
    known: Mapping[str, Column | None], header: "Header"
) -> Iterator[tuple[int, Column | None, Note]]:
    """Those of a header's unknown cells that are among these headings."""
    for index in list(header.unknown):
        readings = _readings(header.cells[index][:200])
        if key := next((key for key in readings if key in known), None):
            yield index, known[key], readings[key]


@dataclass
class Header:
    """How one row of cells fits one layout."""

    layout: Layout
    cells: Cells
    places: dict[str, int] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)
    repeated: list[Column] = field(default_factory=list)
    notes: dict[str, Note] = field(default_factory=dict)
    by_synonym: int = 0  # How many of the places were found in that way.
    periods: PeriodColumns | None = None

    def note(self, name: str) -> Note:
        return self.notes.get(name, Note())

    def place(self, column: Column, index: int, note: Note) -> None:
        if column.name in self.places:
            self.repeated.append(column)
        self.places[column.name], self.notes[column.name] = index, note
        self.unknown.remove(index)

    def spread(self, periods: PeriodColumns, period: str, value: str) -> None:
        """Puts a column for each period, named `value` and a number, in place of the two."""
        model = next(c for c in self.layout.columns if c.name == value)
        columns = [c for c in self.layout.columns if c.name not in (period, value)]
        notes = [split_heading(self.cells[index])[1] for index in periods.places]
        # A unit or zone that only the first heading gives holds for them all.
        units = " ".join(dict.fromkeys(note.unit for note in notes if note.unit))
        self.notes[value] = shared = Note(units, unit=units)
        zones = " ".join(dict.fromkeys(note.zone for note in notes if note.zone))
        self.notes[period] = Note(zones, zone=zones)
        for number, index in enumerate(periods.places):
            header, name = printable(self.cells[index].strip()), f"{value} {number}"
            columns.append(replace(model, header=header, name=name, required=False))
            self.place(columns[-1], index, Note() if number else shared)
        self.layout, self.periods = replace(self.layout, columns=columns), periods

    @cached_property
    def misspelt(self) -> dict[int, Column]:
        absent = {
            key: column
            for key, column in self.layout.by_heading.items()
            if column and column.name not in self.places and key not in self.layout.synonyms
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
        found |= {c.name for c in columns if self.note(c.gives_unit_of).unit}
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
        for column in self.layout.columns:
            if column.name in self.places:
                self._check_note(column, findings, row)
        self._share_month_first(findings)
        if self.periods:
            self._check_periods(self.periods, findings, row)
        for index in self.unknown:
            name = printable(self.cells[index].strip())
            findings.warn(f'Column "{name}" is not part of {title}, and was ignored.')

    def _check_note(self, column: Column, findings: Findings, row: int) -> None:
        note, shown = (
            self.note(column.name),
            printable(self.cells[self.places[column.name]].strip()),
        )
        if column.numeric and note.unit and note.unit not in column.units:
            allowed = " or ".join(column.units)
            remedy = f"We do not read this column in {note.unit}. Give it in {allowed}."
            if column.unit in ("", SHARE) and not column.row_units:
                remedy = f"This is a plain number or a percentage, and cannot be in {note.unit}."
            findings.fault(remedy, row, shown)
        elif column.numeric and not note.is_understood:
            findings.warn(f'The note in heading "{shown}" was ignored. Check the values\' unit.')
        elif column.is_date and note.zone not in ("", UTC):
            findings.fault(_other_zone(note.zone), row, shown)
        elif column.is_date and not note.is_understood_on_a_date:
            findings.warn(f'The note in heading "{shown}" was ignored. Check the dates.')
        elif column.parse is numbers.period and note.zone:
            remedy = f"Settlement Periods count from midnight on the UK clock, not in {note.zone}."
            findings.fault(f"{remedy} Number them in that way.", row, shown)

    def _share_month_first(self, findings: Findings) -> None:
        """One file hardly has dates in two orders, so what one heading says holds for the rest."""
        dated = [c for c in self.layout.columns if c.is_date and c.name in self.places]
        if any(self.note(column.name).order == MONTH_FIRST for column in dated):
            for column in (column for column in dated if not self.note(column.name).order):
                self.notes[column.name] = self.note(column.name)._replace(order=MONTH_FIRST)
                findings.warn(f'"{column.header}" was read month first, as another heading says.')

    def _check_periods(self, periods: PeriodColumns, findings: Findings, row: int) -> None:
        if not periods.are_a_whole_day:
            findings.fault(
                f"The {len(periods.places)} columns of periods do not make up a day. Head them "
                "1 to 46, 48 or 50, or with each half hour in turn from 00:00 or 00:30.",
                row,
            )
        for zone in sorted(
            {self.note(name).zone for name in self.layout.by_period or ()} - {"", UTC}
        ):
            findings.fault(_other_zone(zone), row)


def _other_zone(zone: str) -> str:
    return f"We do not read times in {zone}. Give them in UTC, or in UK clock time with no zone."
