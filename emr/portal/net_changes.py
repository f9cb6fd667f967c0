"""What changed between two dates, net, and why."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from emr.domain.core.calendar import add_months, uk
from emr.formats.sheet import Sheet
from emr.formats.writing.extract import changes_sheet
from emr.models import RuleRow
from emr.queries.rules.net_changes import NetChanges
from emr.web.base import show
from emr.web.forms import Form, day_field
from emr.web.responses import page_of, table_download


class DatesForm(Form):
    first = day_field("Changed from", required=True)
    last = day_field("To", required=True)

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if "first" in given and "last" in given and given["last"] < given["first"]:
            self.add_error("last", "It is before the first date.")
        return given


def net_changes(request: HttpRequest) -> HttpResponse:
    today = timezone.localdate()
    form = DatesForm({"first": uk(add_months(today, -1)), "last": uk(today)} | request.GET.dict())
    context: dict[str, object] = {}
    if form.is_valid():
        found = NetChanges(RuleRow.objects.restrict(request.user), **form.cleaned_data)
        if request.GET.get("export") == "xlsx":
            return _workbook(found)
        page = page_of(request, found.lines)
        context = {"page": page, "lines": found.with_causes(page)}
    return show(
        request, "portal/net_changes", "What changed between two dates", form=form, **context
    )


def _workbook(found: NetChanges) -> HttpResponse:
    header = ("Contract/Party Id", "Metered Entity Id", "What changed, and why")
    rows = [(line.party, line.entity, line.cause) for line in found.with_causes(found.lines)]
    causes = Sheet("Causes", header, rows, widths={header[2]: 110}, wrapped=header[2:])
    changes = changes_sheet([change for line in found.lines for change in line.changes])
    return table_download(causes, "net-changes", "xlsx", lambda: [causes, changes])
