"""What the admin and the portal share about the user who is signed in."""

from contextlib import AbstractContextManager, nullcontext
from typing import cast

from django.conf import settings
from django.contrib.auth.models import User
from django.http import HttpRequest
from django.utils.http import url_has_allowed_host_and_scheme

from emr.operations.accounts.access_changes import recording


def signed_in(request: HttpRequest) -> User:
    return cast("User", request.user)


def next_address(request: HttpRequest, default: str = "/") -> str:
    """Where the user was going before they had to sign in, if that is on this site."""
    wanted = request.GET.get("next", "")
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    return wanted if is_ours else default


def single_sign_on(request: HttpRequest) -> dict[str, bool]:
    """Lets the sign-in pages offer it."""
    return {"has_single_sign_on": bool(settings.EMR_OIDC_URL)}


def recording_posts(request: HttpRequest, user: User) -> AbstractContextManager[None]:
    """Records what one of Django's own views does to the user. A GET waits for no lock."""
    is_read = request.method in ("GET", "HEAD")
    return nullcontext() if is_read else recording(user, who=signed_in(request))
