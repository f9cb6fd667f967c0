"""Where each party's mail goes."""

from collections import defaultdict

from django.utils import timezone

from emr.domain.core.facts import latest
from emr.domain.core.parties import Contact
from emr.models import Duty
from emr.queries.core import facts
from emr.queries.core.generators import Generators


def contacts(**about: str) -> list[Contact]:
    current = latest(facts.held(Contact, **about), lambda c: (c.party, c.email, c.role))
    return sorted((c for c in current if not c.removed), key=lambda c: (c.party, c.role, c.email))


class AddressBook:
    """A contact that was given for a CfD itself belongs to its Generator of the time."""

    def __init__(self) -> None:
        self._generators = Generators()
        self._contacts: dict[str, list[Contact]] = defaultdict(list)
        for contact in contacts():
            self._contacts[contact.party].append(contact)

    @property
    def parties(self) -> list[str]:
        return [*self._contacts, *self._generators.periods]

    def addresses(self, party: str, owner: str = "") -> list[str]:
        """The Data Contacts, else the others. A CfD adds those of `owner`, or today's Generator."""
        found: list[str] = []
        for group in self._groups(party, owner):
            found += [c.email for c in group if c.role == "data"] or [c.email for c in group]
        return list(dict.fromkeys(found))

    def every_address(self, party: str) -> set[str]:
        """For a CfD, those of any of its Generators."""
        owners = self._generators.during(party)
        return {address for owner in owners for address in self.addresses(party, owner)}

    def is_data_contact(self, email: str, party: str, owner: str = "") -> bool:
        held = [contact for group in self._groups(party, owner) for contact in group]
        return any(contact.role == "data" and contact.email == email.lower() for contact in held)

    def _groups(self, party: str, owner: str) -> list[list[Contact]]:
        owner = owner or self._generators.on(party, timezone.localdate())
        own = [
            contact
            for contact in self._contacts.get(party, [])
            if self._generators.when_loaded(party, contact.source.document or 0) in ("", owner)
        ]
        return [own, self._contacts.get(owner, [])]


def addresses() -> dict[str, list[str]]:
    """Where mail about today goes, for each party or CfD that has a contact."""
    book = AddressBook()
    return {party: found for party in book.parties if (found := book.addresses(party))}


def is_data_contact(email: str, party: str, owner: str = "") -> bool:
    return AddressBook().is_data_contact(email, party, owner)


def parties_owed() -> set[str]:
    return set(Duty.objects.waiting().values_list("party", flat=True).distinct())
