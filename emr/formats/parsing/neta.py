"""The envelope of Elexon's own flows, from the NETA interface definitions: AAA to ZZZ."""

import re
from collections.abc import Collection, Iterator

from emr.formats.parsing import flows, gzips, limits
from emr.formats.parsing.problems import Problem, Refused
from emr.formats.parsing.text import Text

_HEADER = re.compile(r'[\s\ufeff]*"?AAA\|([A-Z]\d{4})', re.IGNORECASE)
_HEADER_FIELDS, _TEST_FLAG = 9, 9
_BLANK = " \t\n\x1a"  # Old Windows tools end a file with Ctrl-Z.


def flow_named(head: str) -> str:
    return found[1].upper() if (found := _HEADER.match(head)) else ""


def unzipped_unless_flow(data: bytes, most_bytes: int | None = None) -> bytes:
    """What a gzip holds. A flow is left in it, to be unzipped as it is read."""
    if gzips.is_gzip(data) and not flow_named(gzips.head(data, 100).decode(errors="replace")):
        return gzips.unzip(data, most_bytes)
    return data


class Flow:
    """One file, read a piece at a time, since a whole market's has millions of lines."""

    def __init__(self, text: Text, versions: range | None = None) -> None:
        self._text, self.name = text, flow_named(text.head)
        self.doubts: list[str] = []  # Known once all its records have been read.
        self._header_row, line = flows.first_line(text.head)
        self._check_header(flows.fields(line), versions)

    def _check_header(self, header: list[str], versions: range | None) -> None:
        row = self._header_row
        if len(header) < _HEADER_FIELDS:
            remedy = "The AAA header is not whole. Ask for the file again."
            raise Refused(Problem(remedy, row, value="|".join(header)))
        if versions and header[1] not in (f"{self.name}{number:03}" for number in versions):
            remedy = (
                f"We read versions {versions[0]:03} to {versions[-1]:03} of the {self.name}. "
                "Another may have its fields elsewhere, so load its figures as a table."
            )
            raise Refused(Problem(remedy, row, "flow", header[1]))
        flows.check_operational(header, _TEST_FLAG, row)

    def records(self, types: Collection[str]) -> Iterator[tuple[int, str, list[str]]]:
        """The row, type and fields of each record of these types. Fields are numbered from 1."""
        blank = 0
        trailer: tuple[int, list[str]] | None = None
        for number, (row, record, line) in enumerate(self._lines([*types, "AAA", "ZZZ"])):
            if number > limits.FLOW_RECORDS:
                raise Refused(f"The file has over {limits.FLOW_RECORDS:,} records. Split it.")
            if record in types:
                yield row, record, line.split("|")
            elif record == "ZZZ":
                trailer = row, flows.fields(line)
            elif not record:
                blank += 1
            elif row != self._header_row:
                raise _joined(row)
        assert trailer, "the lines end with it, or are refused"
        stated, expected = flows.line_count(trailer[1], 1, trailer[0]), trailer[0] - blank
        if stated != expected:
            self.doubts = [f"Its trailer counts {stated:,} lines, but there are {expected:,}."]

    def _lines(self, types: list[str]) -> Iterator[tuple[int, str, str]]:
        """Blank lines and those of these types, up to the trailer. The rest are never split."""
        could_be = rf'(?=[\s"{"".join(record[0] for record in types)}])'  # Rules most out quickly.
        wanted = re.compile(rf'\n{could_be}[ \t"]*+(?:(?=\n)|({"|".join(types)})\|.*)', re.I | re.A)
        pieces, last = self._text.pieces(), 0
        for first, lines in pieces:
            piece, row, counted = "\n" + lines.lstrip("\ufeff"), first - 1, 0
            for found in wanted.finditer(piece):
                start, record = found.start() + 1, (found[1] or "").upper()
                row += piece.count("\n", counted, start)
                counted = start
                yield row, record, found[0].rstrip('"')
                if record == "ZZZ":
                    rest = piece[found.end() :]
                    if rest.strip(_BLANK) or any(more.strip(_BLANK) for _, more in pieces):
                        raise _joined(row + 1)
                    return
            last = row + piece.count("\n", counted, -1)
        raise flows.no_trailer(last, "ZZZ")


def _joined(row: int) -> Refused:
    return Refused(Problem("Another file seems to start here. Load each by itself.", row))
