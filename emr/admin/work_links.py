"""Where each work item leads: to its page, and to the form that settles it."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import urlencode

from django.urls import reverse

from emr.domain.core.derivation import CERTIFICATE, ENTITY, PARTY
from emr.domain.procedures.work import (
    CASE,
    CVA_UNIT,
    DOCUMENT,
    EXPIRY,
    JOB,
    PROPOSAL,
    SERVICE,
    UPLOAD,
)
from emr.formats.kinds.registry import KINDS
from emr.models import WorkItem

_PAGES = {
    ENTITY: "entity",
    EXPIRY: "entity",
    UPLOAD: "upload",
    JOB: "job",
    CASE: "case",
    CVA_UNIT: "cva_unit",
    DOCUMENT: "document",
    PROPOSAL: "proposal",
}
_SERVICE_PAGES = {
    "reports": "uploads",
    "mail": "outbox",
    "deadlines": "work",
    "contacts": "contacts",
    "rederive": "rederive",
}
_FIELDS = {CERTIFICATE: ["certificate"], PARTY: ["party"], SERVICE: []}
_CORRECTS_A_CERTIFICATE = ("certificate_void", "certificate_gap")


class Linked(NamedTuple):
    item: WorkItem
    page: str
    form: str
    form_title: str


def with_links(items: Iterable[WorkItem]) -> list[Linked]:
    return [Linked(item, _page(item), *_form(item)) for item in items]


def _page(item: WorkItem) -> str:
    if item.subject_type == SERVICE:
        return reverse(f"admin:{_SERVICE_PAGES[item.subject]}")
    if item.subject_type in _PAGES:
        return reverse(f"admin:{_PAGES[item.subject_type]}", args=[item.subject])
    return f"{reverse('admin:change_sets')}?{urlencode({'about': item.subject})}"


def _form(item: WorkItem) -> tuple[str, str]:
    """The form looks up the rest by `item`, so that a long queue makes no more queries."""
    if not (name := item.about.form):
        return "", ""
    meter = ["mpan", "msid", "entity"] if item.subject.isdigit() else ["unit", "entity"]
    given = dict.fromkeys(_FIELDS.get(item.subject_type, meter), item.subject)
    if item.kind == "reference_missing":  # The unit to enter is not the item's own.
        given = {"reference": "Y"}
    address = reverse("admin:enter", args=[name])
    if name == "certificates":
        address, given = reverse("admin:certificate_form"), _certificate(item) or given
    if item.kind in ("shares_missing", "shares_over_one"):
        address, given = reverse("admin:cfd_shares"), {"entity": item.subject, "first": item.detail}
    return f"{address}?{urlencode(given | {'item': item.id})}", KINDS[name].title


def _certificate(item: WorkItem) -> dict[str, str]:
    if item.kind in _CORRECTS_A_CERTIFICATE and item.detail:
        return {"correct": item.detail}
    if item.kind == "certificate_expiring":
        return {"renew": item.detail}
    return {}
