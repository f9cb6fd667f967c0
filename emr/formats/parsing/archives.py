"""Zip files: workbooks, and flows that are sent zipped."""

import io
import zipfile
import zlib

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)
DAMAGED = "The workbook or zip file is damaged, cut short or locked. Ask for it again."


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_zip(data: bytes, most_bytes: int | None = None) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except ZIP_ERRORS:
        raise Refused(DAMAGED) from None
    # zipfile never yields more than a member's declared size, so the sum is a true bound.
    limit = limits.WORKBOOK_UNZIPPED_BYTES if is_workbook(archive) else limits.UNZIPPED_BYTES
    limit = most_bytes or limit
    limits.check_size(sum(m.file_size for m in archive.infolist()), limit, "Unzipped, the file")
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def only_member(archive: zipfile.ZipFile) -> bytes:
    names = [m.filename for m in archive.infolist() if not m.is_dir()]
    names = [name for name in names if not name.startswith("__MACOSX/")]
    if {"mimetype", "[Content_Types].xml"} & set(names):
        raise Refused("The file is an office document, but not xlsx. Save it as xlsx or CSV.")
    if len(names) != 1:
        raise Refused(f"The zip holds {len(names)} files. Unzip it and load the files themselves.")
    try:
        return archive.read(names[0])
    except ZIP_ERRORS:
        raise Refused(DAMAGED) from None
