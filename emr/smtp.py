"""Handing one email to the mail server, and learning what became of it at each address."""

import smtplib
from contextlib import suppress
from typing import NamedTuple

from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends import smtp
from django.core.mail.message import sanitize_address

# A relay may take ten minutes to answer the end of DATA (RFC 5321 4.5.3.2.6).
REPLY_SECONDS = 600
_TOO_LARGE = 552


class Reply(NamedTuple):
    text: str
    accepted: bool = False
    permanent: bool = False  # A refusal that trying again would not change.


def send(email: EmailMessage, addresses: list[str]) -> dict[str, Reply]:
    """Sends it to these addresses only, whatever its headers say. It uses no database."""
    backend, replies = get_connection(), dict[str, Reply]()
    try:
        if isinstance(backend, smtp.EmailBackend):
            backend.open()
            assert backend.connection, "it has just been opened"
            rest = _converse(backend.connection, email, addresses, replies)
        else:
            email.to = addresses
            backend.send_messages([email])
            rest = Reply("", accepted=True)
    except smtplib.SMTPResponseException as error:  # As when our password is wrong.
        rest = _reply(error.smtp_code, error.smtp_error)._replace(accepted=False, permanent=False)
    except OSError as error:
        rest = Reply(f"Mail could not be sent: {error}")
    finally:
        with suppress(OSError):  # A failed goodbye changes nothing.
            backend.close()
    return {address: replies.get(address, rest) for address in addresses}


def _converse(
    server: smtplib.SMTP, email: EmailMessage, addresses: list[str], refused: dict[str, Reply]
) -> Reply:
    """Fills in the addresses that are `refused`, and returns the reply for the others.

    `SMTP.sendmail` forgets who was refused when a later step fails.
    """
    data = email.message().as_bytes(linesep="\r\n")  # type: ignore[call-arg]
    server.ehlo_or_helo_if_needed()
    assert server.sock, "it has just answered"
    server.sock.settimeout(REPLY_SECONDS)
    size = [f"SIZE={len(data)}"] if server.has_extn("size") else []
    code, text = server.mail(sanitize_address(email.from_email, "utf-8"), size)
    reply = _reply(code, text)
    if not reply.accepted:  # Any other refusal of the sender ends when our settings are put right.
        return reply._replace(permanent=code == _TOO_LARGE)
    for address in addresses:
        try:
            reply = _reply(*server.rcpt(sanitize_address(address, "utf-8")))
        except ValueError:
            reply = Reply("Mail cannot be sent to an address of this form.", permanent=True)
        if not reply.accepted:
            refused[address] = reply
    if len(refused) == len(addresses):
        return reply
    try:
        return _reply(*server.data(data))
    except smtplib.SMTPDataError as error:
        return _reply(error.smtp_code, error.smtp_error)
    finally:
        if server.sock:
            server.sock.settimeout(server.timeout)


def _reply(code: int, text: bytes | str) -> Reply:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return Reply(" ".join([str(code), *words.split()]), code // 100 == 2, code // 100 == 5)
