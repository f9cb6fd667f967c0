"""The six ways to split one period's reading. Energy is in millionths of a kWh."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from emr.domain.shared_meters import schedules
from emr.domain.shared_meters.schedules import OPPOSITE, Share

KWH = 1_000_000
_TENTH = KWH // 10


class Part(NamedTuple):
    msid: str
    mpid: str
    measure: str
    energy: int


def split(
    terms: Share, shares: list[Share], reading: int, sub_meter: Callable[[str], int | None]
) -> tuple[list[Part], str]:
    """The parts, which net to the reading, and why a default was used, if one was."""
    fault = ""
    if terms.method in schedules.FIXED_METHODS:
        return _fixed(shares, reading), ""
    if terms.method == schedules.CAPPED:
        amounts = _capped(shares, reading)
    elif terms.method == schedules.PERCENTAGE:
        step = int(KWH * (terms.precision or 1))
        amounts = _rounded(_percentages([s.value for s in shares], reading), shares, step)
    else:
        exact, fault = _by_sub_meters(terms.method, shares, reading, sub_meter)
        if fault and all(share.default is None for share in shares):
            return all_to_primary(shares, reading), f"{fault}, so the Primary takes all"
        if fault:
            exact = _percentages([share.default for share in shares], reading)
            fault += ", so the default percentages apply"
        amounts = _rounded(exact, shares, _TENTH)
    return [_part(share, n) for share, n in zip(shares, amounts, strict=True)], fault


def all_to_primary(shares: Sequence[Share], reading: int) -> list[Part]:
    parts = [_part(share, reading if share.is_primary else 0) for share in shares]
    return parts + [_shortfall(share, 0) for share in shares if share.shortfall]


def blocks(shares: Sequence[Share]) -> Decimal:
    return sum((share.value for share in shares if share.value), Decimal(0))


def _part(share: Share, energy: int) -> Part:
    return Part(share.msid, share.mpid, share.measure, energy)


def _shortfall(share: Share, energy: int) -> Part:
    return Part(share.shortfall, share.mpid, OPPOSITE[share.measure], energy)


def _fixed(shares: list[Share], reading: int) -> list[Part]:
    rest, parts = reading - int(blocks(shares)) * KWH, []
    for share in shares:
        if share.value is None:
            parts += [_part(share, max(rest, 0)), _shortfall(share, max(-rest, 0))]
        else:
            parts.append(_part(share, int(share.value) * KWH))
    return parts


def _capped(shares: list[Share], reading: int) -> list[int]:
    """The Primary's block is filled first, then any others in the order listed."""
    amounts = {}
    for share in sorted(shares, key=lambda share: (share.value is None, not share.is_primary)):
        amounts[share.msid] = (
            reading if share.value is None else min(int(share.value) * KWH, reading)
        )
        reading -= amounts[share.msid]
    return [amounts[share.msid] for share in shares]


def _percentages(points: list[Decimal | None], reading: int) -> list[Fraction]:
    rest = 100 - sum(point or 0 for point in points)
    return [Fraction(int(rest if point is None else point) * reading, 100) for point in points]


def _by_sub_meters(
    method: str, shares: list[Share], reading: int, sub_meter: Callable[[str], int | None]
) -> tuple[list[Fraction], str]:
    is_pro_rata = method == schedules.PRO_RATA
    found = {s: sub_meter(s.sub_meter) for s in shares if is_pro_rata or s.value is not None}
    metered = {share: value for share, value in found.items() if value is not None}
    if absent := [share.sub_meter for share in found if share not in metered]:
        return [], f"Sub-meter {absent[0]} has no reading"
    total = sum(metered.values())
    if is_pro_rata and reading and not total:
        return [], "Every sub-meter reads zero"
    if is_pro_rata:
        return [Fraction(reading * metered[share], total or 1) for share in shares], ""
    adjusted = {share: value * Fraction(share.value or 0) for share, value in metered.items()}
    if (landlord := reading - sum(adjusted.values(), Fraction(0))) < 0:
        return [], "The landlord's share would be negative"
    return [adjusted.get(share, landlord) for share in shares], ""


def _rounded(exact: list[Fraction], shares: list[Share], step: int) -> list[int]:
    reading = int(sum(exact))
    primary = next(number for number, share in enumerate(shares) if share.is_primary)
    if len(shares) == 2:
        own = min((exact[primary] + Fraction(step, 2)) // step * step, reading)
        return [own if share.is_primary else reading - own for share in shares]
    amounts = [share // step * step for share in exact]
    by_remainder = sorted(range(len(exact)), key=lambda number: -(exact[number] % step))
    for number in by_remainder[: (reading - sum(amounts)) // step]:
        amounts[number] += step
    amounts[primary] += reading - sum(amounts)
    return amounts
