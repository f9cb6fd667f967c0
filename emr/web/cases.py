"""A case's page, for an operator or for its party."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from emr.formats import limits
from emr.formats.problems import Refused
from emr.models import Case
from emr.operations import cases, checks
from emr.web.pages import Context


def act_on(request: HttpRequest, case: Case, role: str) -> HttpResponse:
    who, text = (
        request.user.get_username(),
        request.POST.get("text", "")[: limits.MESSAGE_CHARACTERS],
    )
    try:
        if name := request.POST.get("move"):
            cases.move(case.id, name, who=who, role=role, text=text)
        else:
            cases.comment(case.id, who=who, role=role, text=text)
    except Refused as refusal:
        messages.error(request, str(refusal))
    checks.review(now=timezone.now())
    return redirect(request.path)


def shown(case: Case, role: str) -> Context:
    moves = {name: move for name, move in case.step.moves.items() if move.by == role}
    return {"case": case, "events": case.events.all(), "moves": moves}
