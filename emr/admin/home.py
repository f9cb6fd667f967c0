"""What needs an operator today."""

from django.db.models import Count, F, Min
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from emr.domain.core.calendar import DAY
from emr.domain.procedures.work import WORK_KINDS
from emr.models import ChangeSet, Document, WorkItem
from emr.operations import health
from emr.queries import go_live
from emr.queries.supply.expiries import count_between, expiries_between
from emr.queries.timetable import next_fetch
from emr.web.base import show

_EXPIRY_DAYS = 60


def home(request: HttpRequest) -> HttpResponse:
    today = timezone.localdate()
    horizon = today + _EXPIRY_DAYS * DAY
    kinds = WorkItem.objects.open().values("kind")
    groups = kinds.annotate(number=Count("id"), first_due=Min("due"), example=Min("text"))
    return show(
        request,
        "admin/home",
        "Today",
        groups=[
            group | {"about": WORK_KINDS[group["kind"]]}
            for group in groups.order_by(F("first_due").asc(nulls_last=True), "kind")
        ],
        report=Document.objects.reports().order_by("as_of", "number").last(),
        next_fetch=next_fetch(timezone.now()),
        change_sets=ChangeSet.objects.select_related("document", "replaces").order_by("-number")[
            :6
        ],
        expiries=expiries_between(today, horizon, most=10),
        expiring=count_between(today, horizon),
        horizon=horizon,
        expiry_days=_EXPIRY_DAYS,
        trouble=health.trouble(),
        go_live=go_live.progress(today),
    )
