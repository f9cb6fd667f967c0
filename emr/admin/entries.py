"""Forms for the facts that arrive by email."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse

from emr.formats.kinds.registry import KINDS, SUBJECTS
from emr.formats.parsing.problems import Refused
from emr.formats.writing.templates import template_workbook
from emr.operations import entries, proposals
from emr.web import changes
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
    return changes.preview_or_submit(request, proposals.to_enter(entered, who=who(request)))
