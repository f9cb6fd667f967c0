"""Volumes and TLMs."""

from collections.abc import Callable
from datetime import date
from typing import Any

from django.db.models import Q
from rest_framework import serializers as fields
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from emr.api import base
from emr.api.base import Cell, Serializer, day_filter, documented, page_of
from emr.domain.core.calendar import DAY
from emr.domain.core.rows import RULE_TYPES
from emr.domain.metering.measures import STATUSES
from emr.formats.parsing import cells
from emr.models import RuleRow
from emr.queries import losses, volumes

_DAYS_ON_A_PAGE = 7


class Days(base.Filters):
    def get_fields(self) -> dict[str, Any]:
        # `from` cannot be declared, as it is a Python keyword.
        first = day_filter("The first Settlement Day.", required=True)
        return {"from": first, "to": day_filter("The last.", required=True), **super().get_fields()}

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        if given["to"] < given["from"]:
            raise fields.ValidationError({"to": "It is before `from`."})
        return given


def by_days(
    request: Request,
    given: dict[str, Any],
    work: Callable[[date, date], list[Any]],
    days: int = _DAYS_ON_A_PAGE,
) -> Response:
    """Each page is whole days, so that none is worked out twice."""
    last = min(given["to"], given["from"] + (days - 1) * DAY)
    following = base.link(request, **{"from": last + DAY}) if last < given["to"] else None
    return Response({"next": following, "results": work(given["from"], last)})


def text(quantity: object) -> str | None:
    return None if quantity is None else f"{quantity:f}"


class Volume(Serializer):
    party = fields.CharField()
    rule_type = fields.ChoiceField(RULE_TYPES)
    settlement_date = fields.DateField()
    settlement_period = fields.IntegerField(allow_null=True, help_text="Null for a whole day.")
    volume_mwh = fields.CharField(allow_null=True)
    floored_mwh = fields.CharField(allow_null=True)
    status = fields.ChoiceField(STATUSES)


class Volumes(APIView):
    class Filters(Days, base.PartyFilter):
        daily = fields.BooleanField(default=False)

    @documented("list_volumes", page_of(Volume, counted=False), Filters)
    def get(self, request: Request) -> Response:
        """The rules applied to metered data. A page holds up to a week."""
        given = self.Filters.read(request)
        rows = RuleRow.objects.restrict(request.user)
        rows = rows.filter(party=given["party"].id) if "party" in given else rows

        def work(first: date, last: date) -> list[dict[str, Any]]:
            return [
                {
                    "party": result.party,
                    "rule_type": result.rule_type,
                    "settlement_date": result.day,
                    "settlement_period": period,
                    "volume_mwh": text(volume),
                    "floored_mwh": text(floored),
                    "status": status,
                }
                for result in volumes.Volumes(rows, first, last).results()
                for period, volume, floored, status in (
                    [(None, *result.total())] if given["daily"] else result.periods()
                )
            ]

        is_whole_market = request.user.is_staff and "party" not in given and not given["daily"]
        return by_days(request, given, work, 1 if is_whole_market else _DAYS_ON_A_PAGE)


class Tlm(Serializer):
    settlement_period = fields.IntegerField()
    tlm = fields.CharField(allow_null=True)
    status = fields.ChoiceField(STATUSES)
    origin = fields.CharField()


class Tlms(APIView):
    class Filters(base.Filters):
        unit = Cell(cells.unit, required=True, help_text="A BM Unit in your rule on that day.")
        on = day_filter("The Settlement Day.", required=True)

    @documented("list_tlms", page_of(Tlm, counted=False), Filters)
    def get(self, request: Request) -> Response:
        """A unit's TLM for each period of a day, and where it came from."""
        given = self.Filters.read(request)
        rows = RuleRow.objects.restrict(request.user).known_at(None).on(given["on"])
        if not (
            request.user.is_staff
            or rows.filter(Q(entity=given["unit"]) | Q(tlm=given["unit"])).exists()
        ):
            raise NotFound
        results = [
            {"settlement_period": period, "tlm": text(tlm), "status": status, "origin": origin}
            for period, tlm, status, origin in losses.tlms_on(given["unit"], given["on"])[1]
        ]
        return Response({"next": None, "results": results})
