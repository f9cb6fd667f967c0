"""Where each party's mail goes."""

from collections import defaultdict

from emr.domain.core.facts import latest
from emr.domain.core.parties import Contact
from emr.models import Duty, Party
from emr.queries import facts


def contacts(**about: str) -> list[Contact]:
    current = latest(facts.held(Contact, **about), lambda c: (c.party, c.email, c.role))
    return sorted((c for c in current if not c.removed), key=lambda c: (c.party, c.role, c.email))


def addresses() -> dict[str, list[str]]:
    """Each party's Data Contacts, else its other contacts. A CfD adds its Generator's."""
    by_role: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for contact in contacts():
        by_role[contact.role][contact.party].append(contact.email)
    found = by_role["metering"] | by_role["data"]
    for cfd, generator in Party.objects.exclude(generator="").values_list("id", "generator"):
        if both := list(dict.fromkeys(found.get(cfd, []) + found.get(generator, []))):
            found[cfd] = both
    return found


def is_data_contact(email: str, party: str) -> bool:
    acting = [party, *Party.objects.filter(id=party).values_list("generator", flat=True)]
    held = [contact for name in filter(None, acting) for contact in contacts(party=name)]
    return any(contact.role == "data" and contact.email == email.lower() for contact in held)


def parties_owed() -> set[str]:
    return set(Duty.objects.waiting().values_list("party", flat=True).distinct())
