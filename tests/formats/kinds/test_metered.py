"""Half-hourly files, read both row by row and in bulk."""

from datetime import UTC, datetime

import numpy as np
import pytest

from emr.domain.metering.measures import MISSING
from emr.formats.kinds.kind import Arrival
from emr.formats.parsing import batches
from emr.formats.parsing.problems import Refused
from emr.formats.reading import read
from tests.helpers import EXAMPLES, VOLUMES

ARRIVAL = Arrival(name="file", now=datetime(2025, 6, 1, tzinfo=UTC))
GOOD = [f"T_A-{n},NET,15/01/2025,{p},{p}.25,MWh," for n in (1, 2) for p in range(1, 49)]
D0265 = (EXAMPLES / "wp25-cfd/in/d0265.ptf").read_text()


@pytest.fixture(params=["by row", "in bulk"], autouse=True)
def _either_way(request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr(batches, "SMALL_BYTES", 200)
        monkeypatch.setattr(batches, "PIECE_BYTES", 700)


def days(text, encoding="utf-8"):
    content = read(text.encode(encoding), ARRIVAL).content
    return {
        name: values.tolist()
        for block in content.blocks
        for name, values in zip(
            block.names,
            np.frombuffer(block.packed, "<i8").reshape(len(block.names), -1),
            strict=True,
        )
    }


def table(*lines):
    return "\n".join([VOLUMES, *lines, ""])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(*GOOD), "utf-8-sig"),
        (table(*GOOD).replace("\n", "\r\n").replace(",", "\t"), "utf-16"),
        (table(*GOOD).replace("\n", "\r"), "utf-8"),
        (table(*GOOD).replace(",", ";").replace(".", ","), "utf-8"),
        (table(*GOOD).replace(",", " , ").lower(), "utf-8"),
        (table(*GOOD).replace(".25,MWh", "250,kWh"), "utf-8"),
        (table(*GOOD).replace(".25,", ".250000000000000003,"), "utf-8"),
        (table(*GOOD).replace(".25,", "25E-002,"), "utf-8"),
        ("Volumes für Januar\n\n" + table(*GOOD[50:], "", VOLUMES, *GOOD[:60]), "cp1252"),
    ],
    ids=range(9),
)
def test_it_reads_the_same_however_it_was_saved(text, encoding):
    expected = [period * 10**9 + 250_000_000 for period in range(1, 49)]
    assert days(text, encoding) == {"T_A-1": expected, "T_A-2": expected}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("T_B-1,NET,15/01/2025,49,1,MWh,", "has 48 periods"),
        ("T_B-1,NET,30/03/2025,47,1,MWh,", "has 46 periods"),
        ("T_B-1,NET,15/01/2025,1,1,MW,", "MWh, kWh"),
        ("T_A-1,NET,15/01/2025,1,9,MWh,", "different value"),
        ("T_A-2,NET,15/01/2025,48,9,MWh,", "different value"),
        ("T_B-1,NET,15/01/2025,1,0.0000000001,MWh,", "9 decimal places"),
        ("T_B-1,NET,15/01/2025,1,0.0000001,kWh,", "6 decimal places"),
        ("T_B-1,NET,15/01/2025,1,1000000,MWh,", "below 1,000,000"),
        ("T_B-1,NET,15/01/2025,1,1E+999,MWh,", "too large"),
        ("T_B-1,NET,15/01/2025,1,NaN,MWh,", "not a number"),
        ("T_B-1,NET,15/01/2025,1,,MWh,", "Fill it in"),
        ("SUB1,AI,15/01/2025,1,-1,MWh,", "never negative"),
        ("T_B-1,NET,15/01/2025,1,1,5,MWh,SF", "more cells"),
    ],
)
def test_a_bad_row_is_refused_by_its_number(line, message):
    with pytest.raises(Refused, match=f"^row 98, .*{message}"):
        days(table(*GOOD, line))


def test_a_d0265_with_days_that_repeat_and_one_that_is_short():
    day = "".join(f"SPL|{period}|1.05\n" for period in range(1, 49))
    body = f"DIS|LOND\nLLF|001\nSDT|20250114\n{day}LLF|2\nSDT|20250114\n{day}"
    body += f"SDT|20250115\n{day}LLF|3\nSDT|20251026\n{day}"
    text = f"{D0265.splitlines()[0]}\n{body}ZPT|{body.count(chr(10)) + 2}|0\n"
    full = [1_050_000_000] * 48
    assert days(text) == {"LOND 1": full, "LOND 2": full, "LOND 3": [*full, MISSING, MISSING]}
    assert not read(text.encode(), ARRIVAL).content.doubts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (D0265[: D0265.index("SPL|30")], "cut short"),
        (D0265.replace("20251026", "20251027"), "row 53, .*has 48 periods"),
        (D0265.replace("SPL|2|", "SPL|1|"), "row 6, .*comes twice"),
        (D0265.replace("LLF|123", ""), "go DIS, LLF"),
    ],
    ids=range(4),
)
def test_a_bad_d0265_is_refused(text, message):
    with pytest.raises(Refused, match=message):
        days(text)


def test_a_trading_unit_total_with_no_name_is_passed_over():
    header = "Settlement Date,Settlement Period,BM Unit Id,BM Unit Metered Volume,"
    header += "Transmission Loss Multiplier,Total Trading Unit Metered Volume"
    assert list(days(f"{header}\n15/01/2025,1,T_A-1,5,1,9\n")) == ["T_A-1"]
