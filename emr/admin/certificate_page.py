"""One certificate: its meters, timeline, notices and evidence."""

from datetime import date
from operator import attrgetter

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone

from emr.admin.certificate_registers import state_of
from emr.admin.work import with_links
from emr.formats.parsing.cells import search_term
from emr.models import CertifiedPeriod
from emr.queries.supply import certificate_details as details
from emr.queries.supply.certificates import certificates
from emr.web import timeline
from emr.web.base import show
from emr.web.registers import Column, Register

_MOST_LISTED = 20


def certificate(request: HttpRequest, certificate: str) -> HttpResponse:
    name, today = _as_stored(certificate), timezone.localdate()
    current = details.periods(name).current(today)
    register = Register(request, "Certificate meters", current, _columns(today))
    if export := register.export():
        return export
    table = register.context()
    meters = [period.entity for period in table["page"]]
    summary = next(iter(certificates(today).filter(certificate=name)), None)
    documents = details.documents_naming(name)
    return show(
        request,
        "admin/certificate",
        f"Certificate {name}",
        **table,
        name=name,
        summary=summary,
        state=summary and state_of(summary),
        picture=timeline.picture(details.lanes(name, meters), today),
        reasons=details.reasons(name, meters),
        cited=documents.in_bulk(),
        named_in=documents,
        items=with_links(details.open_work(name)[:_MOST_LISTED]),
        notices=details.notices_sent(name)[:_MOST_LISTED],
    )


def _as_stored(typed: str) -> str:
    for name in (typed, search_term(typed)):
        if name and "\0" not in name and details.facts_naming(name).exists():
            return name
    raise Http404


def _columns(today: date) -> list[Column]:
    def field(heading: str, name: str, page: str = "") -> Column:
        def link(period: CertifiedPeriod) -> str:
            target = getattr(period, name)
            return reverse(f"admin:{page}", args=[target]) if page and target else ""

        return Column(heading, attrgetter(name), name, link, "nowrap")

    return [
        field("Meter", "entity", "entity"),
        field("Proportion now", "proportion"),
        field("Certified from", "term_first"),
        field("Certified to", "term_last"),
        field("Supplier", "party", "party"),
        Column("Applied", lambda period: details.outcome(period, today), "applied"),
        field("Replacement", "replacement", "certificate"),
    ]
