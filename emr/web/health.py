from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from emr.operations import health


@never_cache
def healthz(_: HttpRequest) -> JsonResponse:
    parts = health.status()
    is_well = set(parts.values()) == {"ok"}
    return JsonResponse(
        {"status": "ok" if is_well else "down", **parts}, status=200 if is_well else 503
    )
