"""What each EII Certificate comes to for each of its meters."""

from datetime import date

from django.db import models


class CertifiedPeriodQuerySet(models.QuerySet["CertifiedPeriod"]):
    def on(self, day: date) -> "CertifiedPeriodQuerySet":
        return self.filter(first__lte=day, last__gte=day)

    def current(self, day: date) -> "CertifiedPeriodQuerySet":
        """One for each certificate and meter: that day's, else the last before, else the first."""
        return self.filter(current_from__lte=day, current_to__gte=day)


class CertifiedPeriod(models.Model):
    """One `emr.domain.supply.certified_periods.Period`, stored so that lists need no derivation."""

    entity = models.CharField(max_length=40, db_index=True)
    certificate = models.CharField(max_length=60)
    company = models.TextField()
    issued = models.DateField()
    term_first = models.DateField()
    term_last = models.DateField()
    expiry = models.DateField()
    revoked = models.BooleanField()
    replacement = models.CharField(max_length=60)
    replacement_proportion = models.CharField(max_length=24)
    first = models.DateField()
    last = models.DateField()
    proportion = models.CharField(max_length=24)  # As text: SQLite would keep a float.
    party = models.CharField(max_length=30)
    applied = models.BooleanField()
    displaced_by = models.CharField(max_length=60)
    current_from = models.DateField()
    current_to = models.DateField()

    objects = CertifiedPeriodQuerySet.as_manager()

    class Meta:
        # Each holds all that its register needs to count and order its lines.
        indexes = [
            models.Index(
                fields=["certificate", "current_from", "current_to"], name="period_by_certificate"
            ),
            models.Index(fields=["expiry", "certificate", "last"], name="period_by_expiry"),
        ]

    def __str__(self) -> str:
        return f"{self.certificate} on {self.entity}"
