"""Signing in through an OpenID Connect provider. It adds and changes no user."""

import logging
from collections.abc import Mapping
from typing import Any

from authlib.common.errors import AuthlibBaseError
from authlib.integrations.django_client import OAuth
from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.models import User
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from joserfc.errors import JoseError
from requests import RequestException

from emr.formats.parsing.problems import Refused
from emr.web.accounts import next_address

_DISCOVERY = "/.well-known/openid-configuration"
_NEXT = "single_sign_on_next"
_TIMEOUT_SECONDS = 10
# Authlib raises the last two when the provider's answer lacks a part.
_FAILURES = (AuthlibBaseError, JoseError, RequestException, KeyError, RuntimeError)
_FAILED = "Single sign-on was cancelled, took too long or is not working. Try again."

logger = logging.getLogger(__name__)


@never_cache
def start(request: HttpRequest) -> HttpResponse:
    provider, back = _provider(), reverse("portal:sso_done")
    back = settings.EMR_URL + back if settings.EMR_URL else request.build_absolute_uri(back)
    try:
        response: HttpResponse = provider.authorize_redirect(request, back)
    except _FAILURES as error:
        return _failed(request, error)
    request.session[_NEXT] = next_address(request)
    return response


@never_cache
def done(request: HttpRequest) -> HttpResponse:
    try:
        user = _user_named_by(_provider().authorize_access_token(request)["userinfo"])
    except _FAILURES as error:
        return _failed(request, error)
    except Refused as refusal:
        return _refuse(request, str(refusal))
    onward = request.session.pop(_NEXT, "/")
    login(request, user, backend="django.contrib.auth.backends.ModelBackend")
    return redirect(onward)


def _provider() -> Any:
    if not settings.EMR_OIDC_URL:
        raise Http404
    return OAuth().register(
        "provider",
        client_id=settings.EMR_OIDC_CLIENT_ID,
        client_secret=settings.EMR_OIDC_SECRET,
        server_metadata_url=settings.EMR_OIDC_URL.rstrip("/").removesuffix(_DISCOVERY) + _DISCOVERY,
        client_kwargs={
            "scope": "openid email",
            "code_challenge_method": "S256",
            "default_timeout": _TIMEOUT_SECONDS,
        },
    )


def _user_named_by(claims: Mapping[str, Any]) -> User:
    """By email alone, so this gives no more than a password reset link would."""
    email = str(claims.get("email") or "")
    # Some providers send the flag as text, and some send none.
    if not email or str(claims.get("email_verified", True)).lower() != "true":
        raise Refused("Your organisation did not give us a verified email address for you.")
    # Outside ASCII, two different addresses can have the same capitals.
    lookup = "email__iexact" if email.isascii() else "email"
    found = list(User.objects.filter(is_active=True, **{lookup: email}))
    if not found:
        raise Refused(f"No active user has the email address {email}. Ask EMRS to add you.")
    if len(found) > 1:
        raise Refused(f"Several users have the email address {email}. Use your password.")
    return found[0]


def _failed(request: HttpRequest, error: Exception) -> HttpResponse:
    logger.warning("Single sign-on failed: %r", error)
    return _refuse(request, _FAILED)


def _refuse(request: HttpRequest, reason: str) -> HttpResponse:
    context = {"title": "You were not signed in", "reason": reason}
    return render(request, "registration/refused.html", context, status=403)
