"""Loss factors, and any unit's TLMs."""

from decimal import Decimal

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from emr.domain.metering.facts import ZonalTlf
from emr.domain.metering.zones import ZONES
from emr.formats.parsing import cells
from emr.queries.metering import losses as queries
from emr.web.base import show
from emr.web.forms import Cell, Form, day_field

_MOST_SEASONS = 10


class TlmForm(Form):
    unit = Cell(cells.unit, "BM Unit ID", required=True)
    day = day_field("Settlement Day")


def losses(request: HttpRequest) -> HttpResponse:
    factors, today = queries.factors(), timezone.localdate()
    seasons = factors.seasons(today)[-_MOST_SEASONS:]
    held = [factors.tlfs_on(season.last) | factors.tlfs_on(season.first) for season in seasons]
    most = max((abs(fact.tlf) for tlfs in held for fact in tlfs.values()), default=None) or Decimal(
        1
    )
    zones = [
        (zone, group, [(tlfs.get(zone), _colour(tlfs.get(zone), most)) for tlfs in held])
        for group, zone in ZONES.items()
    ]
    form = TlmForm(request.GET or None)
    place, tlms, day = None, list[queries.PeriodTlm](), today
    if form.is_valid():
        day = form.cleaned_data["day"] or today
        place, tlms = queries.tlms_on(form.cleaned_data["unit"], day)
    context = {"seasons": seasons, "zones": zones, "place": place, "tlms": tlms, "day": day}
    return show(request, "admin/losses", "Losses", form=form, **context)


def _colour(fact: ZonalTlf | None, most: Decimal) -> str:
    if not fact:
        return ""
    return (
        f"rgb({'47 133 177' if fact.tlf > 0 else '217 119 38'} / {65 * abs(fact.tlf) / most:.0f}%)"
    )
