"""Damaged copies of good files are read or refused. Nothing else may come out."""

import io
from contextlib import suppress
from datetime import UTC, datetime
from email import message_from_bytes

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import load_workbook

from emr.formats.kinds.kind import Arrival
from emr.formats.parsing.problems import Refused
from emr.formats.reading import read
from emr.models import Job, Notice
from emr.operations.locking import dry_run
from tests.helpers import EXAMPLES, client_for, emr, load, report, run_job

ARRIVAL = Arrival(name="file", now=datetime(2025, 6, 1, tzinfo=UTC))
FORM = (
    b"Unit Type,B\nAggregation Unit ID,T_A-1\nEffective From Date,01/04/2025\n"
    b"Expression Reference,Kind,Reference,Operator,Kind,Reference\n"
    b"1,ER,2,x,LLF,\n2,MSQ,1235.STAR1.AE,-,CST,1\n"
)
JSON = b'[{"elexonBmUnit": "T_A-1", "leadPartyId": "A", "bmUnitType": "T", "demandCapacity": -1}]'
GOOD = [
    FORM,
    JSON,
    *(b"".join(f.read_bytes().splitlines(True)[:60]) for f in sorted(EXAMPLES.glob("*/in/*"))),
]
ODD = (
    *("", " ", '"', ",", ";", "|", "\n", "\r", "\0", "-", "0", "-1", "1e99", "NaN", "%", "NULL"),
    *("9" * 30, "31/12/9999", "31/12/2199", "01/01/1990", "99991231", "24:00", "\u00b2", "\u0663"),
    *("ER", "ZPT", "SDT", "SPL", "=1+1", "\ufeff", "\u00df", "[", "{", "x" * 3000, "50", "primary"),
)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(GOOD))
    for _ in range(draw(st.integers(1, 3))):
        marks = [0, *(n + 1 for n, byte in enumerate(data) if byte in b",|\n:"), len(data) + 1]
        at = draw(st.integers(0, len(marks) - 2))
        odd = draw(st.sampled_from(ODD).map(str.encode) | st.binary(max_size=4))
        end = draw(st.sampled_from([marks[at + 1] - 1] * 4 + [marks[at], marks[at + 1], len(data)]))
        data = data[: marks[at]] + odd + data[end:]
    return data


@given(damaged() | st.binary())
def test_reading_gives_content_or_a_refusal(data):
    try:
        assert read(data, ARRIVAL).content.size
    except Refused as refusal:
        assert refusal.problems


@pytest.mark.django_db
@given(damaged())
def test_whatever_loads_leaves_the_rules_sound(data):
    with dry_run():
        load((EXAMPLES / "cva/in/1-meter-technical-details.csv").read_bytes())
        with suppress(Refused):
            load(data, confirmed=True)
        days = ("--from", "26/10/2025", "--to", "26/10/2025")
        commands = [
            ("verify",),
            ("work",),
            ("volumes", *days),
            ("split", *days),
            ("cva", "volumes", *days),
        ]
        assert [emr(*command).status for command in commands] == [0] * 5


@pytest.mark.django_db
@pytest.mark.parametrize(
    "words", ["=1+1", "<b>x</b>", "one\r\nBcc: spy@example.com", "@SUM(1)", "&P{{ 1 }}"]
)
def test_users_text_stays_text(words, mailoutbox, tmp_path):
    header = "BM Unit ID,Party ID,BMU Type,Party Name"
    load("Party ID,Email,Name", f'ALPHA,a@alpha.example,"{words}"')
    report("01/01/2025", f'2__CALFA000,ALPHA,G,"{words}"', header=header, name=words)
    run_job(Job.Kind.NOTIFY)
    emr("withdraw", "1", f"--reason={words}")
    sent = message_from_bytes(mailoutbox[0].message().as_bytes())
    assert (sent["Bcc"], sent["Subject"]) == (None, "ALPHA: Aggregation Rule changed")

    emr("history", "-o", tmp_path / "history.xlsx")
    for book in (tmp_path / "history.xlsx", io.BytesIO(mailoutbox[0].attachments[0].content)):
        assert {c.data_type for s in load_workbook(book) for row in s for c in row} <= {
            "s",
            "n",
            "d",
        }
    assert emr("history").table[-1]["Why"][0] not in "=@"
    client = client_for()
    for page in (
        "",
        "parties/",
        "parties/ALPHA/",
        "history/2/",
        "history/3/",
        f"notices/{Notice.objects.get().id}/",
        "meters/2__CALFA000/",
    ):
        assert "<b>" not in client.get(f"/admin/{page}").text
    assert "\n" not in client.get("/admin/documents/2/original")["Content-Disposition"]
