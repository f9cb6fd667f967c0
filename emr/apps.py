from typing import Any

from django.apps import AppConfig
from django.contrib.auth.signals import user_logged_in


class EmrConfig(AppConfig):
    name = "emr"
    verbose_name = "Aggregation Rules"

    def ready(self) -> None:
        # This app is ready first, so with Django's own id it takes the place of Django's receiver.
        user_logged_in.connect(_note_sign_in, dispatch_uid="update_last_login")


def _note_sign_in(**signal: Any) -> None:
    from emr.web.sign_in import note_sign_in  # Here, so that commands start sooner.

    note_sign_in(**signal)
