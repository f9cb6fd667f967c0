"""Identifiers, choices and text, as they turn up in cells."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import TypeVar

from emr.domain.core.identifiers import GSP_GROUPS, is_mpan
from emr.formats.parsing import limits
from emr.formats.parsing.numbers import plain_dashes
from emr.formats.parsing.problems import Invalid

T = TypeVar("T")

_INVISIBLE = "\ufeff\u200b\u200c\u200e\u200f\u2060\u00ad\u202a\u202c"
_PLAIN_SPACES = str.maketrans("\u00a0\u202f", "  ", _INVISIBLE)
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+?\d+", re.IGNORECASE)
_FORMATTED_MPAN = re.compile(r"(\d(?:[.,]\d{3}){4})|(\d[.,]\d{12})E\+?12", re.I | re.ASCII)
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_EMAIL = re.compile(r"[A-Za-z0-9._%+'-]{1,64}@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+")
_SHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")


def tidy(cell: str) -> str:
    """A cell without its stray spaces, or the wrapping that keeps an id as text in Excel."""
    if type(cell) is not str:
        return cell
    if not cell.isascii():
        # macOS can store an accent apart from its letter, where a search would miss it.
        cell = unicodedata.normalize("NFC", cell.translate(_PLAIN_SPACES))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1].strip()
    return "" if cell.upper() == "NULL" else cell


def text(cell: str) -> str:
    if len(cell) > limits.TEXT_CHARACTERS:
        raise Invalid(f"Shorten the text to {limits.TEXT_CHARACTERS:,} characters.")
    return clean(cell)


def clean(cell: str) -> str:
    """Without the control characters that databases and workbooks cannot hold."""
    return _CONTROL.sub(" ", str(cell).replace("\r\n", "\n").replace("\r", "\n"))


def identifier(pattern: str, remedy: str) -> Callable[[str], str]:
    compiled = re.compile(pattern)

    def parse(cell: str) -> str:
        cleaned = plain_dashes(cell).lstrip("'").upper()
        if _ROUNDED.fullmatch(cleaned) and not cleaned.isalnum():
            raise Invalid(
                "A spreadsheet has rounded this id. Format the column as text and type it again."
            )
        if cleaned in _SHEET_ERRORS or not compiled.fullmatch(cleaned):
            raise Invalid(remedy)
        return cleaned.removesuffix(".0") if re.fullmatch(r"\d+\.0", cleaned) else cleaned

    return parse


party = identifier(
    r"[A-Z0-9][A-Z0-9_&-]{0,29}|\d+\.0", "A party's or CfD's id is letters and digits, as EMRSUPLR."
)
unit = identifier(
    r"(?=.*[_-])[A-Z0-9][A-Z0-9_-]{1,29}", "This is not a BM Unit ID. One looks like T_ABCD-1."
)
entity_id = identifier(r"[A-Z0-9][A-Z0-9_.-]{0,39}", "An id is letters and digits, with no spaces.")
mpid = identifier(r"[A-Z0-9]{4}", "An MPID is four letters, as in 2__AXXXX000.")
reference = identifier(
    r"[A-Z0-9][A-Z0-9 _./#()-]{0,59}", "An id is up to 60 letters, digits and dashes, as EII-101."
)
_digits = identifier(r"[\d \u00a0-]+(\.0)?", "An MPAN Core is 13 digits. Give those alone.")


def _ungrouped(cell: str) -> str:
    """An MPAN that a spreadsheet has formatted as a number, but with all 13 digits kept."""
    found = _FORMATTED_MPAN.fullmatch(cell)
    return re.sub(r"[.,]", "", found[1] or found[2]) if found else cell


def mpan(cell: str) -> str:
    cell = _ungrouped(cell)
    digits = re.sub(r"[ \u00a0-]", "", _digits(cell))
    if not is_mpan(digits):
        raise Invalid(
            f"An MPAN Core is 13 digits, and this has {len(digits)}. Give the core alone."
        )
    return digits


def msid(cell: str) -> str:
    """An MPAN Core, or the four digits of a Metering System in CMRS."""
    cell = _ungrouped(cell)
    digits = _digits(cell)
    return digits if digits.isascii() and digits.isdigit() and len(digits) <= 4 else mpan(cell)


def entity(cell: str) -> str:
    """Any meter or unit, with an MPAN's spaces taken out."""
    joined = _ungrouped(cell).replace(" ", "")
    return joined if is_mpan(joined) else entity_id(cell)


def llfc(cell: str) -> str:
    """001 and 1 are the same class."""
    found = entity_id(cell)
    if not re.fullmatch(r"[A-Z0-9]{1,3}", found):
        raise Invalid("An LLFC ID is up to three letters or digits.")
    return found.lstrip("0") or "0"


def gsp_group(cell: str) -> str:
    group = f"_{cell.upper().lstrip('_')}"
    if group not in GSP_GROUPS:
        raise Invalid("A GSP Group is one of _A to _P, with no _I or _O.")
    return group


def email(cell: str) -> str:
    address = cell.removeprefix("mailto:")
    if len(address) > 254 or not _EMAIL.fullmatch(address):
        raise Invalid("Give one email address, as name@example.com. Use a row for each.")
    return address.lower()


def match_key(words: str) -> str:
    """Ignores case, spacing and punctuation."""
    return "".join(c for c in words.lower() if c.isalnum() or c == "+")


class Choice:
    """One of a few words. `shown` are offered to users, and `also` are understood."""

    def __init__(
        self, shown: Mapping[str, object], also: Mapping[str, object] | None = None
    ) -> None:
        self.shown = list(shown)
        self._values = {match_key(word): v for word, v in {**(also or {}), **shown}.items()}

    def __call__(self, cell: str) -> object:
        key = match_key(cell.removesuffix(".0"))
        if key not in self._values or cell.startswith("-"):
            raise Invalid(f"Give one of: {', '.join(self.shown)}.")
        return self._values[key]


def one_of(*words: str, **also: str) -> Choice:
    return Choice({word: word for word in words}, also)


yes_no = Choice(
    {"Y": True, "N": False},
    dict.fromkeys(("yes", "t", "true", "1"), True)
    | dict.fromkeys(("no", "f", "false", "0"), False),
)


def search_term(typed: str) -> str:
    """An id as it is stored, from however it was typed."""
    term = plain_dashes(tidy(clean(typed))).upper()
    digits = re.sub(r"[ \u00a0-]", "", term)
    return digits if is_mpan(digits) else term


# Released names.
squash = match_key
