"""My rules, why they are so, and how they have changed."""

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone

from emr.domain.core.calendar import DAY, uk_time
from emr.domain.core.changes import tally
from emr.formats.parsing.cells import search_term
from emr.formats.writing.extract import changes_sheet
from emr.models import Case, Notice, Party, RuleRow
from emr.portal import exemptions
from emr.queries.core import history
from emr.queries.previews import preview_of
from emr.queries.rules.explanations import explanation_for
from emr.queries.supply.exemptions import has_exemptions, statuses_of
from emr.queries.supply.expiries import expiries_between
from emr.web import pages
from emr.web.base import show
from emr.web.forms import DayForm
from emr.web.responses import ENDINGS, page_of, table_download

_EXPIRY_DAYS = 90


def home(request: HttpRequest) -> HttpResponse:
    user, today = request.user, timezone.localdate()
    rows = RuleRow.objects.restrict(user)
    summary = exemptions.front_page(request) if has_exemptions(user) else None
    return show(
        request,
        "portal/home",
        "My exemptions" if summary else "Your Aggregation Rules",
        exemptions=summary,
        parties=Party.objects.restrict(user)[:60],
        in_force=dict(rows.known_at(None).on(today).values_list("party").annotate(Count("id"))),
        expiries=expiries_between(today, today + _EXPIRY_DAYS * DAY, most=50, among=rows),
        expiry_days=_EXPIRY_DAYS,
        notices=Notice.objects.restrict(user).defer("attachment", "body").order_by("-id")[:5],
        cases=Case.objects.restrict(user).filter(closed_at=None).order_by("due")[:10],
    )


def entity(request: HttpRequest, entity: str) -> HttpResponse:
    entity, form = search_term(entity), DayForm(request.GET)
    explanation, day = explanation_for(request.user, entity), form.day() or timezone.localdate()
    has_rows = bool(explanation and explanation.passages)
    statuses = statuses_of(request.user, entity, day, has_rows=has_rows)
    if not (explanation or statuses):
        return exemptions.not_your_meter(request, entity)
    context = pages.explained(explanation) if explanation else {}
    context |= {"statuses": statuses, "form": form, "day": day}
    return show(request, "portal/entity", f"Why: {entity}", **context)


def changes(request: HttpRequest) -> HttpResponse:
    rows = RuleRow.objects.restrict(request.user)
    page = page_of(request, history.change_sets_of(rows).reverse(), 20)
    found = history.changes_in(rows, [made.number for made in page])
    lines = [
        (made, tally(found[made.number]), sorted({c.key.entity for c in found[made.number]}))
        for made in page
    ]
    return show(request, "portal/changes", "What changed", page=page, lines=lines)


def change_set(request: HttpRequest, number: int) -> HttpResponse:
    rows = RuleRow.objects.restrict(request.user)
    made = get_object_or_404(history.change_sets_of(rows), number=number)
    found = history.changes_between(rows, number - 1, number)
    if (ending := request.GET.get("export")) in ENDINGS:
        return table_download(changes_sheet(found), f"change-set-{number}", ending)
    context = {"made_at": made.made_at, "number": number, "preview": preview_of(found)}
    return show(request, "portal/change_set", f"The change of {uk_time(made.made_at)}", **context)


def notices(request: HttpRequest) -> HttpResponse:
    listed = (
        Notice.objects.restrict(request.user)
        .prefetch_related("deliveries")
        .defer("attachment", "body")
        .order_by("-id")
    )
    return show(request, "portal/notices", "Notices", page=page_of(request, listed))
