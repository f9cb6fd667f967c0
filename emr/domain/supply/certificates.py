"""On which days a meter's EII Certificates are in force, and at what proportion (WP25 5.3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple, TypeVar

from emr.domain.core.calendar import DAY, OPEN, add_months, add_working_days, uk, uk_range
from emr.domain.core.derivation import (
    CERTIFICATE,
    Derivation,
    Lane,
    Subject,
    UnreplacedExpiry,
    Work,
)
from emr.domain.core.facts import Fact, latest
from emr.domain.core.market import Market
from emr.domain.core.timeline import Reason, Step, overlay, step_on, until
from emr.domain.core.wording import format_decimal
from emr.domain.supply.facts import Certificate, CertificateNotice, ProportionChange, Revocation

CERTIFICATE_LANE = "Certificate"
NEW_BUSINESS_MONTHS = 16
REVOCATION_DAYS = 6
PROPORTION_WORKING_DAYS = 6

N = TypeVar("N", bound=CertificateNotice)


class Grant(NamedTuple):
    certificate: str
    proportion: Decimal


@dataclass(frozen=True)
class _Term:
    """A certificate's days for one meter, before any other certificate displaces it."""

    record: Certificate
    first: date
    expiry: date
    began: Reason
    expired: Reason
    revocation: Revocation | None

    def last(self, as_it_stood_on: date = OPEN) -> date:
        if self.revocation and self.revocation.issued <= as_it_stood_on:
            return min(self.expiry, last_day_after(self.revocation))
        return self.expiry


def last_day_after(revocation: Revocation) -> date:
    return revocation.issued + DAY * (REVOCATION_DAYS - 1)


def grants(market: Market, account: Derivation) -> list[Step[Grant]]:
    """The meter's certified days. Adds their lane and work items to its derivation."""
    records = market.facts(Certificate, entity=account.entity)
    if not records:
        return []
    ever_active = {record.certificate for record in records if record.active}
    current = latest(records, lambda record: record.certificate)
    terms: list[_Term] = []
    timeline: list[Step[Grant]] = []
    for record in sorted(current, key=lambda record: (record.issued, record.source.order)):
        if record.certificate not in ever_active:
            text = f"Certificate {record.certificate} has never been Active, so it grants nothing."
            account.add_work_item("certificate_void", text, record.certificate)
            continue
        term = _term(record, terms, _notices(market, Revocation, record))
        _review(term, terms, account)
        terms.append(term)
        for step in _steps(term, _notices(market, ProportionChange, record)):
            timeline = overlay(timeline, step)
    expiries = {(term.record.certificate, term.expiry) for term in terms}
    account.lapses += [
        UnreplacedExpiry(account.entity, step.value.certificate, step.last)
        for step in timeline
        if (step.value.certificate, step.last) in expiries
        and not step_on(timeline, step.last + DAY)
    ]
    labels = [
        s.with_value(f"{s.value.certificate} at {format_decimal(s.value.proportion)}")
        for s in timeline
    ]
    account.lanes.append(Lane(CERTIFICATE_LANE, labels, "No EII Certificate is in force."))
    return timeline


def _notices(market: Market, kind: type[N], record: Certificate) -> list[N]:
    held = market.facts(kind, certificate=record.certificate)
    covering = latest((n for n in held if n.covers(record)), lambda notice: notice.notice)
    return sorted(covering, key=lambda notice: (notice.issued, notice.source.order))


def _term(record: Certificate, earlier: Sequence[_Term], revocations: list[Revocation]) -> _Term:
    first, why_first = _start(record, earlier)
    expiry, why_expiry = _expiry(record, first)
    name, document = f"Certificate {record.certificate}", record.source.document
    began = f"{name}, issued on {uk(record.issued)}, starts on {uk(first)}: {why_first}."
    expired = f"{name} expires on {uk(expiry)}: {why_expiry}."
    reasons = Reason(began, "WP25 5.3.1", document), Reason(expired, "WP25 5.3.3", document)
    return _Term(record, first, expiry, *reasons, revocations[0] if revocations else None)


def _start(record: Certificate, earlier: Sequence[_Term]) -> tuple[date, str]:
    if record.start:
        return record.start, "the date that it states"
    ends = [
        (term.last(record.issued), term.record.certificate)
        for term in earlier
        if term.record.issued < record.issued and term.last(record.issued) >= term.first
    ]
    last, certificate = max(ends, default=(record.issued, ""))
    if last > record.issued:
        return last + DAY, f"the day after the last day of certificate {certificate}"
    return record.issued + DAY, "the day after its issue"


