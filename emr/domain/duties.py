"""Who is told what when a document arrives (WP25 2.1 to 2.7)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from emr.domain.calendar import uk
from emr.domain.facts import Certificate, Fact, LicenceEnd, ProportionChange, Revocation

DBT, LCCC, MSP, SETTLEMENT = BODIES = ("DBT", "LCCC", "MSP", "SETTLEMENT")
NOTICE_WORKING_DAYS = 1
EXPIRY_WARNING_WORKING_DAYS = 5
REPORT_DAYS = 7

_RECEIPT = "Acknowledgement of receipt"


class Message(NamedTuple):
    party: str
    subject: str
    text: str


def messages_about(facts: Iterable[Fact]) -> list[Message]:
    """What is owed whether or not a row changes."""
    return list(dict.fromkeys(message for fact in facts for message in _messages(fact)))


def _messages(fact: Fact) -> Iterator[Message]:
    match fact:
        case Certificate():
            text = f"EII Certificate {fact.certificate}, issued on {uk(fact.issued)} (WP25 2.3)."
            yield Message(DBT, _RECEIPT, f"We have received {text}")
        case Revocation():
            text = f"notice {fact.notice}, which revokes certificate {fact.certificate} (WP25 2.6)."
            yield Message(LCCC, _RECEIPT, f"We have received {text}")
        case ProportionChange():
            text = f"notice {fact.notice}, a new proportion for {fact.certificate} (WP25 2.7)."
            yield Message(LCCC, _RECEIPT, f"We have received {text}")
        case LicenceEnd():
            text = (
                f"{fact.party}'s supply licence is revoked. The last day of its Aggregation Rule "
                f"is {uk(fact.last)} (WP25 2.2)."
            )
            yield from (Message(to, "Licence revoked", text) for to in (fact.party, SETTLEMENT))
