import csv
from collections import Counter
from decimal import Decimal

import pytest

from emr.models import Registration
from tests.helpers import emr, rows, work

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


def read(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def test_every_real_input_loads_as_it_is(real):
    not_inputs = ("README", "lccc_daily_generation")
    inputs = [file for file in real.iterdir() if not file.name.startswith(not_inputs)]
    ran = emr("load", *inputs)
    assert (ran.status, "was ignored" in ran.err) == (0, False), ran.err
    assert len(rows(rule_type="CfD")) == 80 - 21  # The mapping's, less those of shared units.
    assert work().count("shares_missing") == 7
    assert emr("verify").status == 0


def test_cfd_volumes_are_within_one_per_cent_of_what_lccc_published(real):
    names = OLD, "cfd_to_bm_unit_mapping.csv", "tlf_winter_2022.csv", "etlmo.csv"
    emr("load", *(real / name for name in (*names, "cfd_unit_volumes_january_2023.csv")))
    published, ours = Counter(), Counter()
    for line in read(real / "lccc_daily_generation_january_2023.csv"):
        published[line["CfD_ID"]] += Decimal(line["CFD_Generation_MWh"])
    for line in emr("volumes", "--from", "2023-01-01", "--to", "2023-01-15", "--daily").table:
        ours[line["Contract/Party Id"]] += Decimal(line["Floored MWh"] or 0)
    errors = {cfd: ours[cfd] / total - 1 for cfd, total in published.items()}
    overall = sum(ours[cfd] for cfd in published) / published.total() - 1
    print(f"{overall:+.2%} in all, from {min(errors.values()):+.2%} to {max(errors.values()):+.2%}")
    assert len(errors) == 10
    assert max(map(abs, errors.values())) < Decimal("0.01")


def test_a_suppliers_volume_is_minus_the_sum_of_its_settled_units(real):
    settled = real / "S0142_20230330_SF_20230425121906_GOLD.csv"
    emr("load", real / OLD, settled)
    expected = Counter()
    for line in read(settled):
        expected[line["Settlement Period"]] -= Decimal(line["BM Unit Metered Volume"])
    ran = emr("volumes", "--from", "30/03/2023", "--to", "30/03/2023", "--party", "GOLD")
    net = [line for line in ran.table if line["Rule Type"] == "SUPP_CM"]
    assert {ln["Settlement Period"]: Decimal(ln["Volume MWh"]) for ln in net} == expected
    statuses = {(line["Rule Type"], line["Status"]) for line in ran.table}
    assert statuses == {("SUPP_CM", "actual"), ("SUPP_CfD", "incomplete")}
    assert "No gross demand for 2__AGESL000" in ran.err
