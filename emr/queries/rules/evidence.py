"""The emails and attachments behind documents and cases."""

from collections.abc import Iterable

from django.db.models import QuerySet

from emr.models import Attachment, Case, Document, Evidence, Proposal


def of_documents(documents: Iterable[Document | int]) -> list[Evidence]:
    """Each attachment once, however many of the documents it supports."""
    found = _listed(Evidence.objects.filter(document__in=documents))
    return list({evidence.attachment_id: evidence for evidence in found}.values())


def of_case(case: Case) -> list[Evidence]:
    return _listed(case.evidence.all())


def of_proposal(proposal: Proposal) -> list[Attachment]:
    attached = Attachment.objects.filter(id__in=proposal.attachments)
    return list(attached.defer("packed").order_by("id"))


def _listed(evidence: QuerySet[Evidence]) -> list[Evidence]:
    return list(evidence.select_related("attachment").defer("attachment__packed").order_by("id"))
