"""Forms for the facts that arrive by email."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from emr.formats.kinds.registry import KINDS, SUBJECTS
from emr.formats.parsing.problems import Refused
from emr.formats.writing.templates import template_workbook
from emr.operations import entries
from emr.queries.previews import preview_of
from emr.web.base import show, who
from emr.web.entry_forms import EntryForm
from emr.web.responses import download


def kinds(request: HttpRequest) -> HttpResponse:
    return show(request, "admin/kinds", "Enter a fact", subjects=SUBJECTS)


def template(_: HttpRequest, name: str) -> HttpResponse:
    if name not in KINDS or not (KINDS[name].layout or KINDS[name].grid):
        raise Http404
    return download(template_workbook(KINDS[name]), f"{name}.xlsx")


def enter(request: HttpRequest, name: str) -> HttpResponse:
    kind = KINDS.get(name)
    if not kind or not kind.layout or not kind.has_form:
        raise Http404
    form = EntryForm(kind.layout, request.POST or None, initial=request.GET.dict())
    step: dict[str, Any] | HttpResponse = {}
    if form.is_valid():
        try:
            step = preview_or_save(request, [(kind, [form.cleaned_data])])
        except Refused as refusal:
            form.refuse(refusal)
    if isinstance(step, HttpResponse):
        return step
    return show(request, "admin/enter", kind.title, kind=kind, form=form, **step)


def preview_or_save(
    request: HttpRequest, entered: entries.Entries
) -> dict[str, Any] | HttpResponse:
    """Saves only what was previewed, and only while the rules are as they were then."""
    seen, _, shown = request.POST.get("seen", "").partition(" ")
    digest = entries.digest(entered)
    if "save" in request.POST and seen.isdecimal() and shown == digest:
        try:
            outcome = entries.enter(entered, who=who(request), seen=int(seen))[-1]
        except entries.StalePreview:
            messages.warning(request, "The rules have moved since your preview. Check it again.")
        else:
            messages.success(request, "Saved." if outcome.result else "That was saved already.")
            return redirect("admin:document", outcome.document.number)
    trial = entries.preview_entries(entered, who=who(request))
    return {
        "trial": trial,
        "preview": preview_of(trial.changes),
        "seen": f"{trial.based_on} {digest}",
    }
