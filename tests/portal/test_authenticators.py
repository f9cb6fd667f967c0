"""Authenticator codes, and that no page gets round them."""

import re

import pytest
import time_machine
from django.test import Client
from django.utils import timezone

from emr.models import AccessChange, Token
from emr.operations.accounts import users
from tests.browser import PASSWORD
from tests.helpers import emr, text
from tests.sign_in import app_code, enrol
from tests.test_routes import PUBLIC, address_of, routes

__all__ = ["address_of"]
pytestmark = pytest.mark.django_db

CODE, SET_UP = "/portal/login/code/", "/portal/authenticator/"


@pytest.fixture
def clock():
    with time_machine.travel(timezone.now(), tick=False) as traveller:
        yield traveller


def add_sam(*, operator=True, auditor=False):
    users.add_user(
        "sam",
        operator=operator,
        auditor=auditor,
        parties=[],
        email="s@a.example",
        password=PASSWORD,
    )


def sign_in(site="portal", password=PASSWORD):
    client = Client()
    answer = client.post(f"/{site}/login/", {"username": "sam", "password": password})
    assert answer.status_code == 302
    return client


def held_at(client):
    return client.get("/portal/account/").get("Location", "").partition("?")[0]


def gets_in_with(code):
    client = sign_in()
    client.post(CODE, {"code": code})
    return not held_at(client)


@pytest.mark.parametrize("step", [CODE, SET_UP])
def test_no_route_gets_round_the_code_or_the_duty_to_enrol(address_of, settings, step):
    add_sam()
    if step == CODE:
        enrol(sign_in())
    else:
        settings.EMR_REQUIRE_MFA = "operators"
    client = sign_in("admin")
    for route in sorted(set(routes()) - PUBLIC - {"admin/logout/", step[1:]}):
        address = address_of(route)
        for answer in (client.get(address), client.post(address, {"name": "A token"})):
            if route.startswith("api/"):
                assert answer.status_code == 401, route
            else:
                assert answer.get("Location", "").startswith(f"{step}?"), route
    assert client.get("/admin/login/", follow=True).request["PATH_INFO"] == step
    assert not Token.objects.filter(user__username="sam").exists()


@pytest.mark.parametrize(
    ("required", "role", "step"),
    [
        ("none", {}, ""),
        ("operators", {"operator": False}, ""),
        ("operators", {"auditor": True}, SET_UP),
        ("all", {"operator": False}, SET_UP),
    ],
)
def test_who_must_enrol_and_that_anyone_can(settings, required, role, step):
    settings.EMR_REQUIRE_MFA = required
    add_sam(**role)
    client = sign_in()
    assert held_at(client) == step
    key, _ = enrol(client)
    assert (held_at(client), held_at(sign_in())) == ("", CODE)
    assert gets_in_with(app_code(key, steps_ahead=1))


def test_a_mistyped_first_code_keeps_the_key_and_turns_nothing_on():
    add_sam()
    client = sign_in()
    shown = client.get(SET_UP).context
    again = client.post(SET_UP, {"key": shown["signed_key"], "code": "12345"})
    assert "That code is wrong" in text(again)
    assert again.context["key_to_type"] == shown["key_to_type"]
    assert "open too long" in text(client.post(SET_UP, {"key": "stale", "code": "123456"}))
    assert held_at(sign_in()) == ""


def test_each_code_works_once(clock):
    add_sam()
    key, recovery = enrol(sign_in())
    assert not gets_in_with(app_code(key))
    clock.shift(30)
    code = app_code(key)
    assert [gets_in_with(f"{code[:3]} {code[3:]}") for _ in range(2)] == [True, False]
    assert [gets_in_with(recovery[0].upper()) for _ in range(2)] == [True, False]
    assert AccessChange.objects.get(action="recovery-used").detail == "9 left"


def test_wrong_codes_double_the_wait_across_sign_ins(clock):
    add_sam()
    key, _ = enrol(sign_in())
    for wait in (1, 2, 3):
        assert not gets_in_with(app_code(key, steps_ahead=-9))
        clock.shift(wait)
    assert "too soon" in text(sign_in().post(CODE, {"code": app_code(key, steps_ahead=1)}))
    clock.shift(1)
    assert gets_in_with(app_code(key, steps_ahead=1))


def test_the_code_leads_on_only_to_this_site():
    add_sam()
    _, recovery = enrol(sign_in())
    for wanted, reached in (("/admin/rules/", "/admin/rules/"), ("//other.example/", "/")):
        assert sign_in().post(f"{CODE}?next={wanted}", {"code": recovery.pop()}).url == reached


def test_a_password_reset_leaves_the_code_to_be_given(client, mailoutbox):
    add_sam()
    enrol(sign_in())
    client.post("/portal/reset/", {"email": "s@a.example"})
    form = client.get(re.search(r"/portal/reset/\S+", mailoutbox[0].body)[0]).url
    client.post(form, dict.fromkeys(("new_password1", "new_password2"), "a long phrase"))
    assert held_at(client) == "/portal/login/"
    assert held_at(sign_in(password="a long phrase")) == CODE


def test_changing_the_authenticator_takes_a_code(clock):
    add_sam()
    client = sign_in()
    _, old = enrol(client)
    new = client.post(SET_UP, {"action": "recovery", "code": old[0]}).context["codes"]
    client.post(SET_UP, {"action": "remove", "code": old[1]})
    assert held_at(sign_in()) == CODE
    clock.shift(1)
    client.post(SET_UP, {"action": "remove", "code": new[0]})
    assert held_at(sign_in()) == ""


def test_a_lost_authenticator_is_reset_by_command_and_recorded(settings):
    settings.EMR_REQUIRE_MFA = "all"
    add_sam()
    enrol(lost_phone := sign_in())
    assert "is removed" in emr("changeuser", "sam", "--reset-mfa").err
    assert held_at(lost_phone) == "/portal/login/"
    assert held_at(sign_in()) == SET_UP
    recorded = AccessChange.objects.order_by("id").values_list("action", flat=True)
    assert list(recorded) == ["added", "mfa-added", "recovery-made", "mfa-removed"]
