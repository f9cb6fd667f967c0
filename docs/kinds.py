"""Prints kinds.md from the registry of inputs. Run it with `make docs`."""

from emr.formats.kinds.registry import KINDS
from emr.formats.parsing.columns import Layout
from emr.formats.writing.templates import need

_INTRODUCTION = """# Kinds of file

A file is recognised by its content. Columns in brackets may be blank or absent, and of those
marked * at least one is needed. `emr template KIND -o blank.xlsx` gives an empty workbook that
explains each column. [Input files](input-files.md) says how files are read.

| Kind | What it is | Columns |
| --- | --- | --- |"""


def _columns(layout: Layout | None) -> str:
    if not layout:
        return "not a table"
    marks = {"yes": "{}", "no": "[{}]", "one of these": "{}*"}
    return ", ".join(marks[need(c, layout)].format(c.header) for c in layout.columns)


if __name__ == "__main__":
    print(_INTRODUCTION)
    for kind in KINDS.values():
        print(f"| `{kind.name}` | {kind.purpose} | {_columns(kind.layout)} |")
