"""What a user signs in with, besides a password."""

import hmac
import time
from base64 import b32decode

import pytest
from oidc_provider_mock import run_server_in_thread


@pytest.fixture(scope="module")
def provider_address():
    with pytest.MonkeyPatch.context() as patch, run_server_in_thread(require_nonce=True) as server:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # The provider has no certificate.
        yield f"http://127.0.0.1:{server.server_port}"


def app_code(key, *, steps_ahead=0):
    """What an authenticator app shows for a key as it is typed, by RFC 6238."""
    counter = int(time.time()) // 30 + steps_ahead
    digest = hmac.digest(b32decode(key.replace(" ", "").upper()), counter.to_bytes(8), "sha1")
    start = digest[-1] & 0xF
    return f"{(int.from_bytes(digest[start : start + 4]) & 0x7FFFFFFF) % 10**6:06}"


def enrol(client):
    """Returns the key and the recovery codes."""
    shown = client.get("/portal/authenticator/").context
    typed = {"key": shown["signed_key"], "code": app_code(shown["key_to_type"])}
    return shown["key_to_type"], client.post("/portal/authenticator/", typed).context["codes"]
