"""Numbers as people type them, read exactly."""

import re
from collections.abc import Callable
from decimal import Decimal

from emr.domain.metering.measures import MOST_PERIODS, PLACES
from emr.formats.parsing.grids import Number
from emr.formats.parsing.problems import Invalid

MOST_PLACES = 15
_FLOAT_DIGITS = 15
_PLAIN = re.compile(r"[+-]?(\d{1,20}\.?\d{0,30}|\.\d{1,30})(e[+-]?\d{1,3})?", re.I | re.ASCII)
# 1,234 and 1.234 could each be a thousand and more, or one and a bit.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(?!\d))")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))


def plain_dashes(text: str) -> str:
    return text if text.isascii() else text.translate(_DASHES)


def decimal_mark_shown_by(text: str) -> str:
    """The decimal mark that this value proves its file to use, if any."""
    text = text.strip().removesuffix("%").strip()
    if isinstance(text, Number) or _EITHER.fullmatch(text):
        return ""
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text) or (mark in text and _PLAIN.fullmatch(text.replace(mark, "."))):
            return mark
    return ""


def could_be_either(text: str) -> bool:
    return not isinstance(text, Number) and _EITHER.fullmatch(text) is not None


def with_decimal_point(text: str, file_mark: str) -> str:
    """Rewrites a number in the one form that `number` reads.

    `file_mark` settles 1,234: it is the file's decimal mark, or ";" for a file with semicolons
    that shows neither, where any mark is a decimal one.
    """
    if isinstance(text, Number):
        return text
    text = _SPACED.sub("", plain_dashes(text))
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    if could_be_either(text):
        if not file_mark and "," in text:
            raise Invalid(
                "The comma could mark thousands or decimals. Write the number with a decimal "
                "point and no thousands separator."
            )
        mark = text[-4] if file_mark in ("", ";") else file_mark
    else:
        mark = decimal_mark_shown_by(text)
    if mark == ",":
        return text.replace(".", "").replace(",", ".")
    return text.replace(",", "") if mark else text


def number(text: str) -> Decimal:
    if not _PLAIN.fullmatch(text):
        raise Invalid("This is not a number. Write it in digits, as 0.85.")
    value = Decimal(text)
    if value.adjusted() >= 12:
        raise Invalid("The number is too large. Check its unit.")
    if len(value.as_tuple().digits) > _FLOAT_DIGITS:
        # Written out from binary floating point, as 0.8500000000000001 is.
        value = Decimal(f"{value:.15g}")
    if places(value) > MOST_PLACES:
        raise Invalid(f"Round the number to at most {MOST_PLACES} decimal places.")
    return value


def size_of(text: str) -> Decimal | None:
    """Roughly how large a cell's number is, whatever its decimal mark. None if it is no number."""
    try:
        return abs(share(text.replace(",", ".")))
    except Invalid:
        return None


def places(value: Decimal) -> int:
    return len(f"{value:f}".partition(".")[2].rstrip("0"))


def whole(text: str) -> int:
    value = number(text)
    if value != int(value):
        raise Invalid("Give a whole number.")
    return int(value)


def share(text: str) -> Decimal:
    """A number that may be written as a percentage."""
    return number(text[:-1].strip()).scaleb(-2) if text.endswith("%") else number(text)


def proportion(text: str) -> Decimal:
    value = share(text)
    if not 0 < value <= 1:
        raise Invalid("A proportion is above 0 and at most 1. Write 85 per cent as 0.85 or 85%.")
    return value


def fraction(text: str) -> Decimal:
    value = share(text)
    if not 0 <= value <= 1:
        raise Invalid("Give a value from 0 to 1, as 0.5 or 50%.")
    return value


def kept_exactly(text: str) -> Decimal:
    """A number that goes into half-hourly sums."""
    value = number(text)
    if places(value) > PLACES:
        raise Invalid(f"We keep {PLACES} decimal places, and never round silently. Round it first.")
    return value


def between(low: int, high: int, what: str) -> Callable[[str], Decimal]:
    def parse(text: str) -> Decimal:
        if not low < (value := kept_exactly(text)) < high:
            raise Invalid(f"{what} is above {low:,} and below {high:,}. Check its unit.")
        return value

    return parse


def period(text: str) -> int:
    if not 1 <= (found := whole(text)) <= MOST_PERIODS:
        raise Invalid("A Settlement Period is from 1 to 48, or to 46 or 50 when the clocks change.")
    return found
