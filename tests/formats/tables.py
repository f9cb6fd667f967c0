"""Small tables to read, and what reading one gives."""

from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest

from emr.domain.metering.measures import MISSING, unscaled
from emr.formats.kinds.kind import Arrival
from emr.formats.parsing.problems import Refused
from emr.formats.reading import read
from tests.helpers import MPAN

CASES = Path(__file__).parents[1] / "cases" / "files"
NOW = datetime(2025, 6, 1, tzinfo=UTC)
B1610 = "settlementDate,settlementPeriod,bmUnit"
VOLUMES = "Metered Entity Id,Measure,Settlement Date,Settlement Period"
CERTIFICATE = "Certificate ID,Issue Date,MSID"


def parse(*lines):
    data = lines[0] if isinstance(lines[0], bytes) else "\n".join([*lines, ""]).encode()
    return read(data, Arrival(name="file", now=NOW))


def case(name):
    return read((CASES / name).read_bytes(), Arrival(name=name, now=NOW))


def cfd_unit(headings, cells):
    return parse(f"CfD ID,BM Unit ID,{headings}", f"AAA-ONE-001,T_ONE-1,{cells}")


def values(file):
    """Of a file with one meter and measure, by day and period."""
    return {
        (block.day, period): unscaled(value)
        for block in file.content.blocks
        for period, value in enumerate(np.frombuffer(block.packed, "<i8").tolist(), 1)
        if value != MISSING
    }


def refusal(read_it, *arguments):
    with pytest.raises(Refused) as raised:
        read_it(*arguments)
    return str(raised.value)


def clock(half_hours):
    return [f"{n // 2:02}:{n % 2 * 30:02}" for n in half_hours]


def numbered(last, prefix=""):
    return [f"{prefix}{n}" for n in range(1, last + 1)]


def by_period(headings, day, cells, date_heading="Date"):
    header = ["MPAN", "Measure", "Unit", date_heading, *headings]
    return parse(",".join(header), ",".join([MPAN, "AI", "MWh", str(day), *map(str, cells)]))


SPRING, SUMMER, AUTUMN = date(2025, 3, 30), date(2025, 6, 1), date(2025, 10, 26)
STARTS, ENDS = clock(range(48)), clock(range(1, 49))
LONG_DAY = STARTS[:4] + STARTS[2:]
