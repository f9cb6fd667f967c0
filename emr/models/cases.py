"""Cases, each with its thread."""

from django.db import models

from emr.domain.procedures.cases import PROCESSES, Stage
from emr.models.access import OwnedQuerySet
from emr.models.documents import ChangeSet
from emr.models.notices import Notice


class CaseQuerySet(OwnedQuerySet["Case"]):
    pass


class Case(models.Model):
    process = models.CharField(max_length=20)
    party = models.CharField(max_length=30, db_index=True)
    owner = models.CharField(max_length=30, default="", blank=True)  # See `OwnedQuerySet`.
    title = models.CharField(max_length=200)
    stage = models.CharField(max_length=20)
    due = models.DateField(null=True)
    opened_by = models.CharField(max_length=255)
    opened_at = models.DateTimeField()
    received_on = models.DateField(null=True)  # If it came by email, and was recorded afterwards.
    closed_at = models.DateTimeField(null=True, db_index=True)
    is_late = models.BooleanField(default=False)
    details = models.JSONField(default=dict)
    notice = models.ForeignKey(Notice, models.PROTECT, null=True, related_name="+")
    settled_in = models.ForeignKey(ChangeSet, models.PROTECT, null=True, related_name="cases")

    objects = CaseQuerySet.as_manager()

    def __str__(self) -> str:
        return f"{PROCESSES[self.process].title} {self.pk}"

    @property
    def step(self) -> Stage:
        return PROCESSES[self.process].steps[self.stage]

    @property
    def request_is_unsent(self) -> bool:
        return self.requests.filter(notice=None, discarded_at=None).exists()


class CaseEvent(models.Model):
    case = models.ForeignKey(Case, models.CASCADE, related_name="events")
    at = models.DateTimeField()
    who = models.CharField(max_length=255)
    action = models.CharField(max_length=100, blank=True)
    text = models.TextField(blank=True)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.action
