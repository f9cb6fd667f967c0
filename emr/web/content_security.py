"""The Content Security Policy of the settings, and the admin's one exception to it."""

from csp.constants import UNSAFE_EVAL
from csp.middleware import CSPMiddleware, PolicyParts
from django.http import HttpRequest, HttpResponseBase

from emr.web.base import in_admin


class PolicyMiddleware(CSPMiddleware):
    def get_policy_parts(
        self, request: HttpRequest, response: HttpResponseBase, report_only: bool = False
    ) -> PolicyParts:
        parts = super().get_policy_parts(request, response, report_only)
        if in_admin(request) and not report_only:
            # Unfold's Alpine.js evaluates the expressions in its attributes.
            parts.update = {"script-src": [UNSAFE_EVAL]}
        return parts
