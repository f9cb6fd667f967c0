"""The pages that the admin and the portal both have. Each gives the rows that its user may see."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from emr.domain.explanation import Explanation, outcome_lanes
from emr.models.rules import RuleRowQuerySet
from emr.web import timeline
from emr.web.forms import RuleFilter
from emr.web.responses import ENDINGS, extract_download, page_of

Context = dict[str, Any]


def rules(request: HttpRequest, rows: RuleRowQuerySet) -> Context | HttpResponse:
    form = RuleFilter(request.GET)
    extract = form.extract(rows)
    if form.is_valid() and (ending := request.GET.get("export")) in ENDINGS:
        return extract_download(extract, ending)
    shown = extract.among.known_at(extract.known_at).on(extract.on).in_order()
    return {"form": form, "page": page_of(request, shown, 100)}


def explained(explanation: Explanation) -> Context:
    lanes = [*explanation.lanes, *outcome_lanes(explanation)]
    return {"explanation": explanation, "picture": timeline.picture(lanes, timezone.localdate())}
