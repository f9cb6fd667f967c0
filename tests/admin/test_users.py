"""Who may manage users, what a second person rules out, and the record of it all."""

import csv
import io
import re

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client

from emr.management.base import current_user
from emr.models import AccessChange, Token
from emr.models.users import Role, role_of
from emr.operations.accounts import users
from emr.queries.access_changes import creator_of
from tests.browser import PASSWORD
from tests.helpers import emr, text, two_suppliers

pytestmark = pytest.mark.django_db
USERS = "/admin/auth/user"
NO_INLINES = {
    f"{inline}-{count}_FORMS": 0
    for inline in ("memberships", "tokens")
    for count in ("TOTAL", "INITIAL")
}
NEW_PASSWORD = dict.fromkeys(("password1", "password2"), PASSWORD)


def named(name):
    return User.objects.get(username=name)


def made(name, *options):
    assert emr("adduser", name, *options, "--token").status == 0
    return named(name)


def add(client, name, role, **more):
    typed = {"username": name, "role": role} | NEW_PASSWORD | NO_INLINES | more
    return client.post(f"{USERS}/add/", typed)


def change(client, user, **changes):
    held = {"username": user.username, "email": user.email, "is_active": user.is_active}
    typed = held | {"role": role_of(user)} | NO_INLINES | changes
    return client.post(f"{USERS}/{user.pk}/change/", typed)


def recorded(since=0):
    changes = AccessChange.objects.order_by("id")[since:]
    return [(c.username, c.action, c.detail, c.who) for c in changes]


@pytest.mark.parametrize("role", Role)
def test_a_user_is_added_with_the_role_chosen(operator, role):
    assert add(operator, "sam", role).status_code == 302
    assert (role_of(named("sam")), named("sam").is_staff) == (role, role != Role.PARTY)


def test_the_released_tick_box_still_adds_an_operator(operator):
    add(operator, "sam", "", is_staff="on")
    assert role_of(named("sam")) == Role.USER_MANAGER


def test_managing_users_is_a_permission_of_its_own(client):
    boss, clerk = made("boss", "--operator"), made("clerk", "--operator", "--no-manage-users")
    client.force_login(clerk)
    assert "boss" in text(client.get(f"{USERS}/"))
    tried = [
        add(client, "sam", Role.PARTY),
        change(client, clerk, role=Role.USER_MANAGER),
        client.post(f"{USERS}/{boss.pk}/password/", NEW_PASSWORD),
        client.post(f"{USERS}/{boss.pk}/delete/", {"post": "yes"}),
    ]
    assert [answer.status_code for answer in tried] == [403] * 4
    assert emr("changeuser", "clerk", "--manage-users").status == 0
    assert add(client, "sam", Role.PARTY).status_code == 302
    assert emr("adduser", "audrey", "--auditor", "--manage-users", "--token").status == 2


def test_nobody_locks_themselves_out(operator):
    olive = named("olive")
    assert "your own role" in text(change(operator, olive, role=Role.AUDITOR))
    assert "deactivate yourself" in text(change(operator, olive, is_active=False))
    assert operator.post(f"{USERS}/{olive.pk}/delete/", {"post": "yes"}).status_code == 403
    assert recorded() == []


@pytest.mark.parametrize("setting", ["always", "100"])
def test_with_a_second_person_the_pages_give_nobody_another_sign_in(operator, settings, setting):
    bob, gone = made("bob", "--operator"), made("gone", "--operator")
    sam, audrey = made("sam", "--party", "BETA"), made("audrey", "--auditor")
    users.change_user(gone, is_active=False, who="test")
    settings.EMR_SECOND_PERSON = setting
    before = (list(User.objects.order_by("id").values()), recorded())
    for answer in (
        add(operator, "twin", Role.OPERATOR),
        add(operator, "twin", "", is_staff="on"),
        change(operator, sam, role=Role.OPERATOR),
        change(operator, audrey, role=Role.USER_MANAGER),
        change(operator, gone, is_active=True),
        change(operator, bob, email="olive@emrs.example"),
        change(operator, sam, email="olive@emrs.example"),
        change(operator, bob, username="robert"),
        change(operator, named("olive"), username="olivia"),
        operator.post(f"{USERS}/{bob.pk}/password/", NEW_PASSWORD, follow=True),
    ):
        assert "only whoever runs the service" in text(answer)
    assert operator.post(f"{USERS}/{bob.pk}/delete/", {"post": "yes"}).status_code == 403
    change(operator, bob, **{"tokens-TOTAL_FORMS": 1, "tokens-0-name": "Mine"})
    assert (list(User.objects.order_by("id").values()), recorded()) == before
    assert Token.objects.filter(user=bob).count() == 1


def test_with_a_second_person_everyday_changes_and_the_command_line_still_work(operator, settings):
    settings.EMR_SECOND_PERSON = "always"
    assert add(operator, "sam", Role.PARTY).status_code == 302
    assert change(operator, named("olive"), email="olive@emrs.example").status_code == 302
    assert change(operator, made("bob", "--operator"), is_active=False).status_code == 302
    assert emr("changeuser", "bob", "--active", "--rename", "robert").status == 0
    assert (named("robert").is_active, role_of(named("robert"))) == (True, Role.USER_MANAGER)


