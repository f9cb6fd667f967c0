"""Files that give the same rows and work items whichever comes first."""

import pytest

from emr.models import WorkItem
from tests.helpers import MPAN, OTHER_MPAN, certificate, day, load, work

pytestmark = pytest.mark.django_db

either_order = pytest.mark.parametrize("step", [1, -1], ids=["as issued", "renewal first"])


def terms(first, renewal, step):
    for issued, meters in [("14/03/2024", first), ("14/03/2025", renewal)][::step]:
        certificate(*(f"EII-1,{issued},{meter},0.85,,,,," for meter in meters))


@either_order
def test_a_renewal_that_drops_a_meter_is_a_work_item(step):
    terms([MPAN, OTHER_MPAN], [MPAN], step)
    assert work("EII-1") == ["meter_left_out"]


@either_order
def test_a_renewal_that_adds_a_meter_leaves_none_out(step):
    terms([MPAN], [MPAN, OTHER_MPAN], step)
    assert work("EII-1") == []


@pytest.mark.parametrize("step", [1, -1])
def test_shares_over_one_are_named_in_order_of_cfd(step):
    header = (
        "Rule Type,Contract/Party Id,Eff. From Date,Metered Entity Type,Metered Entity Id,"
        "Multiplier"
    )
    for cfd, share in [("CFD-1", "1"), ("CFD-2", "0.4")][::step]:
        load(header, f"CfD,{cfd},01/01/2024,BMU,T_WIND-1,{share}", as_of=day("01/06/2024"))
    item = WorkItem.objects.open().get(kind="shares_over_one")
    assert "CFD-1 at 1.00 and CFD-2 at 0.40" in item.text
