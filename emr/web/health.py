"""Whether the service is well, and what users see when it is not."""

import logging

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin
from django.views.decorators.cache import never_cache

from emr.operations import health
from emr.web.mfa import CODE_PAGE, ENROLMENT_PAGE

_AWAY = "The database cannot be reached, or its disk is full. Nothing was changed. Try again soon."
_BUSY = "emr is busy loading a file, so it cannot check your code. Go back and try again shortly."
SIGN_IN_WAIT_SECONDS = 10
OUTAGES = (OperationalError, InterfaceError)

logger = logging.getLogger(__name__)


@never_cache
def healthz(_: HttpRequest) -> JsonResponse:
    parts = health.status()
    is_well = set(parts.values()) == {"ok"}
    return JsonResponse(
        {"status": "ok" if is_well else "down", **parts}, status=200 if is_well else 503
    )


class OutageMiddleware(MiddlewareMixin):
    """Says plainly that the database is away or busy, and that nothing was lost."""

    def process_view(self, request: HttpRequest, *_: object) -> HttpResponse | None:
        # A code can be used only once, so unlike a password it cannot be taken without a write.
        page = request.resolver_match.view_name if request.resolver_match else ""
        if request.method != "POST" or page not in (CODE_PAGE, ENROLMENT_PAGE):
            return None
        try:
            if health.can_write_within(SIGN_IN_WAIT_SECONDS):
                return None
        except OperationalError as error:
            return self.process_exception(request, error)
        return HttpResponse(render_to_string("503.html", {"message": _BUSY}), status=503)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, OUTAGES):
            return None
        logger.error("The database failed", exc_info=error)
        return outage_response(request)


def outage_response(request: HttpRequest) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": _AWAY}, status=503)
    return HttpResponse(render_to_string("503.html", {"message": _AWAY}), status=503)


# Released names.
Outages = OutageMiddleware
