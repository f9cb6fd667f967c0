"""What every route shares: tokens, errors and ETags."""

from base64 import b64encode

import pytest
from django.contrib.auth.models import User
from django.test import Client

from emr.api.rules import Parties
from emr.models import Membership, Token
from tests.helpers import client_for, report, two_suppliers

pytestmark = pytest.mark.django_db
RULES = "/api/v1/rules/"


def token_of(client):
    return client.defaults["HTTP_AUTHORIZATION"].split()[1]


def basic(credentials):
    return f"Basic {b64encode(credentials.encode()).decode()}"


def test_a_token_is_taken_in_three_ways_until_it_is_revoked():
    token = token_of(client_for())
    ways = [f"Token {token}", f"bearer {token}", basic(f"Zoë:{token}"), basic(f":{token} ")]

    def statuses():
        return {Client().get(RULES, headers={"Authorization": way}).status_code for way in ways}

    assert statuses() == {200}
    Token.objects.all().delete()
    assert statuses() == {401}


@pytest.mark.parametrize("header", ["", "Bearer", "Basic a", "Basic é", basic("operator:secret")])
def test_anything_else_is_a_401_that_offers_basic(header):
    User.objects.create_user("operator", password="secret", is_staff=True)
    answer = Client().get(RULES, headers={"Authorization": header})
    assert (answer.status_code, list(answer.json())) == (401, ["detail"])
    assert 'Basic realm="emr"' in answer["WWW-Authenticate"]


def test_another_sites_form_cannot_use_a_remembered_basic_password():
    client = Client(headers={"Authorization": basic(f"me:{token_of(client_for())}")})
    origins = ["https://elsewhere.example", "null", "http://testserver", ""]
    sent = [client.post("/api/v1/uploads/", {}, headers={"Origin": o}) for o in origins]
    assert [answer.status_code for answer in sent] == [403, 403, 400, 400]


def test_every_error_has_a_detail(monkeypatch):
    two_suppliers()
    client = client_for("ALPHA")
    client.raise_request_exception = False
    monkeypatch.setattr(Parties, "get", lambda *_: 1 / 0)

    def post(body):
        return client.post("/api/v1/queries/", body, "application/json")

    for answer, status, words in [
        (client.get(f"{RULES}?party=BETA"), 404, "party: You act for no such party"),
        (client.get(f"{RULES}?detail=1"), 400, "detail: There is no such filter"),
        (client.get("/api/v1/extract.csv?on=soon"), 400, "on: "),
        (client.get(f"{RULES}?{'a=1&' * 100_000}"), 400, "too large"),
        (client.get("/api/v1/nothing/"), 404, "Not found"),
        (client.delete(RULES), 405, "DELETE"),
        (post({"rules": ["x"]}), 400, "reason: This field is required. rules: A valid integer"),
        (post([]), 400, "Expected a dictionary"),
        (post("{"), 400, "JSON"),
        (client.get("/api/v1/parties/"), 500, "at our end"),
    ]:
        assert answer.status_code == status, words
        assert words in answer.json()["detail"]


def test_an_etag_holds_only_for_its_user_and_until_the_answer_changes():
    two_suppliers()
    alpha, colleague = client_for("ALPHA"), client_for("ALPHA", "BETA")
    address = f"{RULES}?party=ALPHA"
    first = alpha.get(address)
    held = {"If-None-Match": first["ETag"]}
    again = alpha.get(address, headers={"If-None-Match": f'"other", W/{first["ETag"]}'})
    assert (again.status_code, again.content, again["ETag"]) == (304, b"", first["ETag"])
    assert "private" in again["Cache-Control"]
    assert colleague.get(address, headers=held).content == first.content
    assert Client().get(address, headers=held).status_code == 401

    report("08/01/2024", "2__DALFA000,ALPHA,G,08/01/2024", partial=True)
    changed = alpha.get(address, headers=held)
    assert "2__DALFA000" in changed.text
    Membership.objects.filter(user__username="ALPHA").delete()
    assert alpha.get(address, headers={"If-None-Match": changed["ETag"]}).status_code == 404
