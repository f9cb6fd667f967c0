"""The work queue."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import urlencode

from django.contrib import messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from emr.domain.core.derivation import CERTIFICATE, ENTITY, PARTY
from emr.domain.procedures.work import (
    CASE,
    CVA_UNIT,
    DOCUMENT,
    EXPIRY,
    JOB,
    PROPOSAL,
    SERVICE,
    UPLOAD,
    WORK_KINDS,
)
from emr.formats.kinds.registry import KINDS
from emr.formats.parsing.problems import Refused
from emr.models import WorkItem
from emr.operations import proposals
from emr.operations.corrections import accept_items, facts_win_entries
from emr.queries.undecided import default_entries
from emr.web import changes
from emr.web.base import show, who
from emr.web.responses import page_of

_PAGES = {
    ENTITY: "entity",
    EXPIRY: "entity",
    UPLOAD: "upload",
    JOB: "job",
    CASE: "case",
    CVA_UNIT: "cva_unit",
    DOCUMENT: "document",
    PROPOSAL: "proposal",
}
_SERVICE_PAGES = {
    "reports": "uploads",
    "mail": "outbox",
    "deadlines": "work",
    "contacts": "parties",
    "rederive": "rederive",
}
_FIELDS = {CERTIFICATE: ["certificate"], PARTY: ["party"], SERVICE: []}


class Linked(NamedTuple):
    item: WorkItem
    page: str
    form: str
    form_title: str


def with_links(items: Iterable[WorkItem]) -> list[Linked]:
    return [Linked(item, _page(item), *_form(item)) for item in items]


def _page(item: WorkItem) -> str:
    if item.subject_type == SERVICE:
        return reverse(f"admin:{_SERVICE_PAGES[item.subject]}")
    if item.subject_type in _PAGES:
        return reverse(f"admin:{_PAGES[item.subject_type]}", args=[item.subject])
    return f"{reverse('admin:change_sets')}?{urlencode({'about': item.subject})}"


def _form(item: WorkItem) -> tuple[str, str]:
    if not (name := item.about.form):
        return "", ""
    meter = ["mpan", "msid", "entity"] if item.subject.isdigit() else ["unit", "entity"]
    given = dict.fromkeys(_FIELDS.get(item.subject_type, meter), item.subject)
    if item.kind == "reference_missing":  # The unit to enter is not the item's own.
        given = {"reference": "Y"}
    if item.kind == "extract_disagrees":
        given = dict(facts_win_entries([item.id], "")[0][1][0])
    return f"{reverse('admin:enter', args=[name])}?{urlencode(given)}", KINDS[name].title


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
        items=with_links(page),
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
