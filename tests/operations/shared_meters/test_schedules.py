from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emr.formats.parsing.problems import Refused
from emr.models import RefusedSchedule
from emr.operations.locking import dry_run
from tests.helpers import (
    EXAMPLES,
    MPAN,
    VOLUMES,
    certificate,
    client_for,
    emr,
    flow,
    load,
    text,
    two_suppliers,
    unordered,
    volumes,
)

pytestmark = pytest.mark.django_db
DAY = "14/01/2026"
HEADER = (
    "Schedule ID,Shared Meter,Measure,Method,Received At,Effective From,Capacity Limit kWh,"
    "Precision,Sent By,MSID,Supplier MPID,Role,Value,Sub Meter,Default Percentage,"
    "Settlement Period,Shortfall MSID"
)


def schedule(
    method,
    *shares,
    name="S1",
    meter="SITE",
    received="01/01/2025 09:00",
    first="02/01/2025",
    terms="200,,",
    measure="AI",
):
    """Each share is "MSID,value,sub-meter,default,period,shortfall". The first is the Primary's."""
    lines = []
    for share in shares:
        msid, _, rest = share.partition(",")
        who = "ALFA,primary" if msid == shares[0].split(",")[0] else "BETA,secondary"
        lines.append(
            f"{name},{meter},{measure},{method},{received},{first},{terms},{msid},{who},{rest}"
        )
    return load(HEADER, *lines)


def split(reading, day=DAY, period=1, **sub_meters):
    readings = {"SITE": reading, **sub_meters}
    load(VOLUMES, *(f"{name},AI,{day},{period},{kwh},kWh" for name, kwh in readings.items()))
    table = emr("split", "--from", day, "--to", day).table
    return {ln["MSID"]: ln["Volume kWh"] for ln in table if ln["Settlement Period"] == str(period)}


def test_the_example_gives_what_is_expected():
    emr("load", EXAMPLES / "shared-meters/in")
    table = emr("split", "--from", DAY, "--to", "15/01/2026").table
    assert unordered(table) == unordered(EXAMPLES / "shared-meters/expected.csv")


@pytest.mark.parametrize(
    ("shares", "terms", "reading", "expected"),
    [
        (["A,50", "B"], ",,", "5", "3.0 2.0"),
        (["A,100", "B"], ",,", "0.6", "0.6 0.0"),  # Never above the reading.
        (["A,35", "B"], ",0.1,", "96.4", "33.7 62.7"),
        (["A,34", "B,33", "C,33"], ",,", "11.25", "4.25 4.0 3.0"),  # 3.825, 3.7125 and 3.7125.
    ],
)
def test_rounding_of_percentages(shares, terms, reading, expected):
    schedule("Percentage", *shares, terms=terms)
    assert " ".join(split(reading).values()) == expected


@pytest.mark.parametrize(
    ("day", "received", "first_period"),
    [
        (DAY, "14/01/2026 00:00", 3),
        (DAY, "14/01/2026 00:01", 4),
        ("29/03/2026", "29/03/2026 02:00", 5),  # Two hours on the clock, but one has passed.
        ("25/10/2026", "25/10/2026 02:00", 9),  # Three have passed.
    ],
)
def test_gate_closure(day, received, first_period):
    schedule("Percentage", "A,10", "B")
    late = schedule("Percentage", "A,90", "B", name="S2", received=received, first=day)
    assert "after Gate Closure" in late.warnings[0]
    assert split(100, day, first_period - 1)["A"] == "10.0"
    assert split(100, day, first_period)["A"] == "90.0"


def test_with_no_schedule_the_primary_takes_all():
    schedule("Percentage", "A,10", "B", first="01/02/2026")
    assert split(100) == {"A": "100.0"}
    ran = emr("split", "--from", DAY, "--to", DAY)
    assert (ran.table[0]["Schedule ID"], "Primary takes all" in ran.err) == ("", True)


def test_blocks_over_the_limit_give_way_to_the_latest_day_within_it():
    rest = "A,,,,,SHORT"
    schedule(
        "Fixed Block", rest, "B,300", name="S3", received="03/01/2025 09:00", first="01/01/2026"
    )
    assert split(100) == {"A": "100.0", "B": "0.0", "SHORT": "0.0"}
    schedule("Fixed Block", rest, "B,20", "B,130,,,2")
    assert split(100) == {"A": "80.0", "SHORT": "0.0", "B": "20.0"}
    assert split(100, period=2) == {"A": "0.0", "SHORT": "30.0", "B": "130.0"}


@pytest.mark.parametrize(
    ("method", "shares", "sub_meters", "expected", "why"),
    [
        ("Pro Rata", ["A,,SA,70", "B,,SB,30"], {"SA": 1}, "70.0 30.0", "SB has no reading"),
        ("Pro Rata", ["A,,SA,70", "B,,SB"], {"SA": 0, "SB": 0}, "70.0 30.0", "reads zero"),
        ("Pro Rata", ["A,,SA", "B,,SB"], {"SB": 5}, "100.0 0.0", "Primary takes all"),
        ("Loss Factor", ["A,,,40", "B,1.1,SB,60"], {"SB": 95}, "40.0 60.0", "would be negative"),
    ],
)
def test_a_faulty_sub_meter_brings_in_the_default(method, shares, sub_meters, expected, why):
    schedule(method, *shares)
    assert " ".join(split(100, **sub_meters).values()) == expected
    assert why in emr("split", "--from", DAY, "--to", DAY).err


