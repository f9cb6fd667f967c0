"""The registered CVA rules. Unlike their volumes, these need no NumPy."""

from collections.abc import Iterable
from dataclasses import replace

from emr.domain.cva.facts import CvaRule, Election, MeterChannel
from emr.domain.cva.register import CvaRegister
from emr.domain.cva.review import UnitProblem, problems
from emr.queries.core import facts, register
from emr.queries.core.known import NOW, Known


def with_report_details(rules: list[CvaRule], known: Known = NOW) -> list[CvaRule]:
    """With the Lead Party and GSP Group that the BM Unit reports give, where a rule has none."""
    histories, done = known.histories({rule.unit for rule in rules}), []
    for rule in rules:
        spells = histories.get(rule.unit, [])
        spell = next((s for s in spells if s.last >= rule.first), spells[-1] if spells else None)
        party, group = (spell.terms.party, spell.terms.gsp_group) if spell else ("", "")
        done.append(replace(rule, party=rule.party or party, gsp_group=rule.gsp_group or group))
    return done


def cva_register(
    rules: Iterable[CvaRule] = (), elections: Iterable[Election] = (), known: Known = NOW
) -> CvaRegister:
    """What is held, with any more that are about to be."""
    every = with_report_details([*known.facts(CvaRule), *rules], known)
    return CvaRegister(every, [*known.facts(Election), *elections])


def problems_in(registered: CvaRegister) -> list[UnitProblem]:
    if not registered.rules:
        return []
    histories = register.histories(registered.rules)
    types = {unit: spells[-1].terms.type for unit, spells in histories.items()}
    return problems(registered, facts.held(MeterChannel), types)
