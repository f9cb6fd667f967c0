"""A Supplier's own shares of shared meters."""

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from emr.formats.writing.shares import shares_sheet
from emr.queries.metering import own_shares
from emr.queries.metering.readings import last_day_held
from emr.queries.metering.shared_meters import ShareLine
from emr.web.base import show
from emr.web.forms import DayForm
from emr.web.responses import ENDINGS, page_of, table_download


def shared_meters(request: HttpRequest) -> HttpResponse:
    form, today = DayForm(request.GET), timezone.localdate()
    rows = own_shares.schedule_rows(request.user)
    day = form.day() or last_day_held(sorted({row.meter for row in rows}), today) or today
    lines = [] if form.errors else list(own_shares.share_lines(request.user, day, day))
    if (ending := request.GET.get("export")) in ENDINGS and not form.errors:
        return table_download(shares_sheet(lines), f"shares-{day}", ending)
    by_outlet: dict[tuple[str, ...], list[ShareLine]] = {}
    for line in lines:
        by_outlet.setdefault((line.meter, line.msid, line.mpid, line.measure), []).append(line)
    return show(
        request,
        "portal/shared_meters",
        "Shared meters",
        form=form,
        day=day,
        shares=[(own, sum(line.volume for line in own)) for _, own in sorted(by_outlet.items())],
        page=page_of(request, sorted(rows, key=lambda row: row.first, reverse=True), 100),
    )
