"""Files as people save them give the clean file's result, or a message that names the cause."""

import io
import re
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from emr.domain.supply.facts import Certificate
from emr.formats.kinds.kind import Arrival
from emr.formats.kinds.registry import KINDS
from emr.formats.parsing.columns import heading
from emr.formats.parsing.problems import Refused
from emr.formats.reading import read
from emr.formats.writing.templates import template_workbook
from tests.helpers import MPAN, flow, xlsx

HEADER = "Certificate ID,Issue Date,MSID,Exemption Proportion,Contact Name"
CLEAN = f"{HEADER}\nC1,14/03/2025,{MPAN},0.85,Zoë\n"
ARRIVAL = Arrival(name="file", now=datetime(2025, 6, 1, tzinfo=UTC))


def zipped(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("certificates.csv", text)
    return stream.getvalue()


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("0.85", "0,85"),
    "a declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles and blank rows": "Certificates, March\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "case and spaces": CLEAN.replace(HEADER, HEADER.upper())
    .replace(",", " , ")
    .replace("C1", "c1"),
    "an MPAN with spaces": CLEAN.replace(MPAN, "12 0000 0000 011"),
    "an MPAN kept as text": CLEAN.replace(MPAN, f'="{MPAN}"'),
    "an MPAN with separators": CLEAN.replace(MPAN, '"1,200,000,000,011"'),
    "an MPAN with every digit kept": CLEAN.replace(MPAN, "1.200000000011E+12"),
    "non-breaking spaces": CLEAN.replace(MPAN, "12\u00a00000\u00a00000\u00a0011"),
    "an accent apart from its letter": CLEAN.replace("ë", "e\u0308"),
    "an ISO date": CLEAN.replace("14/03/2025", "2025-03-14"),
    "a short date": CLEAN.replace("14/03/2025", "14-Mar-25"),
    "a percentage": CLEAN.replace("0.85", "85%"),
    "zipped": zipped(CLEAN),
    "a workbook": xlsx(
        ["March"], [], HEADER.split(","), ["C1", datetime(2025, 3, 14), int(MPAN), 0.85, "Zoë"]
    ),
}


def read_any(data):
    return read(data.encode() if isinstance(data, str) else data, ARRIVAL)


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(how):
    expected = Certificate(
        certificate="C1",
        issued=date(2025, 3, 14),
        meter=MPAN,
        msid=MPAN,
        proportion=Decimal("0.85"),
        contact_name="Zoë",
    )
    assert read_any(SAVED[how]).content.facts == [expected]


GOOD_FLOW = flow("ALFA", f"{MPAN}|20250401")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("14/03", "31/02"), 'row 2, column "Issue Date", value "31/02/2025"'),
        (CLEAN.replace("14/03", "03/14"), "day first"),
        (CLEAN.replace("0.85", "85"), "0.85 or 85%"),
        (CLEAN.replace("0.85", "NaN"), "not a number"),
        (CLEAN.replace("0.85", "0,85"), "more cells than the header"),
        (CLEAN.replace(MPAN, "1.2E+12"), "spreadsheet has rounded"),
        (CLEAN.replace(",Issue Date", ""), 'no column "Issue Date"'),
        (CLEAN.replace("Proportion", "Proprtion"), 'misspelling of "Exemption Proportion"'),
        (CLEAN + f"C1,14/03/2025,{MPAN},0.5,Zoë\n", "Row 2 is about the same thing"),
        (CLEAN.replace("Zoë", '"Zoë'), "never closed"),
        (HEADER, "no rows"),
        ("Proportion Change Notice ID,Certificate ID,Issue Date\nP,C,1/1/25", "New Exemption"),
        (b"", "empty"),
        (CLEAN.replace("Zoë", "Zoë Lóréal").encode() + b"\xff", "row 3: The file is UTF-8"),
        (SAVED["a workbook"][:900], "damaged"),
        ("<html><body>Sign in</body></html>", "web page"),
        ('[{"elexonBmUnit": "T_A-1", ', "cut short"),
        (GOOD_FLOW[: GOOD_FLOW.index(b"ZPT")], "cut short"),
        (GOOD_FLOW.replace(b"D0355", b"D0010"), "another flow"),
        (GOOD_FLOW.replace(b"OPER", b"TR01"), "test file"),
        (GOOD_FLOW.replace(b"|X|", b"|M|"), "role X"),
        (flow("ALFA", f"{MPAN}|20250401|20250331"), "ends before it starts"),
        (flow("ALFA", f"{MPAN}|20250401|20250501|20250601"), "ambiguous"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_is_refused_by_its_cause(data, message):
    with pytest.raises(Refused) as refusal:
        read_any(data)
    assert message in str(refusal.value)


def test_the_first_fifty_faults_are_listed_with_a_count():
    with pytest.raises(Refused) as refusal:
        read_any(HEADER + "".join(f"\nC{n},31/02/2025,{MPAN},0.5," for n in range(300)))
    assert [problem.row for problem in refusal.value.problems] == list(range(2, 52))
    assert "first 50 of 300" in str(refusal.value)


def test_a_pool_envelope_with_dates_on_the_line_below():
    lines = (
        f"ZHD||D0355001|C|HHDA|X|ALFA|20250101120000\nAAA|{MPAN}\nBBB|20250401|20250430\nZPT|4|0"
    )
    reading = read_any(lines)
    [fact] = reading.content.facts
    assert (fact.mpid, fact.first, fact.last) == ("ALFA", date(2025, 4, 1), date(2025, 4, 30))
    assert "CR LF" in reading.warnings[0]
    assert not reading.content.doubts


def test_a_wrong_line_count_is_a_doubt():
    assert read_any(flow("ALFA", f"{MPAN}|20250401", count=2)).content.doubts


@pytest.mark.parametrize("kind", [k for k in KINDS.values() if k.layout], ids=lambda k: k.name)
def test_each_template_is_recognised_as_its_own_kind(kind):
    with pytest.raises(Refused, match=f"looks like {kind.title}, but holds no rows"):
        read_any(template_workbook(kind))


def headers_with_a_fault():
    for kind in (kind for kind in KINDS.values() if kind.layout):
        columns = kind.layout.columns
        needed = [c for c in columns if c.required or c.name in kind.layout.any_of[:1]]
        for some in dict.fromkeys(map(tuple, (columns, needed))):
            for wrong in (column for column in some if column.required):
                others = [column.header for column in some if column is not wrong]
                yield ",".join([*others, wrong.header[:2] + wrong.header[1:]]), wrong.header
                if len(others) > 1:
                    yield ",".join(others), wrong.header


def test_a_missing_or_misspelt_column_is_refused_by_name_and_never_read_as_another_kind():
    for header, name in headers_with_a_fault():
        with pytest.raises(Refused) as refusal:
            read_any(header)
        assert heading(name) in map(heading, re.findall('"([^"]*)"', str(refusal.value))), header


@pytest.mark.parametrize("flow", ["D0010", "D0036", "D0265"])
def test_a_d0355_is_recognised_only_by_its_own_header(flow):
    head = f"ZHV|1|{flow}001|C|HHDA|X|ALFA|20250101120000|"
    assert not KINDS["d0355"].text.recognise(head)
    assert KINDS["d0355"].text.recognise(head.replace(flow, "D0355"))


def test_a_table_with_one_column_is_recognised_but_a_label_is_not_taken_for_one():
    assert read_any("Date\n08/05/2026\n").kind.name == "bank-holidays"
    labelled = "Date\nParty ID,Licence End Date\nALPHA,08/05/2026\n"
    assert read_any(labelled).kind.name == "licence-revocations"
