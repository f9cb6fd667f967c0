"""Emails and zips made for tests. The .msg writer follows MS-CFB and MS-OXMSG."""

import io
import struct
import zipfile
from datetime import UTC, datetime
from email.message import EmailMessage
from email.utils import format_datetime

SENDER = "Data Team <data@alpha.example>"
SENT = datetime(2025, 3, 14, 9, 30, tzinfo=UTC)
LOGO = b"\x89PNG\r\n\x1a\n" + bytes(40)
PDF = b"%PDF-1.7\n1 0 obj\n<<>>\nendobj\n%%EOF\n"
HTML = "<p>Please see attached.</p><script>alert('from the email')</script>"

_END, _FREE, _FAT_SECTOR = 0xFFFFFFFE, 0xFFFFFFFF, 0xFFFFFFFD
_SECTOR, _MINI_SECTOR, _MINI_BELOW = 512, 64, 4096


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def message(files, sender=SENDER, sent=SENT):
    """A file that is itself a `message` is forwarded."""
    made = EmailMessage()
    made["From"], made["To"], made["Subject"] = sender, "emrs@settlement.example", "Our files"
    made["Date"] = format_datetime(sent)
    made.set_content("Please see attached.")
    made.add_alternative(HTML, subtype="html")
    for name, data in files.items():
        kind = {"maintype": "application", "subtype": "octet-stream"}
        made.add_attachment(data, filename=name, **(kind if isinstance(data, bytes) else {}))
    for number, part in enumerate(made.walk()):
        if part.get_content_maintype() == "multipart":
            part.set_boundary(f"={len(sender)}-{len(part.as_bytes())}-{number}=")
    return made


def eml(files, **headers):
    return message(files, **headers).as_bytes()


def msg(files):
    """A file that is a dictionary of files is a forwarded message."""
    return _compound_file(_outlook_message(files, header_size=32))


def _outlook_message(files, header_size):
    ticks = int((SENT - datetime(1601, 1, 1, tzinfo=UTC)).total_seconds()) * 10**7
    said = {0x0037001F: "Our files", 0x0C1A001F: "Data Team", 0x5D01001F: "data@alpha.example"}
    header = struct.pack("<8x4I", 0, len(files), 0, len(files)).ljust(header_size, b"\0")
    storage = _properties(header, said | {0x00390040: ticks, 0x10130102: HTML.encode()})
    for number, (name, data) in enumerate(files.items()):
        if isinstance(data, dict):
            content = {0x37050003: 5, 0x3701000D: _outlook_message(data, header_size=24)}
        else:
            content = {0x37050003: 1, 0x37010102: data}
        attachment = _properties(bytes(8), {0x3707001F: name} | content)
        storage[f"__attach_version1.0_#{number:08X}"] = attachment
    return storage


def _properties(header, values):
    storage = {"__properties_version1.0": header}
    for tag, given in values.items():
        value = given.encode("utf-16-le") if isinstance(given, str) else given
        if not isinstance(value, int):
            storage[f"__substg1.0_{tag:08X}"], value = value, len(value)
        storage["__properties_version1.0"] += struct.pack("<IIQ", tag, 6, value)
    return storage


class _Sectors:
    def __init__(self, size):
        self.size, self.data, self.table = size, b"", []

    def add(self, data):
        """Returns the first sector of its chain."""
        first, count = len(self.table), -(-len(data) // self.size)
        self.data += data.ljust(count * self.size, b"\0")
        self.table += [*range(first + 1, first + count), _END][:count]
        return first if count else _END


def _table(numbers):
    return struct.pack(f"<{len(numbers)}I", *numbers) + b"\xff" * (-4 * len(numbers) % _SECTOR)


def _compound_file(root):
    big, mini, entries = _Sectors(_SECTOR), _Sectors(_MINI_SECTOR), []

    def enter(name, content, sibling):
        entry = {"name": name, "type": 1, "right": sibling, "child": _FREE, "start": 0, "size": 0}
        entries.append(entry)
        number = len(entries) - 1
        if isinstance(content, dict):
            for child in sorted(content, key=lambda n: (len(n), n.upper()), reverse=True):
                entry["child"] = enter(child, content[child], entry["child"])
        else:
            sectors = mini if len(content) < _MINI_BELOW else big
            entry.update(type=2, start=sectors.add(content), size=len(content))
        return number

    enter("Root Entry", root, _FREE)
    entries[0].update(type=5, start=big.add(mini.data), size=len(mini.data))
    mini_table = _table(mini.table)
    mini_start, directory = big.add(mini_table), big.add(b"".join(map(_entry, entries)))
    used = len(big.table)
    count = -(-used // 127)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9I",
        *(0x3E, 3, 0xFFFE, 9, 6, 0, count, directory, 0, _MINI_BELOW),
        *(mini_start, len(mini_table) // _SECTOR, _END, 0),
    )
    header += struct.pack("<109I", *range(used, used + count), *[_FREE] * (109 - count))
    return header + big.data + _table(big.table + [_FAT_SECTOR] * count)


def _entry(entry):
    name = entry["name"].encode("utf-16-le")
    links = (_FREE, entry["right"], entry["child"])
    place = (entry["start"], entry["size"])
    return struct.pack("<64sHBB3I36xIQ", name, len(name) + 2, entry["type"], 1, *links, *place)
