"""Django's command, recorded like any other change to a user."""

from typing import Any

from django.contrib.auth.management.commands import createsuperuser
from django.contrib.auth.models import User
from django.db import transaction

from emr.management.base import current_user
from emr.operations.accounts.access_changes import record_since


class Command(createsuperuser.Command):
    def handle(self, *args: Any, **options: Any) -> None:
        superusers = User.objects.filter(is_superuser=True)
        known = list(superusers.values_list("pk", flat=True))
        super().handle(*args, **options)
        with transaction.atomic():
            for user in superusers.exclude(pk__in=known):
                record_since(None, user, who=current_user())
