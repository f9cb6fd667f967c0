"""The work queue."""

from django import forms
from django.contrib import messages
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from emr.admin import bm_units, work_links
from emr.domain.core.wording import count
from emr.domain.procedures.work import WORK_KINDS
from emr.formats.parsing.problems import Refused
from emr.formats.sheet import Sheet
from emr.models import WorkItem
from emr.operations.changes.corrections import accept_items
from emr.operations.work_queue import work_notes
from emr.web.base import show, who
from emr.web.forms import Form
from emr.web.responses import ENDINGS, page_of, table_download

_UNDECIDED = "unit_undecided"  # There are hundreds, so they are worked in the BM Units register.
_WIDTHS = {
    "No.": 8,
    "Due": 12,
    "Item": 36,
    "Subject": 18,
    "What Is Wrong": 80,
    "What To Do": 60,
    "Opened": 18,
    "Assigned To": 18,
    "Notes": 60,
}


class ActionForm(Form):
    note = forms.CharField(required=False, max_length=2000, widget=forms.Textarea({"rows": 2}))
    to = forms.CharField(required=False)


def queue(request: HttpRequest) -> HttpResponse:
    if "unit" in request.POST or "all" in request.POST:
        units = None if "all" in request.POST else request.POST.getlist("unit")
        return bm_units.accept_defaults(request, units)
    form = ActionForm(request.POST or None)
    ticked = ticked_items(request)
    if form.is_valid():
        try:
            messages.success(request, _act(request, ticked, **form.cleaned_data))
            return redirect(request.get_full_path())
        except Refused as refusal:
            messages.error(request, str(refusal))

    items = WorkItem.objects.open()
    assigned = {"me": who(request), "nobody": ""}
    if (whose := request.GET.get("assigned", "")) in assigned:
        items = items.filter(assigned_to=assigned[whose])
    numbers = dict(items.values_list("kind").annotate(Count("id")).order_by("kind"))
    if (kind := request.GET.get("kind", "")) in WORK_KINDS:
        items = items.filter(kind=kind)
    listed = items.by_urgency().prefetch_related("notes")
    if (ending := request.GET.get("export")) in ENDINGS:
        return table_download(_sheet(listed), "work-queue", ending)
    if kind == _UNDECIDED:
        return redirect(f"{reverse('admin:bm_units')}?show=undecided")
    undecided, page = numbers.pop(_UNDECIDED, 0), page_of(request, listed.exclude(kind=_UNDECIDED))
    return show(
        request,
        "admin/work",
        "Work queue",
        page=page,
        items=work_links.with_links(page),
        kind=kind,
        kinds=[(name, WORK_KINDS[name].title, number) for name, number in numbers.items()],
        undecided=0 if kind else undecided,
        whose=whose,
        form=form,
        ticked=ticked,
        operators=work_notes.assignable(),
    )


def ticked_items(request: HttpRequest) -> list[int]:
    return [int(number[:9]) for number in request.POST.getlist("item") if number.isdecimal()]


def _act(request: HttpRequest, numbers: list[int], *, note: str, to: str) -> str:
    """Does what the button asks, and says so. A note is kept whichever it is."""
    if "accept" in request.POST:
        accepted = count(accept_items(numbers, who=who(request), note=note), "item")
        return f"Accepted {accepted}. An item opens again if what it says changes."
    if "assign" in request.POST:
        assigned = count(work_notes.assign(numbers, to=to, who=who(request), note=note), "item")
        return f"Assigned {assigned} to {to or 'nobody'}."
    return f"Noted on {count(work_notes.add_note(numbers, who=who(request), text=note), 'item')}."


def _sheet(items: QuerySet[WorkItem]) -> Sheet:
    rows = (
        (
            *(item.id, item.due, item.about.title, item.subject, item.text, item.about.remedy),
            *(item.opened_at, item.assigned_to, "\n".join(map(str, item.notes.all()))),
        )
        for item in items
    )
    wrapped = ("What Is Wrong", "What To Do", "Notes")
    return Sheet("Work items", list(_WIDTHS), rows, _WIDTHS, wrapped=wrapped)


# Released names.
Linked, with_links = work_links.Linked, work_links.with_links
