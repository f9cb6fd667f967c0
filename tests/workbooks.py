"""Workbooks as several programs write them, and as none should."""

import io
import shutil
import struct
import subprocess
import zipfile
from datetime import UTC, datetime

import xlsxwriter

from emr.formats.kinds.kind import Arrival
from emr.formats.reading import read
from tests.emails import zipped
from tests.helpers import need

HEADER = ["CfD ID", "BM Unit ID", "Effective From", "Effective To", "Multiplier"]
ARRIVAL = Arrival(name="file", now=datetime(2025, 6, 1, tzinfo=UTC))
_RELATIONS = "http://schemas.openxmlformats.org/package/2006/relationships"
_OFFICE_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def parsed(data):
    return read(data, ARRIVAL)


def by_xlsxwriter(*lines, edit=lambda book, sheet: None, **options):
    stream = io.BytesIO()
    options |= {"in_memory": True, "default_date_format": "dd/mm/yyyy"}
    with xlsxwriter.Workbook(stream, options) as book:
        sheet = book.add_worksheet("Units")
        for row, line in enumerate(lines):
            sheet.write_row(row, 0, line)
        edit(book, sheet)
    return stream.getvalue()


def by_libreoffice(folder, books, endings):
    """Each xlsx saved again in each format, by name and ending. It is slow to start."""
    need(shutil.which("soffice"), "LibreOffice")
    for name, data in books.items():
        (folder / f"{name}.xlsx").write_bytes(data)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    for ending in endings:
        command = ["soffice", profile, "--convert-to", ending, "--outdir", folder / "saved"]
        subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True)
    return {
        (name, ending): (folder / "saved" / f"{name}.{ending}").read_bytes()
        for name in books
        for ending in endings
    }


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(data, old, new, part="xl/worksheets/sheet1.xml"):
    parts = parts_of(data)
    assert old.encode() in parts[part]
    return zipped(parts | {part: parts[part].replace(old.encode(), new.encode())})


def xlsb(rows, hidden=(), is_1904=False):
    """Laid out from MS-XLSB, since no free program writes it. A cell of None is #N/A."""
    cells = b""
    for row, line in rows.items():
        cells += _record(0, struct.pack("<IIHBBBI", row - 1, 0, 300, 0, 16 * (row in hidden), 0, 0))
        cells += b"".join(_cell(column, value) for column, value in enumerate(line) if value != "")
    sheet = _record(129) + _record(148, bytes(16)) + _record(145) + cells + _record(146)
    book = [
        _record(131),
        _record(153, struct.pack("<III", is_1904, 0, 0)),
        _record(143),
        _record(156, struct.pack("<II", 0, 1) + _string("rId1") + _string("Units")),
        _record(144),
        _record(132),
    ]
    return zipped(
        {
            "_rels/.rels": _relation("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": b"".join(book),
            "xl/_rels/workbook.bin.rels": _relation("worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + _record(130),
        }
    )


def _relation(kind, target):
    link = f'<Relationship Id="rId1" Type="{_OFFICE_RELATIONS}/{kind}" Target="{target}"/>'
    return f'<Relationships xmlns="{_RELATIONS}">{link}</Relationships>'.encode()


def _cell(column, value):
    place = struct.pack("<II", column, 0)
    if value is None:
        return _record(3, place + b"\x2a")
    if isinstance(value, str):
        return _record(6, place + _string(value))
    return _record(5, place + struct.pack("<d", value))


def _string(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _record(kind, body=b""):
    return _varint(kind) + _varint(len(body)) + body


def _varint(number):
    return bytes([number] if number < 128 else [number & 127 | 128, number >> 7])
