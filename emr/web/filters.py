"""Tags and filters that every template has."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import template
from django.urls import reverse
from django.utils import timezone

from emr.domain.core import calendar, wording
from emr.formats.sheet import Value
from emr.models import Evidence
from emr.queries import evidence
from emr.web.base import address, in_admin
from emr.web.fact_tables import fact_table

_PORTAL = {
    "home": "Home",
    "rules": "Rules",
    "changes": "Changes",
    "notices": "Notices",
    "volumes": "Volumes",
    "compare": "Compare",
    "d0355": "D0355",
    "cases": "Queries",
    "cva_units": "CVA",
    "account": "Account",
}

register = template.Library()
register.filter("figure", wording.format_decimal)


@register.filter
def uk(day: date | None) -> str:
    return "" if not day or day == calendar.OPEN else calendar.uk(day)


@register.filter
def span(days: Any) -> str:
    return calendar.uk_range(days.first, days.last)


@register.filter
def count(number: int, nouns: str) -> str:
    return wording.count(number, *nouns.split(","))


@register.filter
def exact(value: Decimal | None) -> str:
    return "missing" if value is None else wording.format_decimal(value)


@register.filter
def mwh(value: Decimal | None) -> str:
    return "" if value is None else f"{value:,.4f}"


@register.filter
def thousands(number: int) -> str:
    return f"{number:,}"


@register.filter
def cell(value: Value) -> object:
    return uk(value) if isinstance(value, date) else "" if value is None else value


@register.filter
def get(mapping: dict[Any, Any], key: object) -> Any:
    return mapping.get(key) if mapping else None


@register.inclusion_tag("emr/parts/deadline.html")
def deadline(due: date | None) -> dict[str, Any]:
    today = timezone.localdate()
    return {"due": due, "late": due and due < today, "today": due == today}


@register.simple_tag(takes_context=True)
def here(context: template.RequestContext, name: str, *arguments: object) -> str:
    return address(context.request, name, *arguments)


@register.simple_tag(takes_context=True)
def portal_links(context: template.RequestContext) -> list[tuple[str, str, bool]]:
    links = [(title, reverse(f"portal:{name}")) for name, title in _PORTAL.items()]
    path = context.request.path.replace("/meters/", "/rules/")
    nearest = max((to for _, to in links if path.startswith(to)), key=len)
    return [(title, to, to == nearest) for title, to in links]


@register.inclusion_tag("emr/parts/facts.html", takes_context=True)
def facts(
    context: template.RequestContext, heading: str = "What we have been told", **about: object
) -> dict[str, Any]:
    """Only the admin shows facts, since one may name several parties."""
    request = context["request"]
    table = fact_table(request, **about) if in_admin(request) else {}
    return table | {"heading": heading, "request": request, "read_only": context.get("read_only")}


@register.simple_tag
def evidence_of(documents: Any, document: Any) -> list[Evidence]:
    return evidence.of_documents(documents or ([document] if document else []))
