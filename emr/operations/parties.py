"""Keeping the list of parties and CfDs."""

from collections.abc import Iterable

from emr.domain.cfd.facts import CfdFact, Contract
from emr.domain.cfd.rules import contract_of
from emr.domain.core.facts import Fact
from emr.domain.core.market import Market
from emr.domain.core.parties import Contact
from emr.domain.derive import CFD_ROW_FACTS
from emr.models import Party
from emr.models.bulk import filter_in_batches, insert
from emr.queries import facts


def name_parties(names: dict[str, str] | Iterable[str]) -> None:
    """Adds the parties that are new, and renames those given a new name."""
    given = names if isinstance(names, dict) else dict.fromkeys(names, "")
    held = {
        p.id: p.name for part in filter_in_batches(Party.objects.all(), "id", given) for p in part
    }
    insert(Party, ("id", "name"), [item for item in given.items() if item[0] not in held])
    for party, name in held.items():
        if given[party] not in ("", name):
            Party.objects.filter(id=party).update(name=given[party])


def note_parties_in(changed: list[Fact]) -> None:
    """Call once the facts have been added or withdrawn."""
    cfds = {fact.about.party for fact in changed if isinstance(fact, (CfdFact, *CFD_ROW_FACTS))}
    name_parties(cfds | {fact.party for fact in changed if isinstance(fact, Contact)})
    market = Market(facts.about_any([Contract], "party", cfds), {})
    contracts = [contract_of(cfd, market.facts(Contract, party=cfd)) for cfd in cfds]
    name_parties({contract.generator for contract in contracts if contract.generator})
    Party.objects.bulk_update(
        [Party(c.cfd, c.name or "", is_cfd=True, generator=c.generator or "") for c in contracts],
        ["name", "is_cfd", "generator"],
        batch_size=100,
    )