def test_a_virtual_share_feeds_a_second_round():
    schedule("Percentage", "A,25", "B", meter="INNER", name="S2")
    schedule("Pro Rata", "INNER,,SA", "C,,SB")
    assert split(100, SA=4, SB=1) == {"C": "20.0", "A": "20.0", "B": "60.0"}
    with pytest.raises(Refused, match="feed each other"):
        schedule("Percentage", "SITE,25", "B", meter="INNER", name="S3")


@pytest.mark.parametrize(
    ("method", "shares", "more", "message"),
    [
        ("Percentage", ["A,60", "B,30"], {}, "total 100"),
        ("Percentage", ["A,60.5", "B"], {}, "whole percentage"),
        ("Percentage", ["A,60,,,1", "B"], {}, "row for period 2"),
        ("Percentage", ["A,60", "B"], {"terms": ",,BETA"}, "Only the Primary"),
        ("Percentage", ["A,60", "B"], {"name": "S1"}, "takes a new id"),
        ("Capped Block", ["A,-1", "B"], {}, "negative"),
        ("Capped Block", ["A,1.5", "B"], {}, "whole number of kWh"),
        ("Fixed Block", ["A,,,,,SHORT", "B,5"], {"terms": ",,"}, "capacity limit"),
        ("Fixed Block", ["A", "B,5"], {}, "Shortfall MSID"),
        ("Pro Rata", ["A,,SA", "B"], {}, "needs a sub-meter"),
    ],
)
def test_an_invalid_schedule_is_refused_and_logged_and_the_earlier_runs_on(
    method, shares, more, message
):
    schedule("Percentage", "A,10", "B")
    with pytest.raises(Refused, match=message):
        schedule(method, *shares, **{"name": "S2", **more})
    assert message in RefusedSchedule.objects.get().reasons
    assert split(100) == {"A": "10.0", "B": "90.0"}


KWH = st.decimals(0, 500, places=3) | st.sampled_from([Decimal(0), Decimal("999999999.999999")])


@st.composite
def arrangements(draw):
    others = draw(st.lists(st.integers(0, 33), min_size=1, max_size=3))
    method, first, line = draw(
        st.sampled_from(
            [
                ("Percentage", "M0", "M{n},{v}"),
                ("Fixed Block", "M0,,,,,SHORT", "M{n},{v}"),
                ("Multiple Fixed Block", "M0,,,,,SHORT", "M{n},{v}0"),
                ("Pro Rata", "M0,,SUB0", "M{n},,SUB{n},{v}"),
                ("Loss Factor", "M0", "M{n},1.0{v},SUB{n},{v}"),
                ("Capped Block", "M0,40", "M{n},{v}"),
            ]
        )
    )
    shares = [first, *(line.format(n=n, v=v) for n, v in enumerate(others, 1))]
    return method, [*shares[:-1], "REST"] if method == "Capped Block" else shares


@given(
    arrangements(),
    KWH,
    st.dictionaries(st.sampled_from([f"SUB{n}" for n in range(4)]), KWH, min_size=3),
)
def test_shares_net_to_exactly_the_reading(arrangement, reading, sub_meters):
    with dry_run():
        schedule(arrangement[0], *arrangement[1])
        shares = {msid: Decimal(kwh) for msid, kwh in split(reading, **sub_meters).items()}
    assert min(shares.values()) >= 0
    assert sum(-kwh if msid == "SHORT" else kwh for msid, kwh in shares.items()) == reading


def test_a_share_reaches_an_exempt_volume_and_is_traced_back(operator):
    two_suppliers()
    certificate(f"C1,01/12/2025,{MPAN},0.85")
    load(flow("ALFA", f"{MPAN}|20250101"))
    schedule("Pro Rata", f"{MPAN},,SA", "B,,SB")
    split(10_000, SA=3, SB=1)
    assert volumes(DAY)["ALPHA EXEMPT"] == "6.3750 estimated"  # 10 x 3/4 x 0.85
    page = f"/volumes/?party=ALPHA&first={DAY}&period=1"
    assert "SITE reads 10000.0 kWh. SA reads 3.0 kWh" in text(operator.get(f"/admin{page}"))
    alpha = client_for("ALPHA")
    assert "10000" not in text(alpha.get(f"/portal{page}"))
    shares = alpha.get("/api/v1/shared-meters/shares/?from=2026-01-14&to=2026-01-14").json()
    assert [(share["msid"], share["volume_kwh"]) for share in shares["results"]] == [
        (MPAN, "7500.0")
    ]
    assert "7500.0" in text(operator.get("/admin/shared-meters/SITE/"))
