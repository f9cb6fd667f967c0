"""A form for any kind of table, made from its columns."""

from typing import Any

from django import forms
from django.urls import reverse

from emr.formats.parsing import cells
from emr.formats.parsing.columns import Column, Layout
from emr.formats.parsing.problems import Refused
from emr.formats.writing.templates import is_date, need
from emr.web.forms import DATE_HINT, Form

# Which ids are offered as a column is typed in.
_IDS_BY_HEADER = {"Certificate ID": "certificate", "CfD ID": "cfd"}
_IDS_BY_PARSER: dict[object, str] = {
    cells.party: "party",
    cells.unit: "unit",
    cells.mpan: "meter",
    cells.msid: "meter",
    cells.entity: "entity",
    cells.mpid: "mpid",
}


class EntryForm(Form):
    """It checks nothing itself: the entry is read as a file, and faults come back by column."""

    def __init__(self, layout: Layout, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._names = {column.header: column.name for column in layout.columns}
        for column in layout.columns:
            self.fields[column.name] = forms.CharField(
                label=column.header,
                help_text=column.help,
                required=need(column, layout) == "yes",
                widget=widget_for(column),
            )

    def entered(self) -> list[dict[str, str]]:
        """The rows of the table that it becomes."""
        return [self.cleaned_data]

    def refuse(self, refusal: Refused) -> None:
        for column, remedy in dict.fromkeys((p.column, p.remedy) for p in refusal.problems):
            self.add_error(self._names.get(column), remedy)


def widget_for(column: Column) -> forms.Widget:
    if isinstance(column.parse, cells.Choice):
        return forms.Select(choices=[(word, word) for word in ("", *column.parse.shown)])
    if ids := _IDS_BY_HEADER.get(column.header) or _IDS_BY_PARSER.get(column.parse):
        source = f"{reverse('admin:suggestions')}?of={ids}"
        return forms.TextInput({"data-suggest": source, "autocomplete": "off"})
    return forms.TextInput(DATE_HINT if is_date(column) else {})
