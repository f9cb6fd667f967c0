from decimal import ROUND_HALF_UP, Decimal, localcontext

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from emr.operations.locking import dry_run
from tests.helpers import (
    EXAMPLES,
    MPAN,
    VOLUMES,
    certificate,
    emr,
    flow,
    load,
    report,
    unordered,
    volumes,
    withdraw,
)

pytestmark = pytest.mark.django_db
DAY = "15/01/2025"
TLMS = "BM Unit ID,Settlement Date,Settlement Period,TLM"
ZONAL = "Settlement Date,Settlement Run Type,Settlement Period,Zone,Off Taking,Delivering"


def meter(*lines, run=""):
    return load(VOLUMES, *(f"{n},{m},{DAY},1,{v},MWh,{run}" for n, m, v in map(str.split, lines)))


def test_the_example_gives_what_is_expected():
    emr("load", EXAMPLES / "wp25-cfd/in")
    table = emr("volumes", "--from", "26/10/2025", "--to", "27/10/2025").table
    held = [line for line in table if line["Volume MWh"]]
    assert unordered(held) == unordered(EXAMPLES / "wp25-cfd/expected.csv")
    assert len(table) == 3 * (50 + 48)


@pytest.fixture
def _market():
    report(
        "06/01/2025",
        "2__CALFA000,ALPHA,G,01/12/2024,_C,0.02,DEFAULT__C",
        "T_WORKS-1,ALPHA,T,01/12/2024,,0.02,",
        "T_GEN-1,GENCO,T,01/12/2024,,0.02,Station",
        "T_GEN-D,GENCO,T,01/12/2024,,0.02,Station",
        header="BM Unit ID,Party ID,BMU Type,Effective From,GSP Group Id,TLF,Trading Unit Name",
    )
    load(
        "Effective From Date,Effective To Date,ETLMOj+,ETLMOj-", "01/12/2024,28/02/2025,-0.05,0.01"
    )
    load("CfD ID,BM Unit ID,Effective From", "CFD-1,T_GEN-D,01/01/2025")


@pytest.mark.usefixtures("_market")
class TestRows:
    def test_a_suppliers_three_rules(self):
        certificate(f"C1,01/01/2025,{MPAN},0.6")
        load(flow("ALFA", f"{MPAN}|20250101"))
        load(TLMS, f"T_WORKS-1,{DAY},1,1.1")
        meter("2__CALFA000 GROSS 100", "2__CALFA000 NET 5", "T_WORKS-1 NET -20", f"{MPAN} AI 10")
        assert volumes(DAY, "--party", "ALPHA") == {
            "ALPHA SUPP_CfD": "116.0000 actual",  # 100 + 20 x 1.1 - 6
            "ALPHA SUPP_CM": "9.0000 actual",  # -5 + 20 - 6
            "ALPHA EXEMPT": "6.0000 actual",
        }

    def test_what_is_missing_drops_out_and_is_named(self):
        meter("T_WORKS-1 NET 20")
        assert volumes(DAY)["ALPHA SUPP_CM"] == "0.0000 incomplete"
        assert volumes(DAY)["CFD-1 CfD"] == " incomplete"
        told = emr("volumes", "--from", DAY, "--to", "16/01/2025").err
        assert (
            "No gross demand for 2__CALFA000, in some or all periods from 15/01/2025 to 16/01"
            in told
        )

    def test_a_row_at_zero_needs_no_data(self):
        certificate("C1,01/01/2025,,1,,,,,T_WORKS-1")
        meter("2__CALFA000 NET -20")
        assert volumes(DAY)["ALPHA SUPP_CM"] == "20.0000 actual"

    def test_each_source_of_a_tlm_gives_way_to_a_better(self):
        meter("T_GEN-D NET -10")
        assert volumes(DAY)["CFD-1 CfD"] == "-10.3000 estimated"  # 1 + 0.02 + 0.01
        meter("T_GEN-1 NET 11")
        assert volumes(DAY)["CFD-1 CfD"] == "-9.7000 estimated"  # The Trading Unit now delivers.
        load("Zone,Effective From,Effective To,TLF", "3,01/12/2024,28/02/2025,0.03")
        assert volumes(DAY)["CFD-1 CfD"] == "-9.8000 estimated"
        load(ZONAL, f"{DAY},SF,1,3,1.2,0.9", "", f"{DAY},SF,2", f"{DAY},SF,1,15,0,0")
        assert volumes(DAY)["CFD-1 CfD"] == "-9.0000 actual"
        load(TLMS, f"T_GEN-D,{DAY},1,1.5")
        assert volumes(DAY)["CFD-1 CfD"] == "-15.0000 actual"

    def test_a_later_run_wins_whenever_it_was_loaded(self):
        load(TLMS, f"T_GEN-D,{DAY},1,1", f"T_GEN-D,{DAY},2,1")
        later = meter("T_GEN-D NET 7", run="R1")
        load(VOLUMES, f"T_GEN-D,NET,{DAY},1,5,MWh,SF", f"T_GEN-D,NET,{DAY},2,6000,kWh,SF")
        assert volumes(DAY)["CFD-1 CfD"] == "7.0000 actual"
        assert volumes(DAY, period="2")["CFD-1 CfD"] == "6.0000 actual"
        withdraw(later)
        assert volumes(DAY)["CFD-1 CfD"] == "5.0000 actual"

    def test_a_day_is_the_sum_of_its_periods_with_the_worst_status(self):
        load(TLMS, f"T_GEN-D,{DAY},1,1", f"T_GEN-D,{DAY},2,1")
        load(VOLUMES, f"T_GEN-D,NET,{DAY},1,5.00005,MWh,", f"T_GEN-D,NET,{DAY},2,-2.00005,MWh,")
        [line] = emr("volumes", "--from", DAY, "--to", DAY, "--party", "CFD-1", "--daily").table
        assert list(line.values())[3:] == ["3.0000", "5.0001", "incomplete"]


