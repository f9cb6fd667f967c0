import pytest

from emr.models import Registration
from tests.helpers import emr

pytestmark = pytest.mark.django_db
OLD, NEW = "reg_bm_units_2022-06-07.csv", "reg_bm_units_2024-03-16.csv"


@pytest.mark.parametrize(
    ("files", "rows", "parties"),
    [([NEW], 8074, 123), ([OLD, NEW], 9208, 144), ([NEW, OLD], 9208, 144)],
)
def test_the_portal_reports(real, files, rows, parties):
    ran = emr("load", *(real / name for name in files))
    assert len(ran.out.splitlines()) < 20 * len(files)
    table = emr("extract", "--all").table
    assert (len(table), len({line["Contract/Party Id"] for line in table})) == (rows, parties)


def test_insights_ends_no_unit(real):
    def live():
        return set(Registration.objects.filter(last__year=9999).values_list("unit", flat=True))

    emr("load", real / OLD, real / NEW)
    before = live()
    assert emr("load", real / "insights_bmunits_2026-06-06.json").status == 0
    assert live() > before
    assert emr("verify").status == 0
