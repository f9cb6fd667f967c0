"""Emails, PDFs and pictures, kept as evidence for documents and cases."""

from django.db import models

from emr.models.access import OwnedQuerySet
from emr.models.cases import Case
from emr.models.codec import unpack
from emr.models.documents import Document


class AttachmentQuerySet(OwnedQuerySet["Attachment"]):
    party_field = "uses__case__party"  # A document's evidence is for operators alone.
    owner_field = "uses__case__owner"


class Attachment(models.Model):
    name = models.CharField(max_length=255)
    sha256 = models.CharField("SHA-256", max_length=64, db_index=True)
    size = models.BigIntegerField()
    added_at = models.DateTimeField()
    is_email = models.BooleanField(default=False)
    # As an email's own headers give them.
    sender = models.CharField(max_length=255, blank=True)
    subject = models.CharField(max_length=255, blank=True)
    sent_at = models.DateTimeField(null=True)
    packed = models.BinaryField()

    objects = AttachmentQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name

    @property
    def data(self) -> bytes:
        return unpack(self.packed)


class Evidence(models.Model):
    """An attachment's tie to a document or to a case."""

    attachment = models.ForeignKey(Attachment, models.PROTECT, related_name="uses")
    document = models.ForeignKey(Document, models.PROTECT, null=True, related_name="evidence")
    case = models.ForeignKey(Case, models.PROTECT, null=True, related_name="evidence")
    origin = models.TextField(blank=True)  # Where in an email the document was.
    who = models.CharField(max_length=255)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"evidence {self.pk}"
