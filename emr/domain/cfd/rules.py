"""The CfD rows of a BM Unit or a private network's meter (WP25 2.9 to 2.11, 5.4)."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from emr.domain.cfd.facts import CfdRow, Contract, MappedUnit, PrivateNetwork, Redefinition
from emr.domain.cfd.networks import distributor_of, llfc_doubts
from emr.domain.core.calendar import DAY, OPEN, uk, uk_range
from emr.domain.core.derivation import PARTY, Derivation, Lane, Subject, Work
from emr.domain.core.facts import StatedRow, latest
from emr.domain.core.identifiers import GSP_GROUPS
from emr.domain.core.market import Market
from emr.domain.core.rows import Key, RowValues, Rules
from emr.domain.core.timeline import Reason, Step, merge, overlay, pieces, until, without
from emr.domain.core.wording import format_decimal, join_names
from emr.domain.metering.facts import Distributor, LossClasses, UnitZone
from emr.domain.metering.zones import reference_unit


def contract_of(cfd: str, records: Iterable[Contract]) -> Contract:
    """The contract, with each field from the latest record that gives it."""
    contract = Contract(cfd=cfd)
    for record in records:
        said = {name: value for name, value in record.stated.items() if value is not None}
        source = record.source if record.last else contract.source  # For citing the end date.
        contract = replace(contract, source=source, **said)  # type: ignore[arg-type]
    return contract


def derive_cfd_rows(market: Market, account: Derivation) -> None:
    given, mapped = _given(market, account), _mapped(market, account.entity)
    if not (given or mapped):
        return
    counted = {key: [s for s in line if s.value.multiplier] for key, line in given.items()}
    for key, line in mapped.items():
        rivals = [s for rules in (mapped, counted) for k in rules if k != key for s in rules[k]]
        for step in rivals + given.get(key, []):
            line = without(line, _displacing(step, is_own=step in given.get(key, [])))
        account.rules[key] = line
        labels = [step.with_value(key.party) for step in mapped[key]]
        account.lanes.append(Lane("LCCC's mapping", labels, f"It does not name {key.party}."))
    for key, line in counted.items():
        account.rules[key] = sorted(account.rules.get(key, []) + line, key=lambda step: step.first)
    _review_shares(account, given, mapped)


def _displacing(step: Step[RowValues], *, is_own: bool) -> Step[RowValues]:
    if is_own:
        return step
    began = Reason("Another CfD has the unit too, so an operator must give the shares.", "WP25 2.9")
    ended = Reason("No other CfD has the unit from then.", "WP25 2.9")
    return Step(step.first, step.last, step.value, (began,), (ended,))


def _given(market: Market, derivation: Derivation) -> Rules:
    """Operators' rows. Each takes over from its own Effective From."""
    facts: list[StatedRow] = [
        *market.facts(CfdRow, entity=derivation.entity),
        *market.facts(PrivateNetwork, entity=derivation.entity),
    ]
    lines: dict[Key, list[Step[StatedRow]]] = defaultdict(list)
    for fact in sorted(latest(facts, lambda f: (f.key, f.first)), key=lambda f: f.first):
        text = f"An operator set {fact.party}'s row {uk_range(fact.first, fact.last)}."
        for step in _in_force(market, fact, _step(fact, text)):
            lines[fact.key] = overlay(lines[fact.key], step.with_value(fact))
    return {
        key: [row for step in line if (row := _checked(market, derivation, step))]
        for key, line in lines.items()
    }


def _checked(
    market: Market, derivation: Derivation, stated: Step[StatedRow]
) -> Step[RowValues] | None:
    fact, kv = stated.value, None
    step: Step[RowValues] | None = stated.with_value(fact.values)
    if step and isinstance(fact, PrivateNetwork):
        step, kv = _networked(market, derivation, fact, step), fact.voltage
    if step and step.value.llfc:
        for number, text in enumerate(llfc_doubts(market.facts(LossClasses), step, kv)):
            derivation.add_work_item(
                "llfc_doubt", f"{fact.party}: {text}", f"{fact.party} {step.first} {number}"
            )
    return step


def _mapped(market: Market, unit: str) -> Rules:
    facts = market.facts(MappedUnit, entity=unit)
    newest = {fact.key: fact.source.document for fact in facts}
    rules: Rules = defaultdict(list)
    for fact in facts:
        if fact.source.document == newest[fact.key]:
            text = f"LCCC's mapping gives the unit to {fact.party} from {uk(fact.first)}."
            for step in _in_force(market, fact, _step(fact, text)):
                rules[fact.key] = overlay(rules[fact.key], step)
    return dict(rules)


