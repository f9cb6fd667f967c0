from datetime import UTC, date, datetime, time
from email.message import EmailMessage
from typing import NamedTuple


class File(NamedTuple):
    name: str
    data: bytes


def table(name: str, *lines: str) -> File:
    return File(f"{name}.csv", "".join(f"{line}\n" for line in lines).encode())


def email(sender: str, subject: str, sent: date, attached: File) -> File:
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = sender, "rules@emrs.example", subject
    message["Date"] = datetime.combine(sent, time(9), UTC)
    message.set_content("Please see the attachment.")
    message.add_attachment(attached.data, "application", "octet-stream", filename=attached.name)
    return File(f"{subject}.eml", message.as_bytes())
