"""A row of an Aggregation Rule (WP25 5.1)."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from emr.domain.core.timeline import Step

SUPP_CFD, SUPP_CM, EXEMPT, CFD = RULE_TYPES = ("SUPP_CfD", "SUPP_CM", "EXEMPT", "CfD")
BMU, BMU_CAP, BMU_GR, MPAN, NON_BSC = ENTITY_TYPES = (
    "BMU",
    "BMU_CAP",
    "BMU_GR",
    "MPAN",
    "MSID_NON_BSC",
)
ONE = Decimal(1)


class Key(NamedTuple):
    rule_type: str
    party: str
    entity_type: str
    entity: str

    @property
    def order(self) -> tuple[Any, ...]:
        return self.party, RULE_TYPES.index(self.rule_type), self.entity_type, self.entity


class RowValues(NamedTuple):
    multiplier: Decimal = ONE
    tlm: str = ""
    distributor: str = ""
    llfc: str = ""
    demand_only: bool = False
    apply_dsf: bool = False
    gsp_group: str = ""


class Row(NamedTuple):
    key: Key
    first: date
    last: date
    values: RowValues

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last


Rules = dict[Key, list[Step[RowValues]]]


def in_order(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (row.key.order, row.first))


def by_key(rows: Iterable[Row]) -> Rules:
    rules: Rules = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.first):
        rules[row.key].append(Step(row.first, row.last, row.values))
    return dict(rules)


def rows_of(rules: Rules) -> list[Row]:
    return [
        Row(key, step.first, step.last, step.value)
        for key, timeline in rules.items()
        for step in timeline
    ]


def other_values(values: RowValues) -> list[str]:
    """In words, all that a row says besides its multiplier."""
    said = (
        values.tlm and f"TLM of {values.tlm}",
        values.llfc and f"LLFC {values.distributor} {values.llfc}",
        values.demand_only and "demand only",
        values.apply_dsf and "DSF fraction",
        values.gsp_group and f"GSP Group {values.gsp_group}",
    )
    return [words for words in said if words]


# Released names.
Values = RowValues
