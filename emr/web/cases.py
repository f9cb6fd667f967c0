"""A case's page, for an operator or for its party."""

from django.contrib import messages
from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused
from emr.models import Case, RuleRow
from emr.operations import cases, registrations
from emr.web.base import in_admin, show
from emr.web.pages import Context
from emr.web.responses import page_of


def act_on(request: HttpRequest, case: Case, role: str) -> HttpResponse:
    who, text = (
        request.user.get_username(),
        request.POST.get("text", "")[: limits.MESSAGE_CHARACTERS],
    )
    try:
        if name := request.POST.get("move"):
            chosen = request.POST.get("change_set", "")[:9]
            change_set = int(chosen) if chosen.isdecimal() else None
            registrations.move(case.id, name, who=who, role=role, text=text, change_set=change_set)
        else:
            cases.comment(case.id, who=who, role=role, text=text)
    except Refused as refusal:
        messages.error(request, str(refusal))
    return redirect(request.path)


def shown(case: Case, role: str) -> Context:
    moves = {name: move for name, move in case.step.moves.items() if move.by == role}
    rules = RuleRow.objects.filter(id__in=case.details.get("rules", [])).in_order()
    return {"case": case, "rules": rules, "events": case.events.all(), "moves": moves}


def case_list(request: HttpRequest) -> HttpResponse:
    listed = Case.objects.restrict(request.user).order_by(F("due").asc(nulls_last=True), "-id")
    title = "Cases" if in_admin(request) else "Queries and other cases"
    return show(request, "cases", title, page=page_of(request, listed))
