from datetime import date

import pytest

from emr.domain.core import calendar, identifiers


@pytest.mark.parametrize(
    ("day", "periods"),
    [(date(2025, 3, 30), 46), (date(2025, 10, 26), 50), (date(2025, 10, 27), 48)],
)
def test_periods_follow_the_uk_clock(day, periods):
    assert calendar.periods_in(day) == periods


@pytest.mark.parametrize(
    ("day", "count", "expected"),
    [
        (date(2025, 6, 6), 6, date(2025, 6, 16)),
        (date(2025, 4, 17), 1, date(2025, 4, 22)),  # Good Friday and Easter Monday.
        (date(2025, 8, 22), 1, date(2025, 8, 26)),  # The late summer holiday is not Scotland's.
        (date(2025, 12, 29), -1, date(2025, 12, 24)),
    ],
)
def test_working_days_leave_out_bank_holidays(day, count, expected):
    assert calendar.add_working_days(day, count) == expected


def test_check_digit():
    # 1 x 3 + 2 x 5 + 1 x 43 = 56, and 56 mod 11 = 1.
    assert identifiers.check_digit("120000000001") == "1"
    assert not identifiers.has_valid_check_digit("1200000000012")
