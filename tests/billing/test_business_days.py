from datetime import date, timedelta

import pytest

from settlement.billing.calendar import Calendar
from settlement.settings import Settings


@pytest.mark.parametrize(
    ("trade_date", "due"), [("2025-12-15", "2025-12-29"), ("2025-01-02", "2025-01-15"), ("2025-11-20", "2025-12-05")]
)
def test_one_off_closures_count_and_the_day_after_thanksgiving_does_not(tmp_path, trade_date, due):
    initial = Calendar(Settings(home=tmp_path)).schedule(date.fromisoformat(trade_date))[0]
    assert (initial.run_type.name, str(initial.due_date)) == ("T+9B", due)


@pytest.mark.parametrize(
    ("year", "closed"),
    [
        (2018, "01-01 01-15 02-19 05-28 07-04 09-03 10-08 11-12 11-22 11-23 12-25"),
        (2021, "01-01 01-18 02-15 05-31 06-18 07-05 09-06 10-11 11-11 11-25 11-26 12-24 12-31"),
        (2024, "01-01 01-15 02-19 05-27 06-19 07-04 09-02 10-14 11-11 11-28 11-29 12-25"),
    ],
)
def test_the_weekdays_that_are_not_business_days(tmp_path, year, closed):
    calendar = Calendar(Settings(home=tmp_path))
    days = (date(year, 1, 1) + timedelta(days=number) for number in range(365))
    assert [f"{day:%m-%d}" for day in days if day.weekday() < 5 and not calendar.is_business_day(day)] == closed.split()
