"""Where each party's mail goes."""

from collections import defaultdict

from emr.domain.facts import Contact, latest
from emr.models import Duty
from emr.queries import facts


def contacts(**about: str) -> list[Contact]:
    current = latest(facts.held(Contact, **about), lambda c: (c.party, c.email, c.role))
    return sorted((c for c in current if not c.removed), key=lambda c: (c.party, c.role, c.email))


def addresses() -> dict[str, list[str]]:
    """Each party's Data Contacts, or its other contacts if it has none."""
    by_role: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for contact in contacts():
        by_role[contact.role][contact.party].append(contact.email)
    return by_role["metering"] | by_role["data"]


def parties_owed() -> set[str]:
    return set(Duty.objects.filter(notice=None).values_list("party", flat=True).distinct())
