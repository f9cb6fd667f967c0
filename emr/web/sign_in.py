"""What signing in and out writes. On SQLite, none of it waits for a load or a preview to end."""

from datetime import timedelta
from typing import Any

from axes.handlers.database import AxesDatabaseHandler
from axes.helpers import get_client_cache_keys
from django.conf import settings
from django.contrib.auth.models import update_last_login

from emr.operations.locking import unless_busy
from emr.web import rate_limits

_WAIT_SECONDS = 0.5  # Long enough for any write but a load's.
_LOCK_OUT_SECONDS = 60  # Short, since `emr axes_reset` cannot reach a count that is in memory.


class LockOutHandler(AxesDatabaseHandler):
    """A wrong password that cannot be stored is counted in memory, so a load gives no free try."""

    def user_login_failed(
        self, sender: Any, credentials: Any, request: Any = None, **kwargs: Any
    ) -> None:
        with unless_busy(_WAIT_SECONDS):
            super().user_login_failed(sender, credentials, request, **kwargs)
            return
        key, limit = _key(request, credentials), settings.AXES_FAILURE_LIMIT
        rate_limits.count_use(key, limit=limit, seconds=_LOCK_OUT_SECONDS)

    def get_failures(self, request: Any, credentials: Any = None) -> int:
        stored: int = super().get_failures(request, credentials)
        return stored + rate_limits.uses(_key(request, credentials), seconds=_LOCK_OUT_SECONDS)

    def user_logged_in(self, sender: Any, request: Any, user: Any, **kwargs: Any) -> None:
        rate_limits.forget(_key(request, {"username": user.get_username()}))
        with unless_busy(_WAIT_SECONDS):
            super().user_logged_in(sender, request, user, **kwargs)  # type: ignore[no-untyped-call]

    def user_logged_out(self, *args: Any, **kwargs: Any) -> None:
        with unless_busy(_WAIT_SECONDS):
            super().user_logged_out(*args, **kwargs)  # type: ignore[no-untyped-call]


def _key(request: Any, credentials: Any) -> str:
    return " ".join(get_client_cache_keys(request, credentials))


def note_sign_in(*, request: Any, **signal: Any) -> None:
    # A session's file would otherwise expire by its modification time, which a copy changes.
    request.session.set_expiry(timedelta(seconds=settings.SESSION_COOKIE_AGE))
    with unless_busy(_WAIT_SECONDS):
        update_last_login(**signal)
