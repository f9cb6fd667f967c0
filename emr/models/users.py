"""Who acts for which party. A staff user is an operator, and acts for all."""

import hashlib

from django.conf import settings
from django.db import models

from emr.models.register import Party


class Membership(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    party = models.ForeignKey(Party, models.PROTECT, related_name="memberships")

    class Meta:
        verbose_name = "party"
        verbose_name_plural = "parties that the user acts for"
        constraints = [models.UniqueConstraint(fields=["user", "party"], name="one_membership")]

    def __str__(self) -> str:
        return self.party_id


class Token(models.Model):
    """Only a hash is kept. Tokens are long and random, so a fast hash is enough."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    @staticmethod
    def digest_of(secret: str) -> str:
        return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
