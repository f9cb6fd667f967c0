"""Whether the service is well, and what users see when it is not."""

import logging

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin
from django.views.decorators.cache import never_cache

from emr.operations import health

_AWAY = "The database cannot be reached, or its disk is full. Nothing was changed. Try again soon."

logger = logging.getLogger(__name__)


@never_cache
def healthz(_: HttpRequest) -> JsonResponse:
    parts = health.status()
    is_well = set(parts.values()) == {"ok"}
    return JsonResponse(
        {"status": "ok" if is_well else "down", **parts}, status=200 if is_well else 503
    )


class OutageMiddleware(MiddlewareMixin):
    """Says plainly that the database is away, and that nothing was lost."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, OperationalError | InterfaceError):
            return None
        logger.error("The database failed", exc_info=error)
        if request.path.startswith("/api/"):
            return JsonResponse({"detail": _AWAY}, status=503)
        return HttpResponse(render_to_string("503.html", {"message": _AWAY}), status=503)


# Released names.
Outages = OutageMiddleware
