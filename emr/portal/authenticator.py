"""Setting up an authenticator app, and giving its code."""

from base64 import b32encode
from textwrap import wrap
from typing import Any

import segno
from django import forms
from django.contrib import messages
from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django_otp.plugins.otp_totp.models import TOTPDevice, default_key

from emr.formats.parsing.problems import Refused
from emr.operations.accounts import authenticators
from emr.web import mfa
from emr.web.accounts import next_address, signed_in
from emr.web.base import show
from emr.web.forms import Form

_ENROLMENT_SECONDS = 3600


class CodeForm(Form):
    code = forms.CharField(
        max_length=30,
        widget=forms.TextInput({"autocomplete": "one-time-code", "autofocus": True}),
    )


def code(request: HttpRequest) -> HttpResponse:
    if mfa.next_step(request) != mfa.CODE_PAGE:
        return redirect(next_address(request))
    form = CodeForm(request.POST or None)
    if _has_right_code(request, form):
        mfa.mark_verified(request)
        return redirect(next_address(request))
    return _show(request, "code", "Enter your code", form=form)


def authenticator(request: HttpRequest) -> HttpResponse:
    user = signed_in(request)
    if not authenticators.authenticator_of(user):
        return _enrol(request)
    action = request.POST.get("action")
    form = CodeForm(request.POST if action in ("remove", "recovery") else None)
    if not _has_right_code(request, form):
        left = authenticators.recovery_codes_left(user)
        return _show(request, "manage", "Your authenticator", form=form, left=left)
    if action == "recovery":
        return _show_recovery_codes(request, authenticators.make_recovery_codes(user))
    authenticators.remove(user, who=user)
    mfa.mark_unverified(request)
    messages.success(request, "Your old authenticator and its recovery codes no longer work.")
    return redirect("portal:account")


def _enrol(request: HttpRequest) -> HttpResponse:
    user, form = signed_in(request), CodeForm(request.POST or None)
    # The key travels in the form, so nothing is stored until the app has it.
    signer = signing.TimestampSigner(salt=f"authenticator-{user.pk}")
    try:
        key = signer.unsign(request.POST.get("key", ""), max_age=_ENROLMENT_SECONDS)
    except signing.BadSignature:
        key = default_key()
        if form.is_bound:
            form.add_error(None, "The page was open too long. Scan this new QR code.")
    if form.is_valid():
        try:
            codes = authenticators.enrol(user, key=key, code=form.cleaned_data["code"])
        except Refused as refusal:
            form.add_error("code", str(refusal))
        else:
            mfa.mark_verified(request)
            return _show_recovery_codes(request, codes)
    device = TOTPDevice(user=user, key=key)
    return _show(
        request,
        "enrol",
        "Set up an authenticator",
        form=form,
        signed_key=signer.sign(key),
        key_to_type=" ".join(wrap(b32encode(device.bin_key).decode().lower(), 4)),
        qr_code=segno.make(device.config_url).svg_data_uri(scale=4, light="white"),
    )


def _has_right_code(request: HttpRequest, form: CodeForm) -> bool:
    if form.is_valid():
        try:
            authenticators.use_code(signed_in(request), form.cleaned_data["code"])
        except Refused as refusal:
            form.add_error("code", str(refusal))
    return form.is_valid()


def _show_recovery_codes(request: HttpRequest, codes: list[str]) -> HttpResponse:
    onward = next_address(request, reverse("portal:account"))
    return _show(request, "recovery_codes", "Keep your recovery codes", codes=codes, onward=onward)


def _show(request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
    is_held_here = bool(mfa.next_step(request))
    return show(request, f"authenticator/{template}", title, is_held_here=is_held_here, **context)
