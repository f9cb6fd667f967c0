"""Properties of the whole path, from files to stored rows."""

from collections import Counter, defaultdict
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emr.models import RuleRow, WorkItem
from emr.operations.locking import dry_run
from emr.queries.verification import verify
from tests.helpers import MPAN, flow, load, withdraw

pytestmark = pytest.mark.django_db

OTHER_MPAN = "2000000000025"  # Its check digit is wrong.
PARTIES, MPIDS = ["ALPHA", "BETA", "GAMMA"], ["ALFA", "BETA", "GAMM"]
SITES = {"T_SITE-1": "T", "T_SITE-2": "T", "E_SITE-3": "E"}
UNITS = {f"2__{g}{m}000": "G" for m in MPIDS for g in "CH"} | {"2__CALFA001": "S"} | SITES
pick = st.sampled_from
# Each example loads dozens of files.
fewer = settings(max_examples=settings().max_examples // 2)


@st.composite
def markets(draw):
    """Files with no ties: each uses days of its own."""
    days = iter(draw(st.permutations([date(2024, 1, 1) + timedelta(9 * n) for n in range(70)])))
    files = [_report(draw, next(days)) for _ in range(draw(st.integers(1, 4)))]
    meters = pick([f"{MPAN},", f"{MPAN},", f"{OTHER_MPAN},", ",T_SITE-1", ",2__CALFA001"])
    share, mpan = pick(["0.25", "0.6", "1"]), pick([MPAN, MPAN, OTHER_MPAN])

    def add(most, header, line):
        files.extend(([header, line(n)], {}) for n in range(draw(st.integers(0, most))))

    add(
        4,
        "Certificate ID,Issue Date,MSID,BM Unit ID,Exemption Proportion",
        lambda n: f"C{n},{next(days)},{draw(meters)},{draw(share)}",
    )
    add(2, "Revocation Notice ID,Certificate ID,Issue Date", lambda n: f"R{n},C{n},{next(days)}")
    add(
        2,
        "Proportion Change Notice ID,Certificate ID,Issue Date,New Exemption Proportion",
        lambda n: f"P{n},C{draw(pick('01'))},{next(days)},{draw(share)}",
    )
    add(
        2,
        "MPAN,Supplier MPID,Supply Start Date",
        lambda n: f"{draw(mpan)},{draw(pick(MPIDS))},{next(days)}",
    )
    add(1, "Party ID,Licence End Date", lambda n: f"{draw(pick(PARTIES))},{next(days)}")
    add(
        3,
        "BM Unit ID,Effective From,Reason,Decision,Charge To",
        lambda n: (
            f"{draw(pick(list(SITES)))},{next(days)},Why,"
            + draw(pick(["include,", "exclude,", "include,BETA"]))
        ),
    )
    cfd, site = pick(["CFD-1", "CFD-2"]), pick(list(SITES))
    add(
        2,
        "CFD_Id,BMU_Id,Effective_From,Effective_date_to",
        lambda n: f"CFD-{n + 1},{draw(site)},{next(days)},",
    )
    add(
        2,
        "CfD ID,BM Unit ID,Effective From,Multiplier,Apply DSF Fraction",
        lambda n: f"{draw(cfd)},{draw(site)},{next(days)},{draw(pick(['0,', '0.5,', '0.5,Y']))}",
    )
    add(1, "CfD ID,End Date,Dual Scheme", lambda n: f"{draw(cfd)},{next(days)},Y")
    add(
        1,
        "CfD ID,Metered Entity Id,Boundary MPAN,LLFC ID,Effective From",
        lambda n: f"{draw(cfd)},NETWORK1,{MPAN},1,{next(days)}",
    )
    add(1, "BM Unit ID,Zone,Reference Unit", lambda n: f"{draw(site)},3,Y")
    for _ in range(draw(st.integers(0, 4))):
        first = next(days)
        last = draw(pick(["", f"{first + timedelta(100):%Y%m%d}"]))
        files.append(([flow(draw(pick(MPIDS)), f"{draw(mpan)}|{first:%Y%m%d}|{last}")], {}))
    return files


def _report(draw, as_of):
    lines = ["BM Unit ID,Party ID,BMU Type,Effective From,GC,Trading Unit Name"]
    for unit in sorted(UNITS.keys() - draw(st.sets(pick(list(UNITS)), max_size=4))):
        usual = PARTIES[MPIDS.index(unit[4:8])] if unit[4:8] in MPIDS else "ALPHA"
        party = draw(pick([usual, usual, *PARTIES]))
        first = draw(pick([date(2023, 9, 1), as_of - timedelta(20), as_of + timedelta(20), ""]))
        lines.append(f"{unit},{party},{UNITS[unit]},{first},{draw(pick(['0', '500']))},Works")
    return lines, {"as_of": as_of, "partial": draw(pick([False, False, True]))}


def load_all(files):
    return [load(*lines, confirmed=True, **options) for lines, options in files]


def state():
    work = {item.work for item in WorkItem.objects.open()}
    return set(RuleRow.objects.known_at(None).rows()), work


def state_after(files):
    with dry_run():
        load_all(files)
        return state()


@fewer
@given(markets(), st.randoms())
def test_the_order_of_arrival_changes_nothing(files, random):
    assert state_after(files) == state_after(random.sample(files, len(files)))


@fewer
@given(markets(), st.randoms())
def test_deriving_what_a_document_touches_equals_deriving_everything(files, random):
    with dry_run():
        for file in random.sample(files, len(files)):
            load_all([file])
            assert verify().faults == []


@fewer
@given(markets(), st.randoms())
def test_withdrawing_a_document_equals_never_loading_it(files, random):
    index = random.randrange(len(files))
    with dry_run():
        withdraw(load_all(files)[index])
        withdrawn = state()
        assert verify().faults == []
    assert withdrawn == state_after(files[:index] + files[index + 1 :])


@fewer
@given(markets())
def test_what_always_holds(files):
    rows, _ = state_after(files)
    for day in {edge for row in rows for edge in (row.first, row.last, row.last + timedelta(1))}:
        today = [row for row in rows if row.covers(day) and row.key.rule_type != "CfD"]
        charges = Counter((row.key.rule_type, row.key.entity) for row in today)
        assert set(charges.values()) <= {1}
        totals = defaultdict(int)
        for row in today:
            if row.key.rule_type != "SUPP_CM":
                totals[row.key.party, row.key.entity] += row.values.multiplier
        assert all(total == (0 if meter.isdigit() else 1) for (_, meter), total in totals.items())
