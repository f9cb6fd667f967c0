"""Small helpers for the sentences that users read."""

from collections.abc import Iterable
from decimal import Decimal


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def join_names(names: Iterable[str], most: int = 5) -> str:
    """A list for a sentence, cut short when it is long."""
    listed = list(names)
    if len(listed) > most:
        return f"{', '.join(listed[:most])} and {len(listed) - most:,} more"
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def format_decimal(value: Decimal) -> str:
    """A multiplier as Appendix 1 prints it: every place that counts, and at least two."""
    whole, _, places = f"{value or Decimal(0):f}".partition(".")
    return f"{whole}.{places.rstrip('0'):0<2}"


# Released names.
some = join_names
figure = format_decimal
