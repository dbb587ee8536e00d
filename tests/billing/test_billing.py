"""The calendar, statements in each format, and invoices."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from settlement import UsageError
from settlement.billing.calendar import Calendar
from tests.tables import AMOUNT, DAY, EXPORT_RATE, EXPORTS, GENERATION, PTB, RATE, metered_day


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


def test_the_output_files_ending_sets_the_format_and_a_missing_folder_issues_nothing(site):
    site.run(metered_day())
    site.cli("statement", "--run", 1, "--ba", "A", "--details", "-o", site.folder / "a.XLSX")
    with (site.folder / "a.XLSX").open("rb") as file:
        header, first, *_ = openpyxl.load_workbook(file).active.values
    assert (header[:2], first[0], first[1].day) == (("run_id", "trade_date"), 1, 15)
    site.cli("statement", "--run", 1, "--format", "json", "-o", site.folder / "a.csv")
    assert (site.folder / "a.csv").read_text().startswith("[")
    assert "does not exist" in site.cli("invoice", "-o", "nowhere/a.csv", status=2).err
    assert site.sql("SELECT * FROM settlement.invoice_lines") == []


def test_text_stays_text_and_numbers_stay_numbers_in_every_format(site):
    site.run(metered_day(**{"=1+1": 10}) | {PTB: "ba=@x value=-2.5"})

    def statement(*options):
        return site.cli("statement", "--trade-date", DAY, *options)

    assert [(row["ba_id"], row["net_amount"]) for row in statement("--format", "csv").rows] == [
        ("'=1+1", "5.000000000"),
        ("'@x", "-2.500000000"),
    ]
    assert [(row["ba_id"], row["net_amount"]) for row in statement("--format", "json").json] == [
        ("=1+1", "5.000000000"),
        ("@x", "-2.500000000"),
    ]
    assert "-2.50" in statement("--ba", "@x").out
    statement("--format", "xlsx", "--output", site.folder / "statement.xlsx")
    sheet = openpyxl.load_workbook(io.BytesIO((site.folder / "statement.xlsx").read_bytes())).active
    assert [(cell.value, cell.data_type) for cell in (sheet["C2"], sheet["H3"])] == [("=1+1", "s"), (-2.5, "n")]
    (site.folder / "again.csv").write_text(site.published_values())
    site.cli("reconcile", site.folder / "again.csv", "--trade-date", DAY)


def test_a_details_file_holds_what_is_behind_one_coordinators_amounts_and_nothing_of_others(sampled):
    rows = sampled.cli("statement", "--trade-date", DAY, "--ba", "0701", "--details", "--format", "csv").rows
    own_resources = {
        name
        for (name,) in sampled.sql("SELECT DISTINCT resource_id FROM settlement.bill_determinants WHERE ba_id = '0701'")
    }
    unowned = [row for row in rows if not row["ba_id"]]
    assert {row["ba_id"] for row in rows} == {"0701", ""}
    assert {row["resource_id"] for row in rows if row["resource_id"]} <= own_resources
    assert {row["bal_authority_area"] for row in unowned} == {"EIM00", ""}
    # Every sample contract is shared, so its totals would reveal the others' schedules.
    assert not [row for row in unowned if row["contract_id"] and not row["resource_id"] and not row["chain_id"]]
    names = {row["determinant"] for row in rows}
    assert {AMOUNT, RATE, GENERATION, "BAAFMMNodalMarginalLossAmount"} <= names
    assert "CAISODailyRegularTieGenPISOATelemetryQuantity" not in names


def export_day(mwh):
    return {EXPORTS: f"ba=A location=X location_type=C hour=1 value={mwh}", EXPORT_RATE: "0.5"}


def invoiced(site, *options):
    columns = ("document_type", "ba_id", "period_start", "period_end", "charge_code", "amount")
    return [tuple(row[name] for name in columns) for row in site.cli("invoice", "--format", "csv", *options).rows]


def test_ct4503s_monthly_amount_is_the_sum_of_each_days_latest_run(site):
    for day, mwh in (("2005-06-01", 10), ("2005-06-01", 12), ("2005-06-30", 100), ("2005-07-01", 1000)):
        site.run(export_day(mwh), day)
    assert (
        site.cli("statement", "--trade-date", "2005-06-29", "--month-to-date", "--format", "csv").rows[0][
            "current_amount"
        ]
        == "6.000000000"
    )
    assert site.sql("SELECT current_amount FROM settlement.month_to_date ORDER BY trade_month") == [(56,), (500,)]
    assert invoiced(site, "--period", "2005-06-15") == [("INVOICE", "A", "2005-06-01", "2005-06-30", "4503", "56.00")]


def test_an_invoice_rounds_each_charge_code_once_for_the_week(site):
    for day in ("2025-07-14", "2025-07-20"):
        site.run(metered_day("1", A="0.004") | {PTB: "ba=A value=1.0035"}, day)
    site.run(metered_day("1", A=7), "2025-07-21")
    assert invoiced(site) == [
        ("INVOICE", "A", "2025-07-14", "2025-07-20", "4561", "2.02"),  # 2 x 1.0075 = 2.015
        ("INVOICE", "A", "2025-07-21", "2025-07-27", "4561", "7.00"),
    ]


def test_no_run_is_billed_twice_and_a_reduction_is_a_payment_advice(site):
    site.run(metered_day(A=100))
    assert invoiced(site, "--dry-run")[0][-1] == invoiced(site)[0][-1] == "50.00"
    assert invoiced(site) == []
    site.run(metered_day(A="99.98"))
    assert invoiced(site) == [("PAYMENT ADVICE", "A", "2025-07-14", "2025-07-20", "4561", "-0.01")]
    assert [row[-1] for row in invoiced(site, "--issued")] == ["50.00", "-0.01"]


def test_two_invoicing_processes_at_once_bill_each_line_once(site):
    site.run(metered_day(A=100, B=2))
    processes = [site.start("invoice") for _ in range(2)]
    assert [(process.communicate(), process.returncode)[1] for process in processes] == [0, 0]
    assert site.sql("SELECT ba_id, amount FROM settlement.invoice_lines ORDER BY 1") == [("A", 50), ("B", 1)]


def test_a_period_that_has_not_ended_is_billed_only_when_named(site):
    site.run(metered_day(), "2199-01-01")
    assert invoiced(site) == []
    assert Decimal(invoiced(site, "--period", "2199-01-01")[0][-1]) == 50
