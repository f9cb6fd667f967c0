"""Single values that every process must agree on."""

from django.db import models


class StateManager(models.Manager["State"]):
    def value(self, name: str) -> str:
        return self.filter(name=name).values_list("text", flat=True).first() or ""

    def set(self, name: str, text: str) -> None:
        self.update_or_create(name=name, defaults={"text": text})


class State(models.Model):
    DERIVED_BY = "derived_by"  # The versions whose readings the work items were last checked with.
    STALE_ROWS = "stale_rows"  # How the stored rows differ from those readings, if they do.
    MAIL_PAUSED_BY = "mail_paused_by"

    name = models.CharField(max_length=40, primary_key=True)
    text = models.TextField()

    objects = StateManager()

    def __str__(self) -> str:
        return self.name
