"""Small histories that are reissued, late or mistaken. Each folder of `cases/rules` is one."""

import pytest

from emr.domain.procedures.cases import OPERATOR
from emr.models import Case, WorkItem
from emr.operations.casework import registrations
from tests.helpers import MPAN, ROOT, VOLUMES, client_for, emr, load, rows, volumes, work

pytestmark = pytest.mark.django_db
CASES = ROOT / "tests" / "cases" / "rules"


def load_case(name, *numbers, options=()):
    """Loads the files with these numbers, or all, and gives the last one's result."""
    files = sorted((CASES / name).iterdir())
    for file in [files[number - 1] for number in numbers] or files:
        ran = emr("load", file, *options)
        assert ran.status == 0, ran.err
    assert emr("verify").status == emr("work").status == 0
    return ran


def item_text(kind):
    return WorkItem.objects.open().get(kind=kind).text


def exempt(entity=MPAN):
    return rows(entity, "EXEMPT")


def shares(first, last):
    """Each share, as {"MPID measure day period": kWh}."""
    return {
        f"{line['Supplier MPID']} {line['Measure']} {line['Settlement Date'][-2:]} "
        f"{line['Settlement Period']}": float(line["Volume kWh"])
        for line in emr("split", "--from", first, "--to", last).table
    }


def cva_volume(unit, day):
    [volume] = [
        line["Volume MWh"]
        for line in emr("cva", "volumes", "--from", day, "--to", day).table
        if (line["Aggregation Unit ID"], line["Settlement Period"]) == (unit, "1")
    ]
    return volume


class TestCertificates:
    @pytest.mark.parametrize("order", [(1, 2, 3, 4, 5), (4, 1, 2, 3, 5), (5, 4, 3, 2, 1)])
    def test_a_revoked_exemption_does_not_return_from_an_opening_extract(self, order):
        load_case("opening-extract", *order)
        assert exempt() == ["ALPHA 0.85 15/03/2025 06/09/2025"]
        assert rows("2__CALFA000") == ["ALPHA 1.00 01/10/2014"]

    @pytest.mark.parametrize("order", [(1, 2, 3, 4), (1, 4, 3, 2)])
    def test_a_renewal_with_the_same_id_is_a_new_term(self, order):
        load_case("renewal-with-the-same-id", *order)
        assert exempt() == ["ALPHA 0.85 15/03/2025 30/06/2026", "ALPHA 0.90 01/07/2026 30/06/2027"]
        assert "certificate_reissued" in work()

    def test_a_list_that_repeats_a_notice_changes_nothing(self):
        expected = ["ALPHA 0.85 15/03/2025 30/12/2025", "ALPHA 0.45 31/12/2025 30/06/2026"]
        load_case("list-repeats-a-notice", 1, 2, 3, 4)
        assert exempt() == expected
        load_case("list-repeats-a-notice", 5)
        assert exempt() == expected

    def test_beside_its_base_unit_the_mpan_is_the_meter(self):
        load_case("mpan-with-its-base-unit", 1, 3)
        assert "2__CALFA000" in load_case("mpan-with-its-base-unit", 2).err
        assert exempt() == ["ALPHA 0.85 15/03/2025 30/06/2026"]
        assert rows("2__CALFA000") == ["ALPHA 1.00 01/03/2025"]

    def test_two_msids_in_one_unit_are_one_meter(self):
        load_case("two-msids-in-one-unit")
        assert "ALPHA 0.15 15/03/2025 30/06/2026" in rows("T_STEEL-1")
        assert exempt("T_STEEL-1") == ["ALPHA 0.85 15/03/2025 30/06/2026"]

    def test_a_meter_left_off_a_certificate_stays_exempt(self):
        load_case("certificate-drops-a-meter")
        assert exempt() == ["ALPHA 0.85 15/03/2025 30/06/2026"]
        assert MPAN in item_text("meter_left_out")

    def test_a_later_date_says_that_the_earlier_still_governs(self):
        assert "01/06/2025" in load_case("date-corrected-to-later").err
        assert exempt()[0] == "ALPHA 0.85 15/03/2025 31/05/2025"

    def test_a_later_date_can_replace_the_earlier(self):
        load_case("date-corrected-to-later", 1, 2, 3, 4)
        load_case("date-corrected-to-later", 5, options=["--replaces", 4])
        assert exempt() == ["ALPHA 0.85 15/03/2025 31/08/2025", "BETA 0.85 01/09/2025 30/06/2026"]


