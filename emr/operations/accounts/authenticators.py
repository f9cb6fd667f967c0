"""A user's one authenticator app, and the recovery codes that stand in for it."""

import re

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django_otp.oath import TOTP
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from emr.formats.parsing.problems import Refused
from emr.operations.accounts.access_changes import Action, Who, record

_RECOVERY_CODES = 10
_APP_CODE = re.compile(r"[0-9]{6}")


def is_required_of(user: User) -> bool:
    required = settings.EMR_REQUIRE_MFA
    return required == "all" or (required == "operators" and user.is_staff)


def authenticator_of(user: User) -> TOTPDevice | None:
    return TOTPDevice.objects.filter(user=user).first()


def recovery_codes_left(user: User) -> int:
    return int(StaticToken.objects.filter(device__user=user).count())


def enrol(user: User, *, key: str, code: str) -> list[str]:
    """Keeps the key once a code shows that the app has it. Returns the recovery codes."""
    device, code = TOTPDevice(user=user, name="Authenticator", key=key), _tidy(code)
    totp = TOTP(device.bin_key)
    if not (_APP_CODE.fullmatch(code) and totp.verify(int(code), device.tolerance)):
        raise Refused("That code is wrong. Check your phone's clock, and type the app's next code.")
    with transaction.atomic():
        _lock(user)
        if authenticator_of(user):
            raise Refused("You have an authenticator already.")
        device.last_t = totp.t()  # So that this code cannot be used again.
        device.save()
        record(user, Action.MFA_ADDED, who=user)
        return make_recovery_codes(user)


def make_recovery_codes(user: User) -> list[str]:
    """Any earlier codes stop working."""
    codes = [StaticToken.random_token() for _ in range(_RECOVERY_CODES)]
    with transaction.atomic():
        _lock(user)
        StaticDevice.objects.filter(user=user).delete()
        device = StaticDevice.objects.create(user=user, name="Recovery codes")
        StaticToken.objects.bulk_create(StaticToken(device=device, token=code) for code in codes)
        record(user, Action.RECOVERY_MADE, who=user)
    return codes


def use_code(user: User, code: str) -> None:
    """Takes the app's code or a recovery code, once. Each wrong one doubles the wait."""
    code = _tidy(code)
    model = TOTPDevice if _APP_CODE.fullmatch(code) else StaticDevice
    with transaction.atomic():
        _lock(user)
        device = model.objects.filter(user=user).first()
        if device and not device.verify_is_allowed()[0]:
            raise Refused("That was too soon after a wrong code. Wait a little, then try again.")
        is_right = device and device.verify_token(code)
        if is_right and model is StaticDevice:
            record(user, Action.RECOVERY_USED, f"{recovery_codes_left(user)} left", who=user)
    if not is_right:  # Raised out here, so that the count of wrong codes is kept.
        raise Refused("That code is wrong, or has been used. Try the app's next one.")


def remove(user: User, *, who: Who) -> bool:
    """Returns whether the user had an authenticator."""
    with transaction.atomic():
        _lock(user)
        StaticDevice.objects.filter(user=user).delete()
        removed, _ = TOTPDevice.objects.filter(user=user).delete()
        if removed:
            record(user, Action.MFA_REMOVED, who=who)
    return bool(removed)


def _lock(user: User) -> None:
    User.objects.select_for_update().get(pk=user.pk)


def _tidy(code: str) -> str:
    return re.sub(r"[\s-]", "", code).lower()
