"""Telling when one fact is another version of a second, and so corrects it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from emr.domain.cfd.facts import Contract
from emr.domain.core.calendar import OPEN, uk
from emr.domain.core.facts import BankHoliday, Fact
from emr.domain.core.parties import LicenceEnd
from emr.domain.cva.facts import CvaLlf
from emr.domain.metering.facts import Tlmo, UnitZone, ZonalTlf
from emr.domain.metering.levies import LevyRate
from emr.domain.overruled import SERIES, Overruled, fields_of
from emr.domain.supply.facts import Certificate, CertificateNotice
from emr.domain.supply.issues import CORRECTION_DAYS

_CERTIFICATE_DATES = {
    "new_business_start": "New Business Start",
    "start": "Start Date",
    "expiry": "Expiry Date",
}
# For each type, the fields that its versions share, and those that a later version corrects.
VERSIONED: dict[type[Fact], tuple[tuple[str, ...], tuple[str, ...]]] = {
    **{
        kind: ((*series.subject, "notice"), (*series.values, series.day))
        if issubclass(kind, CertificateNotice)
        else ((*series.subject, series.day), series.values)
        for kind, series in SERIES.items()
    },
    Certificate: (("certificate", "meter"), ("issued", "proportion", *_CERTIFICATE_DATES)),
    LicenceEnd: (("party",), ("last",)),
    Contract: (("cfd", "as_of"), ("last", "dual_scheme")),
    BankHoliday: (("day",), ("removed",)),
    LevyRate: (("levy", "first"), ("rate", "last")),
    UnitZone: (("unit",), ("zone",)),
    ZonalTlf: (("zone", "first", "report"), ("tlf", "last")),
    Tlmo: (("first",), ("delivering", "offtaking", "last")),
    CvaLlf: (("msid", "first", "period"), ("llf", "last")),
}


def corrected_since(facts: Iterable[Fact], later: Iterable[Fact]) -> Iterator[Fact]:
    """Those of the `later` facts that have the last word on one of these, and differ from it."""
    for fact, last_word in _last_words(facts, later):
        _, names = VERSIONED[type(fact)]
        if fields_of(fact, names) != fields_of(last_word, names):
            yield last_word


def dates_left_out(new: Iterable[Fact], held: Iterable[Fact]) -> Iterator[Overruled]:
    """A certificate that comes again loses any date that it no longer states."""
    for fact, old in _last_words((fact for fact in new if isinstance(fact, Certificate)), held):
        for name, column in _CERTIFICATE_DATES.items():
            if getattr(old, name) and not getattr(fact, name):
                yield Overruled(fact, old, f"gave the {column} {uk(getattr(old, name))}")


def _last_words(facts: Iterable[Fact], others: Iterable[Fact]) -> Iterator[tuple[Fact, Fact]]:
    """Each fact with the last loaded of the others that is another version of it."""
    versions: dict[object, list[Fact]] = defaultdict(list)
    for other in sorted(others, key=lambda other: other.source.position):
        versions[_identity(other)].append(other)
    for fact in (fact for fact in facts if type(fact) in VERSIONED):
        if same := [other for other in versions[_identity(fact)] if _is_same_event(fact, other)]:
            yield fact, same[-1]


def _identity(fact: Fact) -> object:
    return type(fact), fields_of(fact, VERSIONED[type(fact)][0])


def _is_same_event(fact: Fact, other: Fact) -> bool:
    if isinstance(fact, Certificate) and isinstance(other, Certificate):
        return abs((fact.issued - other.issued).days) <= CORRECTION_DAYS
    if isinstance(fact, LicenceEnd) and isinstance(other, LicenceEnd):
        return (fact.licensed_again or OPEN) > other.last
    if isinstance(fact, Contract) and isinstance(other, Contract):  # It gives only some fields.
        return bool(fact.last and other.last) or None not in (fact.dual_scheme, other.dual_scheme)
    return True