class TestUnits:
    def test_a_new_lead_party_can_be_back_dated(self):
        load_case("back-dated-lead-party", 1, 2, 3)
        assert "unit_uncharged" in work()
        load_case("back-dated-lead-party", 4)
        assert rows("2__CGAMM000") == ["GAMMA 1.00 01/03/2025 05/03/2025", "BETA 1.00 06/03/2025"]
        assert "unit_uncharged" not in work()

    def test_a_unit_missing_for_a_week_never_left(self):
        load_case("unit-missing-for-a-week")
        assert rows("T_STEEL-1") == ["ALPHA 1.00 01/03/2025"]

    def test_a_party_can_be_licensed_again(self):
        load_case("licensed-again", 1, 2, 3, 4)
        assert "2__CGAM2000" in item_text("unit_uncharged")
        load_case("licensed-again", 5)
        assert rows("2__CGAM2000") == ["GAMMA 1.00 05/06/2026"]
        assert "unit_uncharged" not in work()


class TestCfds:
    @pytest.mark.parametrize("order", [(1, 2), (2, 1)])
    def test_the_newest_mapping_counts(self, order):
        load_case("older-mapping-last", *order)
        assert rows("C__AOLD001", "CfD") == ["AAA-ONE-001 1.00 01/12/2022 28/02/2025"]

    def test_a_partys_id_is_refused_as_a_cfd_id(self):
        load_case("cfd-id-is-a-party", 1)
        ran = emr("load", CASES / "cfd-id-is-a-party" / "2-contracts.csv")
        assert (ran.status, "BETA" in ran.err) == (1, True)

    def test_a_cfd_id_that_turns_out_to_be_a_party_gives_no_access(self):
        load_case("cfd-id-is-a-party", 2, 1)
        assert "cfd_is_party" in work()
        seen = client_for("ALPHA").get("/api/v1/rules/").json()["results"]
        assert {rule["party"] for rule in seen} == {"ALPHA"}

    def test_a_private_networks_import_is_subtracted_whatever_its_sign(self):
        load_case("private-network-import")
        assert volumes("26/10/2025")["AAA-MNO-001 CfD"] == "8.1360 actual"  # (10 - 2) x 1.017


class TestSharedMeters:
    def test_a_tenant_that_reads_zero_gets_nothing(self):
        load_case("tenant-reads-zero")
        split = shares("14/01/2026", "14/01/2026")
        assert (split["BETA AI 14 1"], split["ALFA AI 14 1"]) == (0, 100)

    def test_nominating_one_day_again_leaves_the_later_days(self):
        load_case("one-day-nominated-again")
        split = shares("17/01/2026", "19/01/2026")
        assert [split[f"ALFA AE {day} 20"] for day in (17, 18, 19)] == [20, 50, 90]

    def test_import_and_export_are_shared_apart(self):
        load_case("shared-both-ways")
        split = shares("14/01/2026", "14/01/2026")
        assert (split["ALFA AE 14 20"], split["ALFA AI 14 20"]) == (10, 70)

    def test_a_schedule_in_two_files_outlasts_the_first(self):
        load_case("schedule-in-two-files")
        assert emr("withdraw", 1, "--reason", "Sent twice").status == 0
        assert shares("14/01/2026", "14/01/2026")["ALFA AE 14 20"] == 35


class TestCva:
    def test_a_group_take_is_revised_when_a_unit_ends(self):
        load_case("cva-unit-ends")
        case = Case.objects.get(title="Revised Group Take for _A")
        assert cva_volume("_A", "15/01/2026") == ""
        registrations.move(case.id, "agreed", who="olive", role=OPERATOR)
        assert cva_volume("_A", "15/01/2026") == "-100.0000"

    def test_half_a_switch_is_pointed_out(self):
        assert "1234.RED5" in load_case("cva-half-a-switch", 1, 2, 3, 4).err
        assert "1234.RED5" in item_text("channel_counted_twice")

    def test_normal_is_the_unnamed_rule(self):
        load_case("cva-back-to-normal")
        channels = {"RED1,AE": 10, "RED5,AE": 5, "RED1,AI": 0, "RED5,AI": 0}
        readings = [
            f"1234.{channel},{day}/01/2026,1,{mwh},MWh,"
            for day in (20, 21)
            for channel, mwh in channels.items()
        ]
        load(VOLUMES, *readings)
        assert cva_volume("T_RED-1", "20/01/2026") == "15.0000"
        assert cva_volume("T_RED-1", "21/01/2026") == "10.0000"
