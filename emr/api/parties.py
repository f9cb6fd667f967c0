"""What is held about a party or CfD, beside its rows."""

from django.utils import timezone
from rest_framework import serializers as fields
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from emr.api import base
from emr.api.base import Serializer, documented, page_of, paged
from emr.api.volumes import text
from emr.domain.core.calendar import DAY, OPEN
from emr.models import RuleRow
from emr.queries.mail.people import people_for
from emr.queries.rules.dsf_fractions import fractions_between
from emr.queries.supply.expiries import expiries_between


class PartyUser(Serializer):
    username = fields.CharField()
    name = fields.CharField(source="get_full_name", allow_blank=True)
    email = fields.CharField(allow_blank=True)
    last_signed_in = fields.DateTimeField(source="last_login", allow_null=True)


class PartyContact(Serializer):
    name = fields.CharField(allow_blank=True)
    email = fields.CharField()
    role = fields.CharField(help_text="data or metering")


class PartyPeople(Serializer):
    party = fields.CharField(source="party.id")
    users = PartyUser(many=True)
    contacts = PartyContact(many=True)


class People(APIView):
    @documented("list_people", page_of(PartyPeople), base.Paging)
    def get(self, request: Request) -> Response:
        """The users and contacts of each party that you are a member of."""
        given, people = base.Paging.read(request), people_for(request.user)
        return paged(request, given, people, lambda page: PartyPeople(page, many=True).data)


class DsfFraction(Serializer):
    party = fields.CharField()
    entity_id = fields.CharField()
    effective_from = fields.DateField()
    effective_to = fields.DateField(allow_null=True)
    fraction = fields.CharField(allow_null=True, help_text="Null until LCCC gives one.")


class DsfFractions(APIView):
    class Filters(base.PartyFilter, base.Paging):
        pass

    @documented("list_dsf_fractions", page_of(DsfFraction), Filters)
    def get(self, request: Request) -> Response:
        """The fractions that replace the multipliers of your Dual Scheme rows."""
        given = self.Filters.read(request)
        rows = RuleRow.objects.restrict(request.user).known_at(None).filter(apply_dsf=True)
        rows = rows.filter(party=given["party"].id) if "party" in given else rows
        fractions = [
            {
                "party": row.key.party,
                "entity_id": row.key.entity,
                "effective_from": step.first,
                "effective_to": None if step.last == OPEN else step.last,
                "fraction": text(step.value),
            }
            for row in rows.in_order().rows()
            for step in fractions_between(row.key.party, row.first, row.last)
        ]
        return paged(request, given, fractions, list)


class Expiry(Serializer):
    party = fields.CharField()
    entity_id = fields.CharField(source="entity")
    certificate_id = fields.CharField(source="certificate")
    last_day = fields.DateField(source="last")


class Expiries(APIView):
    class Filters(base.Paging):
        days = fields.IntegerField(min_value=0, max_value=3660, default=90)

    @documented("list_expiries", page_of(Expiry), Filters)
    def get(self, request: Request) -> Response:
        """Your exemptions that end within `days`, with no certificate to follow."""
        given, today = self.Filters.read(request), timezone.localdate()
        rows = RuleRow.objects.restrict(request.user)
        ending = expiries_between(today, today + given["days"] * DAY, among=rows)
        return paged(request, given, ending, lambda page: Expiry(page, many=True).data)
