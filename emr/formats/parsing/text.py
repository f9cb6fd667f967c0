"""Finding out how a text file was saved, and reading it."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from emr.formats.parsing import limits
from emr.formats.parsing.problems import Problem, Refused

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_PIECE = 1 << 20
WINDOWS = "cp1252"
HEAD_BYTES = 1 << 17


class Text:
    """A text file, decoded only as it is read, since some are very large."""

    def __init__(self, data: bytes) -> None:
        for mark, what in _OTHER_FILES.items():
            if data.startswith(mark):
                raise Refused(f"The file is {what}. Save it as plain CSV or xlsx.")
        self.encoding = _encoding(data)
        # Old Windows tools end a file with Ctrl-Z.
        self.data = data if self.is_wide else data.removesuffix(b"\x1a")
        decoder = codecs.getincrementaldecoder(self.encoding)(errors="replace")
        self.head = decoder.decode(self.data[:HEAD_BYTES]).lstrip("\ufeff")
        if len(data) <= HEAD_BYTES and not self.head.strip():
            raise Refused("The file is empty. Ask for it again.")
        if "\0" in self.head:
            raise Refused("The file is not text, or is damaged. Save it again as CSV or xlsx.")

    @property
    def is_wide(self) -> bool:
        return self.encoding.startswith(("utf-16", "utf-32"))

    @property
    def ends_its_last_line(self) -> bool:
        return self.data[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))

    def lines(self) -> Iterator[str]:
        """Lines with their endings, whichever of CR, LF or both those are."""
        with self._stream() as stream:
            lines = iter(partial(stream.readline, limits.LINE_CHARACTERS), "")
            for number, line in enumerate(lines, 1):
                if len(line) == limits.LINE_CHARACTERS:
                    remedy = f"It is far too long: over {limits.LINE_CHARACTERS:,} characters."
                    raise Refused(Problem(f"{remedy} Check that it is the right file.", number))
                yield line.lstrip("\ufeff") if number == 1 else line

    def whole(self) -> str:
        with self._stream() as stream:
            return stream.read().lstrip("\ufeff")

    @contextmanager
    def _stream(self) -> Iterator[TextIO]:
        try:
            yield io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline="")
        except UnicodeError:
            raise Refused(
                f"The file is not valid {self.encoding.removesuffix('-sig').upper()} text, so it "
                "is damaged or cut short. Save it again as CSV UTF-8."
            ) from None


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    sample = data[:400]
    for name, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and sample.count(0) < 0.6 * len(sample):
            return name
    if data.isascii() or _is_utf8(data):
        return "utf-8"
    # Read as Windows-1252, a UTF-8 file with a few damaged bytes would garble every accent.
    tried = data[: 16 * _PIECE].decode(errors="replace")
    bad, not_ascii = tried.count("\ufffd"), len(tried) - len(tried.encode("ascii", "ignore"))
    if bad and not_ascii > 2 * bad:
        line = tried.count("\n", 0, tried.index("\ufffd")) + 1
        raise Refused(Problem("The file is UTF-8, but this row is damaged. Type it again.", line))
    return WINDOWS


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _PIECE):
            decoder.decode(data[start : start + _PIECE])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True
