"""Proposing a revised Group Take when a group gains or loses a unit (BSCP75 3.1.8 to 3.1.13)."""

from typing import Any

from emr.domain.cfd.networks import nominated_ldso
from emr.domain.core.calendar import uk
from emr.domain.core.identifiers import GSP_GROUPS
from emr.domain.core.wording import join_names
from emr.domain.cva.register import CvaRegister, GroupTakeProposal
from emr.domain.procedures.cases import GROUP_TAKE
from emr.formats.kinds.cva import CVA_RULES
from emr.models import Case
from emr.operations.work_queue import case_records


def propose(book: CvaRegister) -> None:
    """Keeps one open case for each group whose Group Take lacks a unit, or has one that ends."""
    cases = Case.objects.filter(process=GROUP_TAKE)
    declined = [case.details for case in cases.filter(stage="declined")]
    proposals = [proposal for g in GSP_GROUPS if (proposal := _next_proposal(book, g, declined))]
    wanted = {proposal.group: (proposal, _details(proposal)) for proposal in proposals}
    for case in cases.filter(stage="proposed"):
        group = case.details["lines"][0]["unit"]
        if group in wanted and wanted[group][1] == case.details:
            del wanted[group]
        else:
            case_records.advance(
                case, "overtaken", who="emr", action="The group's rules have changed"
            )
    for proposal, details in wanted.values():
        text = f"For {join_names(proposal.units)}, from {uk(proposal.first)}: {proposal.expression}"
        party, title = details["lines"][0]["party"], f"Revised Group Take for {proposal.group}"
        case = case_records.open_case(
            GROUP_TAKE,
            "proposed",
            who="emr",
            action="Proposed",
            text=text,
            party=party,
            title=title,
            details=details,
        )
        case_records.ask(case, f"Please agree this within 5 Working Days. {text}")


def _next_proposal(
    book: CvaRegister, group: str, declined: list[dict[str, Any]]
) -> GroupTakeProposal | None:
    """A proposal that was dropped is not made again, and does not hold up those after it."""
    ignoring: set[str] = set()
    while (proposal := book.group_take_proposal(group, ignoring)) and _details(
        proposal
    ) in declined:
        ignoring.update(proposal.units)
    return proposal


def _details(proposal: GroupTakeProposal) -> dict[str, Any]:
    line = {
        "unit": proposal.group,
        "type": "G",
        "first": uk(proposal.first),
        "expression": proposal.expression,
        "party": proposal.party or nominated_ldso(proposal.group),
    }
    return {"kind": CVA_RULES.name, "lines": [line]}
