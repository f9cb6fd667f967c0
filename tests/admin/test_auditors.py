"""An auditor sees everything and changes nothing. A new route is walked unasked."""

import re

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.test import Client

from emr.models import Token
from emr.operations.accounts import users
from tests.browser import PASSWORD
from tests.helpers import emr, text
from tests.test_routes import PUBLIC, address_of, assert_has_a_content_security_policy, routes

__all__ = ["address_of"]
pytestmark = pytest.mark.django_db

OWN_ACCOUNT = {
    "portal/account/",
    "portal/authenticator/",
    "portal/password/",
    "admin/password_change/",
}
KEEP_NOTHING = {
    *("portal/compare/", "api/v1/compare/", "api/v1/compare.(?P<ending>csv|xlsx)"),
    *("api/v1/exemptions/", "portal/exemptions/check/"),
}
USER_CHANGES = {
    f"admin/auth/user/{page}/" for page in ("add", "<id>/password", "<path:object_id>/delete")
}


@pytest.fixture
def auditor():
    token = emr("adduser", "audrey", "--auditor", "--token").out.split()[-1]
    client = Client(headers={"Authorization": f"Token {token}"})
    client.force_login(User.objects.get(username="audrey"))
    return client


def database():
    return {model: list(model.objects.order_by("pk").values_list()) for model in apps.get_models()}


def buttons_that_post(page):
    forms = re.findall(r'<form[^>]* method="post".*?</form>', page.text, re.DOTALL)
    labels = [label for form in forms for label in re.findall(r"<button[^>]*>([^<]*)", form)]
    return {label.strip() for label in labels} - {"Sign out", "Log out", ""}


def test_an_auditor_sees_every_route_and_changes_nothing(address_of, auditor):
    operator = Client()
    operator.force_login(User.objects.create(username="olive", is_staff=True))
    walked = set(routes()) - PUBLIC - {"admin/logout/"}
    auditor.get("/api/v1/rules/")  # A token's first use is noted.
    before, seen = database(), 0
    for route in sorted(walked):
        address = address_of(route)
        page = auditor.get(address)
        assert_has_a_content_security_policy(page, route)
        seen += page.status_code == 200
        if page.status_code != 200 and not route.startswith("api/") and route not in USER_CHANGES:
            assert page.status_code == operator.get(address).status_code, route
        assert page.status_code not in (401, 403) or not route.startswith("api/"), route
        if route in OWN_ACCOUNT | KEEP_NOTHING:
            continue
        if page.get("Content-Type", "").startswith("text/html"):
            assert buttons_that_post(page) == set(), route
        for method in ("POST", "PUT", "PATCH", "DELETE"):
            answer = auditor.generic(method, address)
            assert answer.status_code == 403, (method, route)
            assert "cannot change anything" in answer.text, (method, route)
    assert seen > 60
    assert database() == before


def test_an_auditor_looks_after_their_own_sign_in(auditor):
    secret = auditor.post("/portal/account/", {"name": "Audit"}).context["secret"]
    api = Client(headers={"Authorization": f"Token {secret}"})
    assert (api.get("/api/v1/rules/").status_code, api.post("/api/v1/uploads/").status_code) == (
        200,
        403,
    )
    auditor.post("/portal/account/", {"revoke": Token.objects.get(name="Audit").id})
    assert api.get("/api/v1/rules/").status_code == 401

    users.change_user(User.objects.get(), password=PASSWORD, who="test")
    old = PASSWORD
    for site, page in (("admin", "password_change"), ("portal", "password")):
        client, new = Client(), f"a new phrase for {site}"
        assert (
            client.post(f"/{site}/login/", {"username": "audrey", "password": old}).status_code
            == 302
        )
        typed = {"old_password": old, "new_password1": new, "new_password2": new}
        assert client.post(f"/{site}/{page}/", typed).status_code == 302
        client.post(f"/{site}/logout/")
        assert "/login/" in client.get("/portal/").url
        old = new


def test_an_auditor_sees_a_user_but_not_their_password(auditor):
    sam = users.add_user("sam", operator=False, parties=["BETA"], email="", password=PASSWORD)
    page = auditor.get(f"/admin/auth/user/{sam.pk}/change/")
    assert "BETA" in text(page)
    assert sam.password[-20:] not in page.text
