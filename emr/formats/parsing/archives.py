"""Zip files: workbooks, and flows that are sent zipped."""

import io
import lzma
import re
import zipfile
import zlib

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Refused

ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OverflowError, RuntimeError, ValueError, OSError),
)
DAMAGED = "The workbook or zip file is damaged, cut short or locked. Ask for it again."
NOT_A_WORKBOOK = "The file is an office document, but not a workbook. Save it as xlsx or CSV."
_ODS_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_SYSTEM_FILE = re.compile(
    r"(^|[/\\])(__MACOSX[/\\]|\._|~\$|(\.DS_Store|Thumbs\.db|desktop\.ini)$)", re.IGNORECASE
)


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
    names = archive.namelist()
    if "mimetype" in names:
        return read_member(archive, archive.getinfo("mimetype"), len(_ODS_TYPE)) == _ODS_TYPE
    return "xl/workbook.xml" in names or "xl/workbook.bin" in names


def is_office_file(archive: zipfile.ZipFile) -> bool:
    return bool({"mimetype", "[Content_Types].xml"} & set(archive.namelist()))


def is_system_file(path: str) -> bool:
    """Whether it is one that Windows, macOS or Office leaves in a folder unasked."""
    return _SYSTEM_FILE.search(path) is not None


def files_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    files = (m for m in archive.infolist() if not m.filename.endswith(("/", "\\")))
    return [member for member in files if not is_system_file(member.filename)]


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most: int = -1) -> bytes:
    try:
        with archive.open(member) as file:
            # Asking for a size stops a member that lies about its own from being inflated whole.
            return file.read(member.file_size + 1 if most < 0 else most)
    except ZIP_ERRORS:
        raise Refused(DAMAGED) from None


def only_member(archive: zipfile.ZipFile) -> bytes:
    if is_office_file(archive):
        raise Refused(NOT_A_WORKBOOK)
    if len(files := files_in(archive)) != 1:
        raise Refused(f"The zip holds {len(files)} files. Unzip it and load the files themselves.")
    return read_member(archive, files[0])
