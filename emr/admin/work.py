"""The work queue."""

from django.contrib import messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from emr.admin import work_links
from emr.domain.procedures.work import WORK_KINDS
from emr.formats.parsing.problems import Refused
from emr.models import WorkItem
from emr.operations import proposals
from emr.operations.corrections import accept_items
from emr.queries.undecided import default_entries
from emr.web import changes
from emr.web.base import show, who
from emr.web.responses import page_of


def queue(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        return _accept_item(request) if "item" in request.POST else _accept(request)
    items = WorkItem.objects.open()
    numbers = dict(items.values_list("kind").annotate(Count("id")).order_by("kind"))
    if (kind := request.GET.get("kind", "")) in WORK_KINDS:
        items = items.filter(kind=kind)
    page = page_of(request, items.by_urgency())
    return show(
        request,
        "admin/work",
        "Work queue",
        page=page,
        items=work_links.with_links(page),
        kind=kind,
        kinds=[(name, WORK_KINDS[name].title, number) for name, number in numbers.items()],
        undecided=numbers.get("unit_undecided", 0) if kind in ("", "unit_undecided") else 0,
    )


def _accept(request: HttpRequest) -> HttpResponse:
    units, here = (
        None if "all" in request.POST else request.POST.getlist("unit"),
        request.get_full_path(),
    )
    try:
        asked = proposals.to_enter(
            default_entries(units), who=who(request), reason="Defaults accepted"
        )
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(here)
    return changes.confirm(request, asked, back=here, then=here, button="Accept the defaults")


def _accept_item(request: HttpRequest) -> HttpResponse:
    number = request.POST["item"][:9]
    try:
        chosen = [int(number)] if number.isdecimal() else []
        accept_items(chosen, who=who(request), note=request.POST.get(f"note-{number}", "")[:2000])
        messages.success(request, "Accepted. It opens again if what it says changes.")
    except Refused as refusal:
        messages.error(request, str(refusal))
    return redirect(request.get_full_path())


# Released names.
Linked, with_links = work_links.Linked, work_links.with_links
