"""Mail with no mail server: each message is an .eml file in the home's outbox."""

import hashlib
from collections.abc import Sequence

from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends.base import BaseEmailBackend
from django.utils import timezone


class OutboxBackend(BaseEmailBackend):
    def send_messages(self, email_messages: Sequence[EmailMessage]) -> int:
        for email in email_messages:
            message = email.message()
            # Named by its id, so a notice sent again after a crash replaces its first copy.
            name = hashlib.sha256(message["Message-ID"].encode()).hexdigest()[:16]
            partial = settings.EMR_HOME / f"{name}.partial"
            partial.write_bytes(message.as_bytes())
            partial.replace(settings.EMR_HOME / "outbox" / f"{timezone.localdate()}-{name}.eml")
        return len(email_messages)