def exactly(low, high, places):
    return st.sampled_from([Decimal(low), Decimal(high), Decimal(1)]) | st.decimals(
        low, high, places=places
    )


LARGEST = tuple(map(Decimal, ("999999.999999999", "1000", "9.999999999", "99.999999999")))
TERMS = st.tuples(
    exactly("-999999.999999999", "999999.999999999", 9),
    exactly("-1000", "1000", 11),
    st.none() | exactly("0.000000001", "9.999999999", 9),
    st.none() | exactly("0.000000001", "99.999999999", 9),
)


@given(st.lists(TERMS, min_size=1, max_size=6))
@example([LARGEST] * 40)
@example([(Decimal("-0.00005"), Decimal(1), None, None)])
def test_the_arrays_agree_with_plain_decimals(terms):
    rules = [
        f"CfD,CFD-1,01/01/2025,BMU,T_U-{n},{m:f},"
        f"{f'T_U-{n}' if tlm else ''},{f'LOND,{n + 1}' if llf else ','}"
        for n, (_, m, tlm, llf) in enumerate(terms)
    ]
    llfs = [f"LLF|{n + 1}\nSDT|20250115\nSPL|1|{t[3] or 1:f}" for n, t in enumerate(terms)]
    with dry_run():
        load(
            "Rule Type,Contract/Party Id,Eff. From Date,Metered Entity Type,Metered Entity Id,"
            "Multiplier,TLM,Distributor ID,LLFC ID",
            "CfD,CFD-1,01/01/2025,BMU,T_IDLE-1,1,,,",
            *rules,
        )
        meter("T_IDLE-1 NET 0", *(f"T_U-{n} NET {term[0]:f}" for n, term in enumerate(terms)))
        load(TLMS, *(f"T_U-{n},{DAY},1,{term[2] or 1:f}" for n, term in enumerate(terms)))
        header = "ZHD||D0265001|R|LOND|G|CAPG|20250101090000"
        load(header, "DIS|LOND", *llfs, f"ZPT|{3 + 3 * len(terms)}|0")
        found = volumes(DAY)["CFD-1 CfD"]
    with localcontext(prec=100):
        total = sum(volume * m * (tlm or 1) * (llf or 1) for volume, m, tlm, llf in terms)
        assert found == f"{total.quantize(Decimal('0.0001'), ROUND_HALF_UP) + 0:f} actual"


def test_more_of_the_largest_values_than_fit_in_64_bits():
    units = [f"2__CUNIT{n}" for n in range(10_000)]
    report("06/01/2025", *(f"{unit},ALPHA,S,01/01/2025" for unit in units))
    meter(*(f"{unit} NET -999999.999999999" for unit in units))
    assert volumes(DAY)["ALPHA SUPP_CM"] == "10000000000.0000 actual"
