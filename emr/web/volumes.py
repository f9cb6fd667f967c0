"""A party's volumes: by day over a range, by period for a day, and one period written out."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.db.models import Max
from django.forms import TextInput
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone

from emr.domain.core.calendar import DAY, periods_in, uk
from emr.domain.core.rows import CFD, EXEMPT, SUPP_CFD, SUPP_CM
from emr.formats.parsing import cells, limits
from emr.formats.parsing.numbers import period
from emr.formats.writing.volumes import DayResult, volumes_sheet
from emr.models import Party, RuleRow
from emr.models.rules import RuleRowQuerySet
from emr.queries.readings import last_day_held
from emr.queries.volumes import Volumes
from emr.web import charts
from emr.web.base import in_admin, show
from emr.web.forms import Cell, Form, day_field
from emr.web.pages import Context
from emr.web.responses import ENDINGS, table_download

_SERIES = {
    SUPP_CFD: "Chargeable (SUPP_CfD)",
    EXEMPT: "Exempt",
    SUPP_CM: "Capacity Market (SUPP_CM)",
    CFD: "CfD output",
}


class VolumeFilter(Form):
    party = Cell(
        cells.party, "Party or CfD", required=True, widget=TextInput({"list": "volume-parties"})
    )
    first = day_field("From")
    last = day_field("To")
    period = Cell(period, "Period")

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if first and last and not 0 <= (last - first).days < limits.DAYS_ON_A_PAGE:
            self.add_error(
                "last", f"Give a day up to {limits.DAYS_ON_A_PAGE} days on from the first."
            )


class VolumeTableRow(NamedTuple):
    label: str
    link: str
    figures: list[tuple[Decimal | None, str]]  # Volume and status, for each rule type.


def volumes(request: HttpRequest) -> HttpResponse:
    rows = RuleRow.objects.restrict(request.user)
    parties = list(rows.known_at(None).order_by("party").values_list("party", flat=True).distinct())
    found = _volumes(request, rows, parties[0] if parties and not in_admin(request) else "")
    if isinstance(found, HttpResponse):
        return found
    return show(request, "volumes", "Volumes", parties=parties, **found)


def _volumes(request: HttpRequest, rows: RuleRowQuerySet, party: str) -> Context | HttpResponse:
    given = {"party": party} | request.GET.dict()
    form = VolumeFilter(given if given["party"] else None)
    if not form.is_valid():
        return {"form": form}
    party = form.cleaned_data["party"]
    if not in_admin(request):
        get_object_or_404(Party.objects.restrict(request.user), id=party)
    rows = rows.filter(party=party)
    first, last = _days(form.cleaned_data["first"], form.cleaned_data["last"], rows)
    form = VolumeFilter(given | {"first": uk(first), "last": uk(last)})
    found = Volumes(rows, first, last)
    if (ending := request.GET.get("export")) in ENDINGS:
        sheet = volumes_sheet(found.results(), daily="daily" in request.GET)
        return table_download(sheet, f"volumes-{party}-{first}-{last}", ending)
    results = list(found.results())
    kinds = [kind for kind in _SERIES if any(result.rule_type == kind for result in results)]
    lines = _lines(results, kinds, party, by_period=first == last)
    slots = [
        charts.Slot(ln.label, [charts.Point(v, s == "incomplete") for v, s in ln.figures], ln.link)
        for ln in lines
    ]
    context: Context = {
        "form": form,
        "party": party,
        "is_one_day": first == last,
        "lines": lines,
        "totals": [(_SERIES[kind], *_total(results, kind)) for kind in kinds],
        "chart": charts.chart([_SERIES[kind] for kind in kinds], slots, "MWh"),
        "gaps": found.gaps.lines(),
    }
    number = form.is_valid() and form.cleaned_data["period"]
    if number and number > periods_in(first):
        form.add_error("period", f"{uk(first)} has {periods_in(first)} periods.")
    elif number:
        context |= {
            "sums": Volumes(rows, first, first).written_out(number, discreet=not in_admin(request)),
            "period": number,
            "day": first,
        }
    return context


def _days(first: date | None, last: date | None, rows: RuleRowQuerySet) -> tuple[date, date]:
    """By default, the last fortnight for which anything is held."""
    if first:
        return first, last or first
    rows = rows.known_at(None)
    entities = list(rows.values_list("entity", flat=True).distinct())
    ends = rows.aggregate(last=Max("last"))["last"]
    last = last or (ends and last_day_held(entities, ends)) or timezone.localdate()
    return last - 13 * DAY, last


def _total(results: list[DayResult], kind: str) -> tuple[Decimal | None, str]:
    own = [result for result in results if result.rule_type == kind]
    volumes, statuses = ([x for r in own for x in getattr(r, n)] for n in ("volumes", "statuses"))
    volume, _, status = own[0]._replace(volumes=volumes, statuses=statuses).total()
    return volume, status


def _lines(
    results: list[DayResult], kinds: list[str], party: str, *, by_period: bool
) -> list[VolumeTableRow]:
    figures: dict[tuple[date, int], dict[str, Any]] = defaultdict(dict)
    for result in results:
        for number, volume, _, status in result.periods() if by_period else [(0, *result.total())]:
            figures[result.day, number][result.rule_type] = volume, status
    lines = []
    for (day, number), found in sorted(figures.items()):
        query = urlencode(
            {"party": party, "first": uk(day), "last": uk(day), "period": number or ""}
        )
        label, link = (str(number), f"?{query}#sum") if number else (uk(day), f"?{query}")
        lines.append(VolumeTableRow(label, link, [found.get(kind, (None, "")) for kind in kinds]))
    return lines


# Released names.
Line = VolumeTableRow
