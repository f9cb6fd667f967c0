"""Facts as they would be typed, to show them and to fill in the form that corrects one."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from emr.domain.cfd.facts import PrivateNetwork
from emr.domain.core.calendar import OPEN, UK, uk
from emr.domain.core.facts import Fact
from emr.domain.core.wording import count, join_names
from emr.domain.metering.zones import ZONES
from emr.domain.supply.facts import Certificate
from emr.formats.kinds.kind import Kind
from emr.formats.kinds.registry import KINDS
from emr.formats.parsing.cells import Choice
from emr.formats.parsing.columns import Column

# These kinds have no form, but their facts can be typed as another kind.
_TYPED_AS = {
    "d0355": "d0355-items",
    "cfd-mapping": "cfd-units",
    "cva-form": "cva-rules",
    "election-form": "elections",
    "interim-levy": "levy-rates",
}
_GROUP_OF_ZONE = {zone: group for group, zone in ZONES.items()}
_MOST_NAMED = 3


def table_kind(name: str) -> Kind:
    """The kind whose columns show the facts of a document of this kind."""
    return KINDS[_TYPED_AS.get(name, name)]


def columns_of(kind: Kind) -> Sequence[Column]:
    return kind.layout.columns if kind.layout else ()


def as_entry(fact: Fact, kind: Kind) -> dict[str, str]:
    """By column name, less the blanks. Read as that kind, it gives the fact again."""
    values = fact.stated
    if isinstance(fact, Certificate) and fact.meter != fact.msid:
        values["unit"] = fact.meter
    if isinstance(fact, PrivateNetwork) and fact.zone:
        values["gsp_group"] = _GROUP_OF_ZONE[fact.zone]
    if values.get("tlm") == fact.about.entity:  # So that it follows a corrected unit.
        del values["tlm"]
    typed = {column.name: _typed(values.get(column.name), column) for column in columns_of(kind)}
    return {name: text for name, text in typed.items() if text}


def _typed(value: object, column: Column) -> str:
    if value is None or value == OPEN:
        return ""
    if isinstance(choice := column.parse, Choice):
        return next((word for word in choice.shown if choice(word) == value), str(value))
    if isinstance(value, datetime):
        return value.astimezone(UK).strftime("%d/%m/%Y %H:%M:%S%z")
    if isinstance(value, date):
        return uk(value)
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def entry_label(kind: Kind, facts: Sequence[Fact]) -> str:
    """What an entry is about, as "EII-5001, 12 meters"."""
    abouts = [fact.about for fact in facts]
    certificates = _named([about.certificate for about in abouts])
    if facts and isinstance(facts[0], Certificate):
        return f"{certificates}, {count(len({about.entity for about in abouts}), 'meter')}"
    parties, entities = _named([a.party for a in abouts]), _named([a.entity for a in abouts])
    ids = ", ".join(filter(None, [certificates, parties, entities]))
    return f"{kind.title}: {ids or count(len(facts), 'row')}"


def _named(ids: list[str]) -> str:
    return join_names(sorted(set(ids) - {""}), _MOST_NAMED)
