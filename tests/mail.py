"""A real SMTP server on this machine, which refuses or dawdles as a test tells it to."""

import asyncio
import threading
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from django.utils import timezone

from emr.models import Delivery
from emr.operations.worker import Sweeper
from tests.helpers import load, work_through_jobs
from tests.servers import free_port


class Relay:
    def __init__(self, settings):
        self.refusals = {}  # The reply to RCPT, by address.
        self.data_refusals = {}  # The reply to the end of DATA.
        self.slow, self.is_stalled, self.answer = set(), threading.Event(), threading.Event()
        self.received = []
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
        self._port, self._server = settings.EMAIL_PORT, None

    def start(self, **options):
        self.stop()
        self._server = Controller(self, "127.0.0.1", self._port, **options)
        self._server.start()

    def stop(self):
        if self._server:
            self._server.stop()
            self._server = None

    def mail_for(self, address):
        return [mail for to, mail in self.received if to == address]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        while self.slow & set(envelope.rcpt_tos) and not self.answer.is_set():
            self.is_stalled.set()
            await asyncio.sleep(0.02)
        if refusal := self.data_refusals.get(envelope.rcpt_tos[0]):
            return refusal
        mail = message_from_bytes(envelope.content, policy=policy.default)
        self.received += [(address, mail) for address in envelope.rcpt_tos]
        return "250 Queued"


def contacts(*parties):
    load("Party ID,Email", *(f"{party},{party.lower()}@example.com" for party in parties))


def sweep():
    """Does what the running service would do now."""
    Sweeper().sweep(timezone.now())
    work_through_jobs()


def record(party):
    return list(Delivery.objects.filter(party=party).values_list("address", "state", "reply"))
