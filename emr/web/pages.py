"""The pages that the admin and the portal both have. Each shows what its user may see."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone

from emr.domain.explanation import Explanation, outcome_lanes
from emr.models import Notice, RuleRow
from emr.queries.core.generators import owner_of
from emr.queries.mail.contacts import AddressBook
from emr.web import timeline
from emr.web.base import in_admin, show
from emr.web.forms import RuleFilter
from emr.web.responses import ENDINGS, download, extract_download, page_of

Context = dict[str, Any]


def rules(request: HttpRequest) -> HttpResponse:
    form = RuleFilter(request.GET)
    extract = form.extract(RuleRow.objects.restrict(request.user))
    if form.is_valid() and (ending := request.GET.get("export")) in ENDINGS:
        return extract_download(extract, ending)
    shown = extract.shown.in_order()
    return show(request, "rules", "Rules", form=form, page=page_of(request, shown, 100))


def notice(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Notice.objects.restrict(request.user), id=number)
    if "attachment" in request.GET:
        wanted = request.GET["attachment"] == "csv"
        for name, content, _ in found.attachments:
            if name.endswith(".csv") == wanted:
                return download(content, name)
    contacts = AddressBook().addresses(found.party, owner_of(found)) if in_admin(request) else None
    return show(request, "notice", found.subject, notice=found, contacts=contacts)


def explained(explanation: Explanation) -> Context:
    lanes = [*explanation.lanes, *outcome_lanes(explanation)]
    return {"explanation": explanation, "picture": timeline.picture(lanes, timezone.localdate())}
