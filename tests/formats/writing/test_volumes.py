from dataclasses import replace
from datetime import date

from hypothesis import example, given
from hypothesis import strategies as st

from emr.domain.metering.measures import MISSING
from emr.formats.writing.output import as_csv
from emr.formats.writing.volumes import DayResult, volumes_sheet

volumes = st.just(MISSING) | st.integers(-20_000, 20_000) | st.integers(MISSING, -MISSING - 1)
days = st.lists(st.tuples(volumes, st.integers(0, 2)), min_size=1, max_size=50)


@given(st.lists(st.tuples(st.sampled_from(["A", "AAA-BCD-001"]), days), max_size=4))
@example([("A", [(-1, 0), (0, 1), (MISSING, 2), (10_000, 0)])] * 501)
def test_the_quick_csv_equals_one_written_cell_by_cell(given_days):
    results = [
        DayResult(party, "CfD", date(2025, 1, 1), *map(list, zip(*periods, strict=True)))
        for party, periods in given_days
    ]
    sheet = volumes_sheet(results, daily=False)
    assert as_csv(sheet) == as_csv(replace(sheet, csv_text=None))
