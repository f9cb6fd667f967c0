"""The record of changes to users, their parties and their tokens."""

from django.http import HttpRequest, HttpResponse

from emr.formats.parsing import cells
from emr.formats.sheet import Sheet
from emr.queries.access_changes import access_changes
from emr.web.base import show
from emr.web.responses import ENDINGS, page_of, table_download

_HEADER = ("When", "User", "Change", "Detail", "Who")


def access_change_list(request: HttpRequest) -> HttpResponse:
    about = cells.tidy(cells.clean(request.GET.get("about", "")))
    listed = access_changes(about)
    if (ending := request.GET.get("export")) in ENDINGS:
        lines = ((c.at, c.username, c.get_action_display(), c.detail, c.who) for c in listed)
        widths = {"When": 18, "User": 20, "Change": 20, "Detail": 50, "Who": 30}
        sheet = Sheet("Access changes", _HEADER, lines, widths)
        return table_download(sheet, "access-changes", ending)
    page = page_of(request, listed)
    return show(request, "admin/access_changes", "Access changes", page=page, about=about)
