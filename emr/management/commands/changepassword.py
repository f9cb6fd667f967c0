"""Django's command, recorded like any other change to a user."""

import getpass
from typing import Any

from django.contrib.auth.management.commands import changepassword
from django.contrib.auth.models import User

from emr.management.base import current_user
from emr.operations.accounts.access_changes import Action, record


class Command(changepassword.Command):
    def handle(self, *args: Any, **options: Any) -> Any:
        said = super().handle(*args, **options)
        user = User.objects.get(username=options["username"] or getpass.getuser())
        record(user, Action.PASSWORD, who=current_user())
        return said
