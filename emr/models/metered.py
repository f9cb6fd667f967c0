"""Half-hourly data, a day to a row."""

from django.db import models

from emr.models.documents import Document


class HalfHours(models.Model):
    """One `emr.formats.kind.SeriesDay`. It has one index, since each slows a large load."""

    document = models.ForeignKey(
        Document, models.PROTECT, related_name="+", db_index=False, db_constraint=False
    )
    day = models.DateField()
    measure = models.CharField(max_length=5)
    name = models.CharField(max_length=100)
    run = models.PositiveSmallIntegerField()
    packed = models.BinaryField()

    class Meta:
        verbose_name_plural = "half hours"
        indexes = [models.Index(fields=["day", "measure", "name"], name="half_hours_by_day")]

    def __str__(self) -> str:
        return f"{self.name} {self.measure} {self.day}"
