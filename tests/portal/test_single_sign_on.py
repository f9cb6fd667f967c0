"""Single sign-on, against a provider on the loopback address."""

import socket

import pytest
import requests
from django.contrib.auth import get_user
from django.contrib.auth.models import User
from django.test import Client

from emr.operations.accounts import users
from tests.helpers import text
from tests.sign_in import app_code, enrol, provider_address

__all__ = ["provider_address"]
pytestmark = pytest.mark.django_db

EMAIL = "sam@alpha.example"


@pytest.fixture(autouse=True)
def sam(settings, provider_address):
    settings.EMR_OIDC_URL = provider_address
    settings.EMR_OIDC_CLIENT_ID, settings.EMR_OIDC_SECRET = "emr", "a secret"
    return users.add_user("sam", operator=True, parties=[], email=EMAIL, password=None)


def way_back(client, typed=None, start="/portal/sso/", **claims):
    """The address to which the provider sends the browser."""
    there = client.get(start).url
    person = there.partition("/oauth2/")[0] + "/users/someone"
    requests.put(person, json={"email": EMAIL} | claims).raise_for_status()
    answer = requests.post(there, typed or {"sub": "someone"}, allow_redirects=False)
    return answer.headers["Location"]


def test_it_signs_in_the_user_with_that_email_and_leads_on(client, sam):
    back = way_back(client, start="/portal/sso/?next=/admin/rules/", email=EMAIL.upper())
    assert client.get(back).url == "/admin/rules/"
    assert get_user(client) == sam


def test_it_is_offered_only_once_it_is_set_up(client, settings):
    pages = ("/portal/login/", "/admin/login/")
    assert all("Use single sign-on" in text(client.get(page)) for page in pages)
    settings.EMR_OIDC_URL = ""
    assert not any("single sign-on" in text(client.get(page)) for page in pages)
    assert {client.get(page).status_code for page in ("/portal/sso/", "/portal/sso/done/")} == {404}


@pytest.mark.parametrize(
    ("claims", "said"),
    [
        ({"email": "new@alpha.example", "preferred_username": "sam"}, "No active user"),
        ({"email": "left@alpha.example"}, "No active user"),
        ({"email": "desk@alpha.example"}, "Several users"),
        ({"email": ""}, "verified email"),
        ({"email_verified": False}, "verified email"),
        ({"email_verified": "false"}, "verified email"),
        ({"typed": {"action": "deny"}}, "cancelled"),
    ],
)
def test_anyone_else_is_refused_and_nobody_is_added(client, claims, said):
    User.objects.create(username="left", email="left@alpha.example", is_active=False)
    User.objects.create(username="no-email")
    for name in ("ann", "bob"):
        User.objects.create(username=name, email="desk@alpha.example")
    assert said in text(client.get(way_back(client, **claims)))
    assert (get_user(client).is_anonymous, User.objects.count()) == (True, 5)


def test_the_way_back_works_only_in_the_browser_that_set_out(client):
    other = Client()
    assert other.get(way_back(client)).status_code == 403
    assert get_user(other).is_anonymous


def test_a_provider_that_is_down_gets_a_plain_message(client, settings):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings.EMR_OIDC_URL = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert "not working" in text(client.get("/portal/sso/"))


def test_it_does_not_get_round_the_authenticator(settings):
    settings.EMR_REQUIRE_MFA = "all"
    first, second = Client(), Client()
    assert "Set up an authenticator" in text(first.get(way_back(first), follow=True))
    key, _ = enrol(first)
    assert "Enter your code" in text(second.get(way_back(second), follow=True))
    second.post("/portal/login/code/", {"code": app_code(key, steps_ahead=1)})
    assert second.get("/admin/").status_code == 200


def test_an_operator_cannot_point_the_second_persons_sign_in_at_themselves(
    client, operator, sam, settings
):
    settings.EMR_SECOND_PERSON = "always"
    typed = {"username": "sam", "email": "olive@emrs.example", "role": "user-manager"}
    for inline in ("memberships", "tokens"):
        typed |= {f"{inline}-TOTAL_FORMS": 0, f"{inline}-INITIAL_FORMS": 0}
    page = operator.post(f"/admin/auth/user/{sam.pk}/change/", typed | {"is_active": "on"})
    assert "only whoever runs the service" in text(page)
    assert client.get(way_back(client, email="olive@emrs.example")).status_code == 403