def _expiry(record: Certificate, first: date) -> tuple[date, str]:
    if record.expiry:
        return record.expiry, "the date that it states"
    if began := record.new_business_start:
        why = f"{NEW_BUSINESS_MONTHS} months from {uk(began)}, as it is for a new business"
        return add_months(began, NEW_BUSINESS_MONTHS) - DAY, why
    return date(first.year + 1, 6, 30), "30 June of the year after it starts"


def _steps(term: _Term, changes: list[ProportionChange]) -> list[Step[Grant]]:
    record = term.record
    grant = Grant(record.certificate, record.proportion)
    steps = [Step(term.first, OPEN, grant, (term.began,), because=(_exempts(grant, record),))]
    for change in changes:
        steps = overlay(steps, _changed(term, change))
    if term.revocation and term.last() < term.expiry:
        return until(steps, term.last(), (_revoked(term.revocation),))
    return until(steps, term.expiry, (term.expired,))


def _changed(term: _Term, change: ProportionChange) -> Step[Grant]:
    first = add_working_days(change.issued, PROPORTION_WORKING_DAYS)
    text = (
        f"Notice {change.notice} of {uk(change.issued)} changes the proportion on certificate "
        f"{change.certificate} to {format_decimal(change.proportion)} from {uk(first)}, the "
        "sixth Working Day after it."
    )
    reason = Reason(text, "WP25 5.3.5", change.source.document)
    grant = Grant(change.certificate, change.proportion)
    if first <= term.first:
        return Step(
            term.first, OPEN, grant, (term.began,), because=(reason, _exempts(grant, change))
        )
    return Step(first, OPEN, grant, (reason,), because=(term.began, _exempts(grant, change)))


def _exempts(grant: Grant, fact: Fact) -> Reason:
    text = (
        f"Certificate {grant.certificate} exempts {format_decimal(grant.proportion)} of the demand."
    )
    return Reason(text, "WP25 5.3.6", fact.source.document)


def _revoked(notice: Revocation) -> Reason:
    text = (
        f"Notice {notice.notice} of {uk(notice.issued)} revokes certificate {notice.certificate} "
        f"from the sixth day after it, so {uk(last_day_after(notice))} is the last exempt day."
    )
    return Reason(text, "WP25 5.3.4", notice.source.document)


def _review(term: _Term, earlier: Sequence[_Term], derivation: Derivation) -> None:
    record, name = term.record, term.record.certificate
    if term.expiry < term.first:
        text = (
            f"Certificate {name} would expire on {uk(term.expiry)}, before its start on "
            f"{uk(term.first)}, so it grants nothing."
        )
        derivation.add_work_item("certificate_void", text, name)
    if not record.active and not term.revocation and record.source.received <= term.expiry:
        text = (
            f"Certificate {name} has turned Not Active, but no revocation is held and it runs to "
            f"{uk(term.expiry)}. The exemption still applies."
        )
        derivation.add_work_item("certificate_inactive", text, name)
    for other in earlier:
        first, last = max(term.first, other.first), min(term.last(), other.last())
        if first <= last:
            text = (
                f"Certificates {other.record.certificate} and {name} overlap "
                f"{uk_range(first, last)}. The later issued, {name}, counts."
            )
            derivation.add_work_item(
                "certificate_overlap", text, f"{other.record.certificate} {name}"
            )


def waiting_notices(market: Market, certificate: str) -> list[Work]:
    """Notices that match no meter on the certificate are kept until one arrives."""
    records = market.facts(Certificate, certificate=certificate)
    notices: list[CertificateNotice] = [
        *market.facts(Revocation, certificate=certificate),
        *market.facts(ProportionChange, certificate=certificate),
    ]
    work = []
    for notice in latest(notices, lambda notice: (notice.notice, notice.meter)):
        if not any(notice.covers(record) for record in records):
            lack = f"which does not list {notice.meter}" if records else "which is not held"
            text = f"Notice {notice.notice} is for certificate {certificate}, {lack}."
            subject = Subject(CERTIFICATE, certificate)
            work.append(Work("notice_waiting", subject, text, f"{notice.notice} {notice.meter}"))
    return work
