"""Emails, as .eml or Outlook's .msg: who sent one, when, and what is attached."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from email import message_from_bytes, policy
from email.header import decode_header, make_header
from email.message import Message
from email.utils import parsedate_to_datetime
from typing import Any

from emr.formats.parsing import limits
from emr.formats.parsing.cells import clean
from emr.formats.parsing.problems import Refused

DAMAGED = "The email is damaged or cut short. Save it again from your mail program."
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_OUTLOOK_STREAM = "__properties_version1.0".encode("utf-16-le")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_HEADER_BLOCK = re.compile(rb"(?:From [^\n]*\n)?((?:[\w.-]+:[^\n]*\n(?:[ \t][^\n]*\n)*)+)")
_HEADER_NAME = re.compile(rb"^([\w.-]+):", re.MULTILINE)
_USUAL_HEADERS = {b"from", b"to", b"date", b"subject"}
# A table's title lines may say From and Date too, but never these.
_MAIL_HEADERS = {b"mime-version", b"message-id", b"received", b"content-type"}
_CUT_SHORT = ("CloseBoundaryNotFoundDefect", "StartBoundaryNotFoundDefect", "InvalidBase64")
# MS-OXMSG 2.2.2.1 and 2.4.1: where an attached message is, and the length of its header.
_EMBEDDED_MESSAGE, _EMBEDDED_HEADER, _TOP_HEADER = "__substg1.0_3701000D", 24, 32
_SHORT_FILE_NAME, _SENDER_NAME, _SENDER_ADDRESS = 0x3704, 0x0C1A, 0x5D01


@dataclass(frozen=True)
class Email:
    sender: str
    subject: str
    sent_at: datetime | None
    # Each with its name. A link to a file has no content.
    attachments: list[tuple[str, "bytes | Email | None"]]


def is_email(data: bytes) -> bool:
    if data.startswith(COMPOUND_FILE):
        return _OUTLOOK_STREAM in data
    block = _HEADER_BLOCK.match(_from_first_header(data[: 1 << 18]))
    names = {name.lower() for name in _HEADER_NAME.findall(block[1])} if block else set()
    return bool(names & _USUAL_HEADERS and names & _MAIL_HEADERS)


def read_email(data: bytes) -> Email:
    limits.check_size(len(data), limits.EMAIL_BYTES, "The email")
    try:
        if data.startswith(COMPOUND_FILE):
            return _outlook(_outlook_storage(data))
        return _mime(message_from_bytes(_from_first_header(data), policy=policy.compat32))
    except Exception:  # On damaged input, both parsers raise errors of almost any type.
        raise Refused(DAMAGED) from None


def _from_first_header(data: bytes) -> bytes:
    return data.removeprefix(_BYTE_ORDER_MARK).lstrip(b"\r\n")


def _mime(message: Message) -> Email:
    sender, subject = (_decoded(message.get(name, "")) for name in ("From", "Subject"))
    return Email(sender, subject, _date(str(message.get("Date", ""))), list(_parts(message)))


def _parts(part: Message) -> Iterator[tuple[str, bytes | Email]]:
    name = _decoded(part.get_filename(""))
    inside: Any = part.get_payload()
    if part.get_content_type() == "message/rfc822":
        if str(part.get("Content-Transfer-Encoding", "")).strip().lower() == "base64":
            # RFC 2046 forbids it, but some programs encode a forwarded email.
            inside[0]["Content-Transfer-Encoding"] = "base64"
            yield name or "forwarded email", inside[0].get_payload(decode=True)
        else:
            yield name or "forwarded email", _mime(inside[0])
    elif part.is_multipart():
        for child in inside:
            yield from _parts(child)
    elif name or not _is_body(part):
        content: Any = part.get_payload(decode=True)
        yield name or "attachment", content
    if any(_is_cut_short(type(defect).__name__) for defect in part.defects):
        raise Refused(DAMAGED)


def _is_cut_short(defect: str) -> bool:
    return defect.startswith(_CUT_SHORT) and defect != "InvalidBase64CharactersDefect"


def _is_body(part: Message) -> bool:
    is_text = part.get_content_type() in ("text/plain", "text/html")
    return is_text and part.get_content_disposition() != "attachment"


def _decoded(header: Any) -> str:
    pieces = decode_header(header)
    try:
        # Raw bytes in a header are nearly always UTF-8.
        text = str(make_header([(p, "utf-8" if c == "unknown-8bit" else c) for p, c in pieces]))
    except (LookupError, UnicodeError):
        text = str(header)
    return _one_line(text)


def _one_line(text: str | None) -> str:
    return " ".join(clean(text or "").split())


def _date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return _if_plausible(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def _if_plausible(moment: datetime | None) -> datetime | None:
    return moment if moment and 1990 <= moment.year < 2200 else None


def _outlook_storage(data: bytes) -> Any:
    from olefile import DEFECT_INCORRECT, OleFileIO
    from oxmsg.storage import Storage

    with OleFileIO(data.ljust(1536, b"\0")) as file:  # Anything shorter is taken for a path.
        # Streams can be made to share sectors, and so to be far larger than the file.
        if sum(file.get_size(path) for path in file.listdir()) > len(data):
            raise Refused(DAMAGED)
        file._raise_defects_level = DEFECT_INCORRECT  # Or a stream that is cut short would pass.
        return Storage.from_ole(file)


def _outlook(storage: Any) -> Email:
    from oxmsg import Message as OutlookMessage

    message = OutlookMessage(storage)
    attachments = [_outlook_attachment(inner) for inner in storage.iter_attachment_storages()]
    if len(attachments) < message.attachment_count:
        raise Refused(DAMAGED)
    name, address = map(message.properties.str_prop_value, (_SENDER_NAME, _SENDER_ADDRESS))
    # Within Exchange, the library's `sender` is a directory path and not an address.
    sender = f"{name or ''} <{address}>" if address else message.sender or ""
    sent_at = _if_plausible(message.sent_date)
    return Email(_decoded(sender), _one_line(message.subject), sent_at, attachments)


def _outlook_attachment(storage: Any) -> tuple[str, bytes | Email | None]:
    from oxmsg.attachment import Attachment
    from oxmsg.storage import Storage, Stream

    attachment = Attachment(storage)
    name = _one_line(attachment.file_name or attachment.properties.str_prop_value(_SHORT_FILE_NAME))
    for inner in storage.storages:
        streams = {stream.name: stream for stream in inner.streams}
        if inner.name == _EMBEDDED_MESSAGE and (old := streams.get("__properties_version1.0")):
            # The library reads only top-level messages, whose header is longer.
            header = old.bytes_[:_EMBEDDED_HEADER].ljust(_TOP_HEADER, b"\0")
            streams[old.name] = Stream(old.path, header + old.bytes_[_EMBEDDED_HEADER:])
            message = Storage(inner.path, tuple(streams.values()), inner.storages)
            return name or "forwarded email", _outlook(message)
    return name or "attachment", attachment.file_bytes
