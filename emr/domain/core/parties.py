"""What documents say about parties: their licences and their contacts."""

from dataclasses import dataclass
from datetime import date

from emr.domain.core.facts import About, Affects, Fact


@dataclass(frozen=True, kw_only=True)
class LicenceEnd(Fact):
    tag = "licence_end"
    affects = Affects.PARTY
    party: str
    last: date
    company_name: str = ""
    company_number: str = ""

    @property
    def about(self) -> About:
        return About(party=self.party)


@dataclass(frozen=True, kw_only=True)
class Contact(Fact):
    tag = "contact"
    affects = Affects.PROCEDURES
    party: str
    email: str
    name: str = ""
    role: str = "data"
    removed: bool = False

    @property
    def about(self) -> About:
        return About(party=self.party)
