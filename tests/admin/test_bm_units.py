"""The register of BM Units, and deciding many at once."""

import csv
from urllib.parse import urlencode

import pytest

from tests.helpers import confirm, emr, report, rows, text, work

PAGE = "/admin/bm-units/"
HEADER = "BM Unit ID,Party ID,BMU Type,Effective From,BMU Name,GC,DC,Trading Unit Name"


@pytest.fixture
def station(db):
    """A 500 MW station that shares a Trading Unit with its own demand, and a steelworks."""
    report(
        "01/01/2024",
        "2__CALFA000,ALPHA,G,01/01/2024,,0,0,",
        "T_GEN-1,ALPHA,T,01/01/2024,Big Set,500,0,STATION",
        "T_GEND-1,ALPHA,T,01/01/2024,Station Demand,0,-12,STATION",
        "T_STEEL-1,ALPHA,T,01/01/2024,Steelworks,0,-80,",
        "T_OTHER-1,NOSUPPLY,T,01/01/2024,Merchant,20,0,",
        header=HEADER,
    )


def listed(client, **filters):
    answer = client.get(f"{PAGE}?{urlencode(filters)}&export=csv")
    lines = csv.DictReader(answer.content.decode("utf-8-sig").splitlines())
    return {line["BM Unit ID"]: line for line in lines}


def test_filters_and_columns(operator, station):
    assert list(listed(operator)) == ["T_GEN-1", "T_GEND-1", "T_OTHER-1", "T_STEEL-1"]
    assert list(listed(operator, show="undecided", sort="dc")) == [
        "T_STEEL-1",
        "T_GEND-1",
        "T_GEN-1",
    ]
    assert list(listed(operator, default="exclude")) == ["T_GEN-1"]
    assert list(listed(operator, q="steelw")) == ["T_STEEL-1"]
    assert "2__CALFA000" in listed(operator, show="all")
    (demand,) = listed(operator, shares="on").values()
    assert (demand["Name"], float(demand["DC (MW)"])) == ("Station Demand", -12)
    assert (demand["Shares it with excluded"], demand["Default"]) == ("T_GEN-1", "Include")


def test_deciding_either_way_is_previewed_first(operator, station):
    asked = {"decide": "exclude", "all": "on", "first": "01/03/2024", "reason": "Station load"}
    operator.post(f"{PAGE}?shares=on", asked)
    assert rows("T_GEND-1") == ["ALPHA 1.00 01/01/2024"]
    confirm(operator, f"{PAGE}?shares=on", asked)
    assert rows("T_GEND-1") == ["ALPHA 1.00 01/01/2024 29/02/2024"]
    assert rows("T_STEEL-1") == ["ALPHA 1.00 01/01/2024"]

    ticked = {"unit": ["T_GEN-1", "T_GEND-1"], "first": "01/06/2024", "reason": "Closed"}
    confirm(operator, PAGE, {"decide": "include", **ticked})
    assert rows("T_GEN-1") == ["ALPHA 1.00 01/06/2024"]
    assert {u: line["Decision"] for u, line in listed(operator, show="decided").items()} == {
        "T_GEN-1": "Include from 01/06/2024",
        "T_GEND-1": "Include from 01/06/2024",
    }


@pytest.mark.parametrize(
    ("sent", "said"),
    [
        ({"unit": [], "decide": "exclude"}, "Tick the units first"),
        ({"first": "31/02/2024"}, "31/02/2024"),
        ({"reason": " "}, "required"),
        ({"unit": ["T_STEEL-1", "2__CALFA000"]}, "Leave out 2__CALFA000"),
        ({"unit": ["T_GONE-1"]}, "No longer in this list: T_GONE-1"),
        ({"unit": ["T_STEEL-1", "T_OTHER-1"], "decide": "default"}, "Leave out T_OTHER-1"),
    ],
)
def test_a_mistake_is_explained_and_keeps_the_ticks(operator, station, sent, said):
    good = {"unit": ["T_STEEL-1"], "decide": "exclude", "first": "01/03/2024", "reason": "Why"}
    answer = operator.post(f"{PAGE}?show=all", good | sent)
    assert said in answer.text
    assert "seen" not in answer.context
    assert ('Tick T_STEEL-1" checked' in answer.text) == ("T_STEEL-1" in (good | sent)["unit"])


def test_home_and_the_queue_lead_to_the_register(operator, station):
    assert "T_STEEL-1" not in text(operator.get("/admin/work/"))
    assert f"{PAGE}?show=undecided" in operator.get("/admin/work/").text
    assert operator.get("/admin/work/?kind=unit_undecided").url == f"{PAGE}?show=undecided"


def test_accepting_the_real_defaults_changes_no_row(operator, real, django_assert_max_num_queries):
    emr("load", real / "reg_bm_units_2024-03-16.csv")
    before = emr("extract", "--all").out
    with django_assert_max_num_queries(10):
        assert len(listed(operator, show="undecided")) == work().count("unit_undecided") > 200
    confirm(operator, f"{PAGE}?show=undecided", {"decide": "default", "all": "on"})
    assert listed(operator, show="undecided") == {}
    assert emr("extract", "--all").out == before
