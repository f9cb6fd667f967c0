"""Rows of text cells, whether from a delimited file or a sheet of a workbook."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice
from typing import Protocol

from emr.formats.parsing.problems import Problem, Refused
from emr.formats.parsing.text import Text

HEAD_ROWS = 60
DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE | re.MULTILINE)
_END = "\x00end"

Cells = list[str]


class Number(str):
    """A workbook's numeric cell, whose decimal mark is never in doubt."""

    __slots__ = ()
    epoch = datetime(1899, 12, 30)  # Day 0, if it is a date that has lost its format.


class Number1904(Number):
    """One from a workbook that uses the 1904 date system."""

    __slots__ = ()
    epoch = datetime(1904, 1, 1)


class Unreadable(str):
    """A workbook's cell with no value to read. Its text says why."""

    __slots__ = ()


class Grid(Protocol):
    name: str
    delimiter: str

    def head(self) -> list[Cells]: ...

    def rows(self) -> Iterator[Cells]: ...


class TextGrid:
    name = ""

    def __init__(self, text: Text, delimiter: str) -> None:
        self.text, self.delimiter = text, delimiter

    def head(self) -> list[Cells]:
        lines = io.StringIO(self.text.head, newline="")
        try:
            return list(islice(self._reader(lines), HEAD_ROWS))
        except csv.Error:
            return []

    def rows(self) -> Iterator[Cells]:
        # An unclosed quote would swallow the rest of the file unnoticed, and this marker with it.
        number, cells = 0, Cells()
        try:
            for number, cells in enumerate(self._reader(chain(self.text.lines(), [_END])), 1):  # noqa: B007
                if not (cells and cells[-1].endswith(_END)):
                    yield cells
        except csv.Error:
            number, cells = number + 1, []
        if cells != [_END]:
            remedy = 'A cell opens with a quote (") that is never closed, or is far too long.'
            raise Refused(Problem(f"{remedy} Mend it, or ask for the file again.", number))

    def _reader(self, lines: Iterator[str]) -> Iterator[Cells]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)


def text_grids(text: Text) -> list[TextGrid]:
    """The ways in which the text could be split. Its header shows which is right."""
    declared = _DECLARED.match(text.head)
    if declared and declared[1] in DELIMITERS:
        return [TextGrid(text, declared[1])]
    return [TextGrid(text, mark) for mark in DELIMITERS if mark == "," or mark in text.head]
