"""Every contact, and the parties that should have one and do not."""

from datetime import date
from typing import NamedTuple

from django.db.models import Exists, OuterRef

from emr.domain.core.parties import Contact
from emr.domain.procedures.duties import BODIES
from emr.models import Party, RuleRow
from emr.queries.mail import contacts


class ContactLine(NamedTuple):
    party: str
    party_name: str
    has_page: bool
    contact: Contact | None


def parties_without_contact(today: date) -> list[str]:
    """Of those with a rule that has not ended, those owed a notice, and the bodies that we tell.

    A CfD's notices go to its Generator, who is therefore listed in its place.
    """
    rows = RuleRow.objects.known_at(None).filter(party=OuterRef("id"), last__gte=today)
    with_rules = Party.objects.filter(Exists(rows)).values_list("id", flat=True)
    needing = {*with_rules, *contacts.parties_owed(), *BODIES}
    generators = dict(Party.objects.exclude(generator="").values_list("id", "generator"))
    return sorted({generators.get(party, party) for party in needing - set(contacts.addresses())})


def contact_lines(today: date) -> list[ContactLine]:
    """In order of party. One that has no contact has a line too."""
    names = dict(Party.objects.values_list("id", "name"))
    pairs: list[tuple[str, Contact | None]] = [(c.party, c) for c in contacts.contacts()]
    pairs += [(party, None) for party in parties_without_contact(today)]
    return [
        ContactLine(party, names.get(party, ""), party in names, contact)
        for party, contact in sorted(pairs, key=lambda pair: pair[0])
    ]
