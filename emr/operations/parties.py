"""Keeping the list of parties and CfDs."""

from collections.abc import Iterable

from emr.domain.cfd.facts import CfdFact, Contract
from emr.domain.cfd.rules import contract_of
from emr.domain.core.facts import Fact
from emr.domain.core.market import Market
from emr.domain.core.parties import Contact
from emr.domain.derive import CFD_FACTS, CFD_ROW_FACTS
from emr.models import Party
from emr.models.bulk import filter_in_batches, insert
from emr.operations import generators
from emr.queries.core import facts
from emr.queries.rules.cfds import party_ids_among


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


def note_parties_in(changed: list[Fact], also: Iterable[str] = ()) -> None:
    """Call once the rows are stored. Of the parties in `also`, any CfD is looked at again too."""
    cfds = {fact.about.party for fact in changed if isinstance(fact, (CfdFact, *CFD_ROW_FACTS))}
    name_parties(cfds | {fact.party for fact in changed if isinstance(fact, Contact)})
    cfds |= {fact.about.party for fact in facts.about_any(CFD_FACTS, "party", set(also) - cfds)}
    # An id that is a party's is never a CfD's, or its "Generator" would see that party's rows.
    mistaken = party_ids_among(cfds)
    Party.objects.filter(id__in=mistaken).update(is_cfd=False, generator="")
    market = Market(facts.about_any([Contract], "party", cfds - mistaken), {})
    records = {cfd: market.facts(Contract, party=cfd) for cfd in cfds - mistaken}
    periods = generators.store_periods(records | {party: [] for party in mistaken})
    name_parties({period.generator for period in periods})
    latest = {period.cfd: period.generator for period in periods}
    Party.objects.bulk_update(
        [
            Party(cfd, contract_of(cfd, own).name or "", is_cfd=True, generator=latest.get(cfd, ""))
            for cfd, own in records.items()
        ],
        ["name", "is_cfd", "generator"],
        batch_size=100,
    )
