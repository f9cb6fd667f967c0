"""Keeps a user out of every page until they have given their authenticator's code."""

from typing import Any

from django.contrib.auth import logout
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django_otp import DEVICE_ID_SESSION_KEY

from emr.operations.accounts import authenticators
from emr.web.accounts import signed_in

CODE_PAGE, ENROLMENT_PAGE = "portal:code", "portal:authenticator"
# Anyone may see these without signing in.
_OPEN = {
    *("admin:login", "admin:logout", "portal:login", "portal:logout"),
    *("portal:sso", "portal:sso_done"),
    *("portal:password_reset", "portal:reset_sent", "portal:reset_confirm"),
}


def next_step(request: HttpRequest) -> str | None:
    """The page that the user must complete before any other."""
    user = signed_in(request)
    if device := authenticators.authenticator_of(user):
        is_verified = request.session.get(DEVICE_ID_SESSION_KEY) == device.persistent_id
        return None if is_verified else CODE_PAGE
    return ENROLMENT_PAGE if authenticators.is_required_of(user) else None


def mark_verified(request: HttpRequest) -> None:
    if device := authenticators.authenticator_of(signed_in(request)):
        request.session.cycle_key()
        request.session[DEVICE_ID_SESSION_KEY] = device.persistent_id


def _has_lost_authenticator(request: HttpRequest) -> bool:
    """A session that rested on one ends with it, as it may be on the phone that was lost."""
    is_verified = request.user.is_authenticated and DEVICE_ID_SESSION_KEY in request.session
    return is_verified and not authenticators.authenticator_of(signed_in(request))


def mark_unverified(request: HttpRequest) -> None:
    request.session.pop(DEVICE_ID_SESSION_KEY, None)


class MfaMiddleware(MiddlewareMixin):
    """Looks at the session and not at how it began, so no way of signing in gets round it."""

    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        page = request.resolver_match.view_name if request.resolver_match else ""
        # The API goes by its token, and the health check must answer with no database.
        if page in _OPEN or request.path_info.startswith(("/api/", "/healthz")):
            return None
        if _has_lost_authenticator(request):
            logout(request)
        step = next_step(request) if request.user.is_authenticated else None
        if step and step != page:
            return redirect_to_login(request.get_full_path(), step)
        return None