def test_a_users_creator_is_known_after_a_rename_or_a_deletion(operator):
    add(operator, "sam", Role.PARTY)
    made("bob", "--party", "BETA")
    assert [creator_of(name) for name in ("sam", "bob", "nobody")] == ["olive", "", ""]
    add(operator, "sue", Role.PARTY)
    change(operator, named("sam"), username="samuel")
    operator.post(f"{USERS}/{named('sue').pk}/delete/", {"post": "yes"})
    assert not User.objects.filter(username__in=["sam", "sue"]).exists()
    assert (creator_of("samuel"), creator_of("sue")) == ("olive", "olive")


def test_changes_in_the_admin_are_recorded_shown_and_exported(operator):
    two_suppliers()
    add(
        operator, "sam", Role.PARTY, **{"memberships-TOTAL_FORMS": 1, "memberships-0-party": "BETA"}
    )
    sam = named("sam")
    users.make_token(sam, "Billing", who=sam)
    inlines = dict.fromkeys(NO_INLINES, 1) | {
        "memberships-0-id": sam.memberships.get().id,
        "memberships-0-party": "ALPHA",
        "tokens-0-id": sam.tokens.get().id,
        "tokens-0-DELETE": "on",
    }
    change(operator, sam, email="sam@alpha.example", role=Role.AUDITOR, is_active=False, **inlines)
    operator.post(f"{USERS}/{sam.pk}/password/", NEW_PASSWORD)
    operator.post(f"{USERS}/{sam.pk}/delete/", {"post": "yes"})
    assert recorded() == [
        ("sam", "added", "Acts for parties", "olive"),
        ("sam", "party-given", "BETA", "olive"),
        ("sam", "token-made", "Billing", "sam"),
        ("sam", "email", "None → sam@alpha.example", "olive"),
        ("sam", "role", "Acts for parties → Auditor", "olive"),
        ("sam", "deactivated", "", "olive"),
        ("sam", "party-given", "ALPHA", "olive"),
        ("sam", "party-removed", "BETA", "olive"),
        ("sam", "token-revoked", "Billing", "olive"),
        ("sam", "password", "", "olive"),
        ("sam", "deleted", "", "olive"),
    ]
    assert "sam Party removed BETA olive" in text(operator.get("/admin/access-changes/"))
    export = operator.get("/admin/access-changes/?about=beta&export=csv").content.decode(
        "utf-8-sig"
    )
    changes = [line["Change"] for line in csv.DictReader(io.StringIO(export))]
    assert changes == ["Party removed", "Party given"]


def test_a_users_own_changes_are_recorded(client, mailoutbox):
    sam = users.add_user("sam", operator=True, parties=[], email="s@x.example", password=PASSWORD)
    client.force_login(sam)
    client.post("/portal/account/", {"name": "Billing"})
    client.post("/portal/account/", {"revoke": Token.objects.get().id})
    typed = dict.fromkeys(("old_password", "new_password1", "new_password2"), PASSWORD)
    for page in ("/portal/password/", "/admin/password_change/"):
        client.post(page, typed | {"old_password": "wrong"})
        client.post(page, typed)
    stranger = Client()
    stranger.post("/portal/reset/", {"email": "s@x.example"})
    stranger.post(stranger.get(re.search(r"/portal/reset/\S+", mailoutbox[0].body)[0]).url, typed)
    assert recorded(since=1) == [
        ("sam", "token-made", "Billing", "sam"),
        ("sam", "token-revoked", "Billing", "sam"),
        *[("sam", "password", "", "sam")] * 2,
        ("sam", "password", "", "sam (link sent to s@x.example)"),
    ]


def test_changes_on_the_command_line_are_recorded(monkeypatch):
    made("sam", "--party", "BETA")
    monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD))
    assert emr("changeuser", "sam", "--party", "ALPHA", "--password").status == 0
    assert "valid username" in emr("changeuser", "sam", "--operator", "--rename", "a b").err
    assert "no user sma" in emr("changeuser", "sma", "--operator").err
    monkeypatch.setattr("getpass.getpass", lambda prompt: PASSWORD)
    call_command("changepassword", "sam")
    call_command("createsuperuser", "--noinput", username="root", email="r@x.example")
    assert [line[:3] for line in recorded()] == [
        ("sam", "added", "Acts for parties"),
        ("sam", "party-given", "BETA"),
        ("sam", "token-made", "Made with emr adduser"),
        ("sam", "password", ""),
        ("sam", "party-given", "ALPHA"),
        ("sam", "party-removed", "BETA"),
        ("sam", "password", ""),
        ("root", "added", "Operator who manages users, r@x.example"),
    ]
    assert {line[3] for line in recorded()} == {current_user()}
