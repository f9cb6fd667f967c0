"""Cases: CfD set-ups and updates."""

from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from emr.admin.base import show
from emr.domain.cases import OPERATOR
from emr.models import Case, RuleRow
from emr.web import cases
from emr.web.responses import page_of


def case_list(request: HttpRequest) -> HttpResponse:
    listed = Case.objects.order_by(F("due").asc(nulls_last=True), "-id")
    return show(request, "cases", "Cases", page=page_of(request, listed))


def case(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Case, id=number)
    if request.method == "POST":
        return cases.act_on(request, found, OPERATOR)
    has_rule = RuleRow.objects.known_at(None).filter(party=found.party).exists()
    return show(
        request, "admin/case", str(found), **cases.shown(found, OPERATOR), has_rule=has_rule
    )
