"""Cases: queries, and CfD set-ups and updates."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from emr.domain.procedures.cases import OPERATOR
from emr.models import Case, RuleRow
from emr.queries.history import change_sets_of
from emr.web import cases
from emr.web.base import show


def case(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Case, id=number)
    if request.method == "POST":
        return cases.act_on(request, found, OPERATOR)
    rows = RuleRow.objects.filter(party=found.party)
    return show(
        request,
        "admin/case",
        str(found),
        **cases.shown(found, OPERATOR),
        has_rule=rows.known_at(None).exists(),
        change_sets=change_sets_of(rows).reverse().select_related("document", "replaces")[:15],
    )
