"""Who a case is waiting for."""

from emr.domain.procedures.cases import AWAITING_PARTY, OPERATOR, PARTY
from emr.models import Case


def whose_move(case: Case) -> str | None:
    """None once it is closed. A party cannot answer a request that it has not been sent."""
    if case.closed_at:
        return None
    is_asked = (case.process, case.stage) in AWAITING_PARTY and not case.request_is_unsent
    return PARTY if is_asked else OPERATOR
