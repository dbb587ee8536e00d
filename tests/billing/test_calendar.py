"""Business days, run types and due dates."""

from datetime import date, timedelta

import pytest

from settlement import UsageError
from settlement.billing.calendar import Calendar
from settlement.settings import Settings
from tests.tables import DAY, metered_day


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


def due_dates(site, trade_date):
    return {
        run.run_type.name: str(run.due_date) for run in Calendar(site.settings).schedule(date.fromisoformat(trade_date))
    }


def test_due_dates_skip_weekends_and_holidays(site):
    due = due_dates(site, "2025-06-30")
    assert list(due) == ["T+9B", "T+70B", "T+11M", "T+21M", "T+24M"]
    assert due["T+9B"] == "2025-07-14"  # 1, 2, 3, then 7 to 11, then 14: the Fourth is a holiday
    assert due["T+11M"] == "2026-06-01"  # 30 May 2026 is a Saturday
    assert due_dates(site, "2025-03-31")["T+11M"] == "2026-03-02"  # February ends on Saturday the 28th
    assert list(due_dates(site, "2020-12-31")) == ["T+3B", "T+12B", "T+55B", "T+9M", "T+18M", "T+33M", "T+36M"]


def test_holidays_run_types_and_due_dates_can_be_replaced(site):
    site.configure("[calendar]\nworking_days = [2025-07-04]\nholidays = [2025-07-01, 2025-07-02]")
    assert due_dates(site, "2025-06-30")["T+9B"] == "2025-07-15"
    (site.home / "payments_calendar.csv").write_text("trade_date,run_type,due_date\n6/30/2025,T+9B,2025-07-20\n")
    assert due_dates(site, "2025-06-30")["T+9B"] == "2025-07-20"
    (site.home / "run_types.csv").write_text(
        "run_type,effective_start,effective_end,offset,unit,optional\nFLASH,,,1,business_days,0\n"
    )
    with pytest.raises(UsageError, match=r"payments_calendar.csv, line 2: T\+9B is not a run type"):
        due_dates(site, "2025-06-30")
    (site.home / "payments_calendar.csv").unlink()
    assert site.run(metered_day()).run_type == "FLASH"


def test_the_calendar_shows_what_is_due_and_what_is_published(site):
    site.run(metered_day())
    rows = site.cli("calendar", "--from", "2025-07-28", "--to", "2025-07-29", "--format", "csv").rows
    assert [(row["trade_date"], row["status"]) for row in rows if row["run_type"] == "T+9B"] == [
        (DAY, "published"),
        ("2025-07-16", "due"),
    ]


def test_a_run_that_a_later_one_has_passed_over_is_no_longer_due(site):
    site.run(metered_day(), run_type="T+70B")
    rows = site.cli("calendar", "--trade-date", DAY, "--format", "csv").rows
    assert [row["status"] for row in rows[:2]] == ["passed over", "published"]
