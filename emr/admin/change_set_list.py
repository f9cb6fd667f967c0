"""The History page: every change set, with filters and an export."""

from typing import Any

from django.http import HttpRequest, HttpResponse

from emr.formats.kinds.registry import KINDS
from emr.formats.parsing import cells
from emr.formats.parsing.problems import Invalid
from emr.models import ChangeSet, Party
from emr.queries.rules.change_set_list import change_sets_matching, history_sheet
from emr.web.base import show
from emr.web.forms import Cell, Form, choice_field, day_field
from emr.web.responses import ENDINGS, page_of, table_download

_KINDS = [
    ("Action", list(ChangeSet.ACTIONS.items())),
    ("Document", sorted(((k.name, k.title) for k in KINDS.values()), key=lambda pair: pair[1])),
]


def _known_party(typed: str) -> str:
    party = cells.party(typed)
    if not Party.objects.filter(id=party).exists():
        raise Invalid(f"There is no party or CfD {party}.")
    return party


class HistoryFilter(Form):
    party = Cell(_known_party, "Party or CfD")
    about = Cell(cells.search_term, "File name or id")
    person = Cell(cells.text, "Person")
    kind = choice_field("Kind", _KINDS)
    first = day_field("Made from")
    last = day_field("Made to")

    def clean(self) -> dict[str, Any]:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if first and last and last < first:
            self.add_error("last", "It is before the first day.")
        return self.cleaned_data


def change_sets(request: HttpRequest) -> HttpResponse:
    form, listed = HistoryFilter(request.GET), ChangeSet.objects.none()
    if form.is_valid():
        listed = change_sets_matching(**form.cleaned_data)
        if (ending := request.GET.get("export")) in ENDINGS:
            return table_download(history_sheet(listed), "history", ending)
    page = page_of(request, listed.order_by("-number"))
    return show(request, "admin/change_sets", "History", form=form, page=page)
