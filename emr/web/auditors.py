"""Auditors see every page and change nothing. The API has its own check, in `api/access.py`."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from django.utils.deprecation import MiddlewareMixin

from emr.models.users import is_auditor

REFUSAL = "An auditor can see everything, but cannot change anything."
SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
# Their own sign-in and tokens, and a comparison, which keeps nothing.
_OPEN_TO_AUDITORS = {
    *("admin:login", "admin:logout", "admin:password_change"),
    *("portal:login", "portal:logout", "portal:password_change"),
    *("portal:code", "portal:authenticator"),
    *("portal:password_reset", "portal:reset_confirm", "portal:account", "portal:compare"),
    "portal:check_customers",
}


class AuditorMiddleware(MiddlewareMixin):
    """Refuses by default, so that a new page needs no check of its own."""

    def process_view(self, request: HttpRequest, *_: Any) -> None:
        # The API goes by its token, whoever is signed in to the browser.
        if request.method in SAFE_METHODS or request.path_info.startswith("/api/"):
            return
        page = request.resolver_match.view_name if request.resolver_match else ""
        if page not in _OPEN_TO_AUDITORS and is_auditor(request.user):
            raise PermissionDenied(REFUSAL)


def read_only(request: HttpRequest) -> dict[str, bool]:
    """Lets every template hide the controls that an auditor cannot use."""
    return {"read_only": hasattr(request, "user") and is_auditor(request.user)}
