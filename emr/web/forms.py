"""Form fields that read values exactly as files' cells are read."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.forms.renderers import TemplatesSetting

from emr.domain.core.rows import RULE_TYPES
from emr.formats.parsing import cells, dates
from emr.formats.parsing.problems import Invalid
from emr.models import Party
from emr.models.rules import RuleRowQuerySet
from emr.queries.core.history import change_set_at
from emr.queries.rules.extracts import Extract

DATE_HINT = {"placeholder": "DD/MM/YYYY"}


class Form(forms.Form):
    default_renderer = TemplatesSetting
    template_name = "emr/parts/fields.html"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"label_suffix": "", **kwargs})


class Cell(forms.CharField):
    def __init__(self, parse: Callable[[str], Any], label: str, **kwargs: Any) -> None:
        super().__init__(label=label, **{"required": False, "max_length": 200, **kwargs})
        self.parse = parse

    def clean(self, value: Any) -> Any:
        text = cells.tidy(super().clean(value))
        if not text and self.required:
            raise forms.ValidationError(self.error_messages["required"])
        try:
            return self.parse(text) if text else None
        except Invalid as fault:
            raise forms.ValidationError(str(fault)) from None


def day_field(label: str, **kwargs: Any) -> Cell:
    """Typed, since a browser's date picker follows its own language and may be month first."""
    return Cell(dates.day, label, widget=forms.TextInput(DATE_HINT), **kwargs)


def choice_field(label: str, words: Any, blank: str | None = "Any") -> forms.ChoiceField:
    pairs = [word if isinstance(word, tuple) else (word, word) for word in words]
    return forms.ChoiceField(
        label=label, choices=[("", blank), *pairs] if blank else pairs, required=not blank
    )


class _ManyFiles(forms.FileInput):
    allow_multiple_selected = True


class Files(forms.FileField):
    widget = _ManyFiles

    def clean(self, data: Any, initial: Any = None) -> "list[UploadedFile[bytes]]":
        return [forms.FileField.clean(self, file) for file in data or [None]]


class DayForm(Form):
    on = day_field("Settlement Day")

    def day(self) -> date | None:
        return self.cleaned_data["on"] if self.is_valid() else None


class RuleFilter(Form):
    party = Cell(cells.party, "Party or CfD")
    entity = Cell(cells.search_term, "Meter or unit")
    rule_type = choice_field("Rule type", RULE_TYPES)
    on = day_field("In force on")
    known_at = Cell(
        change_set_at,
        "As known at",
        widget=forms.TextInput({"placeholder": "Date or time"}),
    )

    def extract(self, rows: RuleRowQuerySet) -> Extract:
        """With a bad filter there are no rows, and the form says why."""
        if not self.is_valid():
            return Extract(among=rows.none())
        given = self.cleaned_data
        if given["party"]:
            rows = rows.filter(party=given["party"])
        if given["entity"]:
            rows = rows.filter(entity__contains=given["entity"])
        if given["rule_type"]:
            rows = rows.filter(rule_type=given["rule_type"])
        is_known = given["party"] and rows.exists()
        party = Party.objects.filter(id=given["party"]).first() if is_known else None
        return Extract(among=rows, party=party, on=given["on"], known_at=given["known_at"])
