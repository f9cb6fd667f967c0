"""Raising a query, and following it (WP25 2.8)."""

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from emr.domain.procedures.cases import PARTY
from emr.formats.parsing import limits
from emr.formats.parsing.cells import search_term
from emr.formats.parsing.problems import Refused
from emr.models import Case, Notice, RuleRow
from emr.operations.casework.self_service import raise_query
from emr.web import cases
from emr.web.base import show
from emr.web.forms import Form


class QueryForm(Form):
    reason = forms.CharField(
        label="Why do you disagree?",
        max_length=limits.MESSAGE_CHARACTERS,
        widget=forms.Textarea({"rows": 5}),
    )


def new_query(request: HttpRequest) -> HttpResponse:
    user, number = request.user, request.GET.get("notice", "")[:9]
    entity = search_term(request.GET.get("entity", ""))
    rules = list(RuleRow.objects.restrict(user).known_at(None).filter(entity=entity).in_order())
    notice = (
        Notice.objects.restrict(user).filter(id=int(number)).first() if number.isdecimal() else None
    )
    if not (rules or notice):
        raise Http404
    if getattr(user, "is_staff", False) and request.method == "GET":
        # An operator records one that came by email, with its date.
        party = notice.party if notice else rules[0].party
        known = {"party": party, "entity": entity, "notice": notice.id if notice else ""}
        return redirect(reverse("admin:new_query", query=known))
    ticked = [r.id for r in rules if not request.POST or str(r.id) in request.POST.getlist("rule")]
    form = QueryForm(request.POST or None)
    if form.is_valid():
        try:
            made = raise_query(
                user, rules=ticked, notice=notice.id if notice else None, **form.cleaned_data
            )
            return redirect(
                "admin:case" if getattr(user, "is_staff", False) else "portal:case", made.id
            )
        except Refused as refusal:
            form.add_error(None, str(refusal))
    context = {"form": form, "rules": rules, "ticked": ticked, "notice": notice}
    return show(request, "portal/new_query", "Raise a query", **context)


def case(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Case.objects.restrict(request.user), id=number)
    if request.method == "POST":
        return cases.act_on(request, found, PARTY)
    return show(request, "case", str(found), **cases.shown(found, PARTY))