def _step(fact: StatedRow, text: str) -> Step[RowValues]:
    document = fact.source.document
    ended = Reason(f"Its Effective To is {uk(fact.last)}.", "WP25 2.10", document)
    because = [
        fact.tlm and Reason(f"Its volume is multiplied by the TLM of {fact.tlm}.", "WP25 5.1.11"),
        fact.apply_dsf
        and Reason("LCCC's dated DSF fraction replaces its multiplier.", "WP25 5.1.10"),
    ]
    began = Reason(text, "WP25 2.9", document)
    return Step(
        fact.first, fact.last, fact.values, (began,), (ended,), tuple(r for r in because if r)
    )


def _in_force(market: Market, fact: StatedRow, step: Step[RowValues]) -> list[Step[RowValues]]:
    line = [step]
    for new in market.facts(Redefinition, party=fact.party):
        if isinstance(fact, MappedUnit) or new.source.order > fact.source.order:
            text = f"An extract redefines {fact.party}'s rule from {uk(new.first)}."
            line = until(line, new.first - DAY, (Reason(text, "WP25 2.10", new.source.document),))
    contract = contract_of(fact.party, market.facts(Contract, party=fact.party))
    text = f"The contract ends on {uk(contract.last or OPEN)}."
    return until(
        line, contract.last or OPEN, (Reason(text, "WP25 2.11", contract.source.document),)
    )


def _networked(
    market: Market, derivation: Derivation, fact: PrivateNetwork, step: Step[RowValues]
) -> Step[RowValues] | None:
    """A private network gets no row until its distributor and TLM are known."""
    distributor = distributor_of(fact.mpan, market.facts(Distributor))
    if not distributor:
        text = f"{fact.party} has no row yet: no distributor is known for code {fact.mpan[:2]}."
        derivation.add_work_item("distributor_unknown", text, fact.party)
        return None
    why = Reason(f"Boundary MPAN {fact.mpan} is on {distributor}'s network.", "WP25 5.4.1")
    step = step.with_value(step.value._replace(distributor=distributor), why)
    if fact.tlm or not fact.zone:
        return step
    group = GSP_GROUPS[fact.zone - 1]
    if not (reference := reference_unit(market.facts(UnitZone), fact.zone)):
        text = f"{fact.party} has no row yet: GSP Group {group} has no reference unit."
        derivation.add_work_item("reference_missing", text, fact.party)
        return None
    text = f"It takes the TLM of {reference.unit}, the reference unit of GSP Group {group}."
    why = Reason(text, "WP25 5.4.1", reference.source.document)
    return step.with_value(step.value._replace(tlm=reference.unit), why)


def _review_shares(derivation: Derivation, given: Rules, mapped: Rules) -> None:
    waiting: list[Step[tuple[str, ...]]] = []
    excess: list[Step[tuple[str, ...]]] = []
    for first, last, steps in pieces(*given.values(), *mapped.values()):
        shares = {key.party: s.value for key, s in zip(given, steps, strict=False) if s}
        named = {key.party for key, s in zip(mapped, steps[len(given) :], strict=True) if s}
        counted = {
            cfd: v.multiplier for cfd, v in shares.items() if v.multiplier and not v.apply_dsf
        }
        total = sum(counted.values())
        if len(named | counted.keys()) > 1 and named - shares.keys() and total < 1:
            waiting.append(Step(first, last, tuple(sorted(named | counted.keys()))))
        if len(counted) > 1 and total > 1:
            excess.append(
                Step(first, last, tuple(f"{c} at {format_decimal(m)}" for c, m in counted.items()))
            )
    unit = derivation.entity
    for step in merge(waiting):
        text = f"{unit} serves {join_names(step.value)} {uk_range(step.first, step.last)}."
        derivation.add_work_item(
            "shares_missing", f"{text} Rows with no share are not issued.", str(step.first)
        )
    for step in merge(excess):
        text = f"{unit} is given to {join_names(step.value)} {uk_range(step.first, step.last)}."
        derivation.add_work_item(
            "shares_over_one", f"{text} Shares must total at most 1.", str(step.first)
        )


def contract_work(market: Market, cfd: str) -> list[Work]:
    contract = contract_of(cfd, market.facts(Contract, party=cfd))
    rows = latest(market.facts(CfdRow, party=cfd), lambda fact: (fact.key, fact.first))
    live = [row for row in rows if _in_force(market, row, _step(row, ""))]
    if contract.dual_scheme and not any(row.apply_dsf and row.multiplier for row in live):
        text = f"{cfd} is a Dual Scheme Facility, but none of its rows applies the DSF fraction."
        return [Work("dsf_row_missing", Subject(PARTY, cfd), text)]
    return []
