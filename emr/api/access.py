"""Tokens, what each may do, and how often."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, permissions, throttling
from rest_framework.exceptions import AuthenticationFailed

from emr.models import Token
from emr.models.users import is_auditor
from emr.web import auditors


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[Any, Any]:
        held = Token.objects.filter(digest=Token.digest_of(key), user__is_active=True)
        if not (token := held.select_related("user").first()):
            raise AuthenticationFailed("The token is wrong, or has been revoked.")
        return token.user, token


class TokenScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class, name, priority = TokenAuthentication, "token", 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        description = "The word Token, a space, then your token."
        return {
            "type": "apiKey",
            "in": "header",
            "name": "Authorization",
            "description": description,
        }


class AuditorsOnlyRead(permissions.BasePermission):
    message = auditors.REFUSAL

    def has_permission(self, request: Any, view: Any) -> bool:
        return request.method in auditors.SAFE_METHODS or not is_auditor(request.user)


class TokenThrottle(throttling.SimpleRateThrottle):
    scope = "token"

    def get_cache_key(self, request: Any, view: Any) -> str | None:
        return f"token-{request.auth.digest}" if request.auth else None
