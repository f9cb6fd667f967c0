"""Half-hourly volumes with a column for each period."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from tests.formats.tables import (
    AUTUMN,
    ENDS,
    LONG_DAY,
    SPRING,
    STARTS,
    SUMMER,
    by_period,
    numbered,
    parse,
    refusal,
    values,
)
from tests.helpers import MPAN, xlsx


class TestAColumnForEachPeriod:
    @pytest.mark.parametrize(
        ("headings", "day", "cells", "length"),
        [
            (numbered(48), SUMMER, numbered(48), 48),
            (numbered(50, "SP"), SUMMER, [*numbered(48), "", ""], 48),
            (numbered(50, "Period "), AUTUMN, numbered(50), 50),
            (numbered(48, "HH"), SPRING, [*numbered(46), 0, 0], 46),
            (numbered(46)[::-1], SPRING, numbered(46)[::-1], 46),
            (STARTS, SUMMER, numbered(48), 48),
            (ENDS, SUMMER, numbered(48), 48),
            ([*ENDS[:-1], "00:00"], SUMMER, numbered(48), 48),
            ([f"{a} - {b}" for a, b in zip(STARTS, ENDS, strict=True)], SUMMER, numbered(48), 48),
            (STARTS, SPRING, [1, 2, "", "", *range(3, 47)], 46),
            (LONG_DAY, AUTUMN, numbered(50), 50),
            (LONG_DAY, SUMMER, [1, 2, 3, 4, "", "", *range(5, 49)], 48),
        ],
    )
    def test_each_value_goes_to_its_period(self, either_reader, headings, day, cells, length):
        file = by_period(headings, day, cells)
        assert values(file) == {(day, n): n for n in range(1, length + 1)}
        assert (file.kind.name, file.warnings) == ("metered-volumes", [])

    def test_a_day_in_utc_starts_in_period_3_in_summer(self, either_reader):
        file = by_period(STARTS, SUMMER, numbered(48), "Date (UTC)")
        next_day = {(date(2025, 6, 2), 1): 47, (date(2025, 6, 2), 2): 48}
        assert values(file) == {(SUMMER, n + 2): n for n in range(1, 47)} | next_day

    def test_a_day_in_utc_fills_the_long_day_from_period_3(self):
        file = by_period(STARTS, AUTUMN, numbered(48), "Date (UTC)")
        assert values(file) == {(AUTUMN, n + 2): n for n in range(1, 49)}

    def test_a_workbook_may_have_times_for_headings_and_a_total(self):
        times = [datetime.strptime(start, "%H:%M").time() for start in STARTS]
        header = ["MPAN", "Measure", "Unit", "Date", *times, "Total"]
        file = parse(xlsx(header, [MPAN, "AI", "kWh", SUMMER, *[500] * 48, 24_000]))
        assert (list(values(file).values()), file.warnings) == ([Decimal("0.5")] * 48, [])

    def test_the_headings_may_give_the_unit(self, either_reader):
        header = ",".join(f"{n} (kWh)" for n in numbered(48))
        file = parse(f"MPAN,Measure,Date,{header}", f"{MPAN},AI,{SUMMER}" + ",250" * 48)
        assert list(values(file).values()) == [Decimal("0.25")] * 48

    def test_the_long_day_in_48_numbered_columns_is_a_warning(self):
        assert "has 50 periods" in by_period(numbered(48), AUTUMN, [1] * 48).warnings[0]

    @pytest.mark.parametrize(
        ("headings", "day", "cell", "said"),
        [
            (numbered(48), SPRING, 1, 'row 2, column "47", value "1": 30/03/2025 has 46 periods'),
            (STARTS, SPRING, 1, 'column "01:00"'),
            (STARTS, AUTUMN, 1, "has 50 periods, but there are columns for 48"),
            (numbered(48), SUMMER, -1, 'column "1", value "-1": AI and AE are never negative'),
            (numbered(24), SUMMER, 1, "do not make up a day"),
            (["0", *numbered(47)], SUMMER, 1, "do not make up a day"),
            ([f"{start}-00:00" for start in ENDS], SUMMER, 1, "do not make up a day"),
            (STARTS[::2], SUMMER, 1, "do not make up a day"),
            ([*STARTS, "49", "50"], SUMMER, 1, "do not make up a day"),
            ([f"{start} CET" for start in STARTS], SUMMER, 1, "in CET"),
            ([f"{n} (UTC)" for n in numbered(48)], SUMMER, 1, "headed by their times"),
        ],
    )
    def test_what_cannot_be_placed_is_refused(self, headings, day, cell, said):
        assert said in refusal(by_period, headings, day, [cell] * len(headings))

    def test_neither_measure_nor_unit_is_guessed(self):
        said = refusal(parse, ",".join(["MPAN,Date", *STARTS]), f"{MPAN},{SUMMER}" + ",1" * 48)
        assert 'no column "Measure"' in said
        assert 'no column "Unit"' in said
