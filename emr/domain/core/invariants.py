"""What always holds for derived rows, on every day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import combinations, pairwise

from emr.domain.core.calendar import DAY, uk_range
from emr.domain.core.rows import CFD, EXEMPT, MPAN, SUPP_CFD, Row, by_key
from emr.domain.core.timeline import pieces
from emr.domain.core.wording import format_decimal


def breaches(rows: list[Row]) -> list[str]:
    """What is wrong with one entity's rows, leaving manual rows aside."""
    return [*overlaps_and_needless_splits(rows), *double_charges(rows), *_unbalanced(rows)]


def overlaps_and_needless_splits(rows: Iterable[Row]) -> Iterator[str]:
    for key, line in by_key(rows).items():
        for one, other in pairwise(line):
            name = f"{key.party}'s {key.rule_type} rows for {key.entity}"
            if other.first <= one.last:
                yield f"{name} overlap {uk_range(other.first, min(one.last, other.last))}."
            elif other.first == one.last + DAY and one.value == other.value:
                yield f"{name} should be one row {uk_range(one.first, other.last)}."


def double_charges(rows: Iterable[Row]) -> Iterator[str]:
    """No unit is charged to two parties, and no meter is exempt for two."""
    counted = [row for row in rows if row.key.rule_type != CFD and row.values.multiplier]
    for one, other in combinations(sorted(counted), 2):
        same_charge = one.key.rule_type == other.key.rule_type and one.key.party != other.key.party
        if same_charge and (days := _overlap(one, other)):
            yield (
                f"{one.key.entity} has {one.key.rule_type} rows for both {one.key.party} and "
                f"{other.key.party} {uk_range(*days)}."
            )


def _overlap(one: Row, other: Row) -> tuple[date, date] | None:
    first, last = max(one.first, other.first), min(one.last, other.last)
    return (first, last) if first <= last else None


def _unbalanced(rows: Iterable[Row]) -> Iterator[str]:
    """SUPP_CfD plus EXEMPT is 1 for a charged BM Unit, and 0 for an MPAN."""
    groups: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in rows:
        if row.key.rule_type in (SUPP_CFD, EXEMPT):
            groups[row.key.party, row.key.entity_type, row.key.entity].append(row)
    for (party, entity_type, entity), group in groups.items():
        expected = 0 if entity_type == MPAN else 1
        for first, last, steps in pieces(*by_key(group).values()):
            multipliers = [step.value.multiplier for step in steps if step]
            total = sum(multipliers, Decimal(0))
            if multipliers and total != expected:
                yield (
                    f"{party}'s SUPP_CfD and EXEMPT rows for {entity} add up to "
                    f"{format_decimal(total)}, not {expected}, {uk_range(first, last)}."
                )


# Released names.
misshapen = overlaps_and_needless_splits
