"""Files that give the same rows and work items whichever comes first."""

import pytest

from tests.helpers import MPAN, OTHER_MPAN, certificate, work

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
