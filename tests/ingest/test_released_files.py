"""Files that an earlier release billed rightly. What merely might matter refuses nothing and changes no value."""

from datetime import date
from decimal import Decimal

import pytest
from openpyxl import Workbook

from settlement.formula.trade_day import TradeDay
from settlement.ingest.convert.series import CellAllowance
from settlement.ingest.problems import Unreadable
from settlement.settings.reading import Limits
from tests.ingest.reading import ATTRIBUTES, HEADER, KEY, Read, lines, read, rows_of, said, stamps, total, workbook
from tests.tables import DAY, GENERATION, RATE, TAG

HOURS = [f"{KEY},{hour},{interval},1" for hour in (1, 2) for interval in range(1, 13)]


def dated(header, day):
    return lines(f"{HEADER},{header}", *(f"{row},{day}" for row in HOURS))


def billed(content, *arguments):
    assert said(content, *arguments) == ""
    return sum(row[-1] for row in rows_of(read(content, *arguments)))


@pytest.mark.parametrize("title", ["Server time: UTC", "Database time zone: GMT", "Hour ending"])
def test_a_title_that_is_not_about_the_stamps_moves_none_and_is_a_warning(title):
    content = lines(title, f"{ATTRIBUTES},interval_start,value", f"{KEY},{DAY} 08:00,1")
    assert (rows_of(read(content))[0][-3:], title in said(content, severity="warning")) == ((9, 1, 1), True)


@pytest.mark.parametrize(
    ("header", "cell", "is_refused"),
    [
        ("Currency", "US Dollars", False),
        ("Currency", "EUR", True),
        ("Year", "2025", False),
        ("Year", "2026", True),
        ("Month", "2025-07", False),
        ("Month", "2025-06", True),
        ("Fiscal Year", "FY26", False),
        ("Tariff Date", "2025-01-01", False),
        ("Tariff Date", "2026-01-01", True),
        ("Good Thru", "2025-12-31", False),
        ("Good Thru", "2025-07-14", True),
        ("As Of", "2024-12-31", False),
        ("Polled", "2025-07-16 03:10", False),
        ("Invoice Date", "2025-08-01", False),
        ("Zork", "2025-12-31", False),
        ("Zork", "2024-12-31", True),
    ],
)
def test_a_rate_is_refused_only_if_a_column_shows_it_wrong_for_the_day(header, cell, is_refused):
    content = lines(f"{header},value", f"{cell},0.25")
    assert header in said(content, f"{RATE}.csv") if is_refused else billed(content, f"{RATE}.csv") == Decimal("0.25")


def test_the_date_of_reading_is_a_warning_only_if_it_is_another_day():
    assert total(dated("Read Date", DAY)) == 24
    assert "[unread_column]" in said(dated("Read Date", "2025-07-13"), severity="warning")


@pytest.mark.parametrize("header", ["Reading Date", "Settlement Date", "Meter Date", "Service Date"])
@pytest.mark.parametrize("name", [GENERATION, TAG])
def test_the_only_file_of_its_kind_is_settled_with_a_warning_despite_one_date_that_need_not_be_its_own(header, name):
    reading = read(dated(header, "2025-07-28"), f"{name}.csv")
    assert (len(rows_of(reading)), reading.tables[0].undated) == (24, True)
    assert [(each.check_name, each.severity) for each in reading.findings] == [("undated_row", "warning")]
    assert total(dated(header, DAY).replace(f",{DAY}", ",", 1)) == 24
    assert total(lines(f"trade_date,{HEADER},{header}", *(f"{DAY},{row},2025-07-28" for row in HOURS))) == 24


@pytest.mark.parametrize(("stated", "mwh"), [("2025-07-14", 0), ("2025-06-14", 0), ("2025-06-13", 24)])
def test_a_date_in_the_31_days_before_shows_an_earlier_days_file(stated, mwh):
    assert sum(row[-1] for row in rows_of(read(dated("Service Date", stated)))) == mwh


def test_otherwise_that_date_is_the_rows_own():
    yesterday, today = dated("Reading Date", "2025-07-14"), dated("Reading Date", DAY)
    files = {f"{GENERATION}.csv": yesterday.encode(), f"{GENERATION}_2.csv": today.encode()}
    reading = Read(files, TradeDay(date.fromisoformat(DAY)))
    assert ([table.value_count for table in reading.tables], reading.findings) == ([0, 24], [])
    assert total(yesterday + today.partition("\n")[2]) == 24
    assert total(yesterday, f"{TAG}.csv") == total(dated("Flow Date", "2025-07-14")) == 0


@pytest.mark.parametrize("sheet", ["Meter Data", "Master File"])
def test_a_workbook_that_is_named_after_its_determinant_may_have_a_sheet_of_a_general_name(sheet):
    assert total(workbook(**{sheet: [line.split(",") for line in (HEADER, *HOURS)]})) == 24


@pytest.mark.parametrize("header", ["MW", "Rate (MWh)"])
def test_a_rate_under_the_header_of_a_quantity_is_a_warning(header):
    assert billed(lines(header, "0.25"), f"{RATE}.csv") == Decimal("0.25")
    assert "read as they stand" in said(lines(header, "0.25"), f"{RATE}.csv", severity="warning")


def test_a_row_for_each_hour_outweighs_a_column_that_may_be_a_length():
    rows = (f"N,TOR,{hour},2,15" for hour in range(1, 25))
    assert billed(lines("contract_id,contract_type,HE,value,Resolution", *rows), "ContractMaxEntitlement.csv") == 48


@pytest.mark.parametrize(("header", "cell"), [("Resolution", "15"), ("Start", "2020-01-01"), ("End", "2030-01-01")])
def test_stamps_five_minutes_apart_outweigh_a_column_that_may_be_their_length_or_end(header, cell):
    rows = (f"{KEY},{at},1,{cell}" for at in stamps(DAY, 5, 24))
    assert billed(lines(f"{ATTRIBUTES},timestamp,value,{header}", *rows)) == 24


def test_hours_may_be_said_to_have_the_pacific_offset():
    assert billed(lines(f"{ATTRIBUTES},HE,Interval,value,UTC Offset", *(f"{row},-7" for row in HOURS))) == 24


def test_one_interval_missing_from_every_hour_is_only_a_gap():
    rows = (f"{KEY},{hour},{interval},1" for hour in range(1, 25) for interval in range(1, 12))
    assert billed(lines(HEADER, *rows)) == 264


def test_a_merged_value_is_a_warning(tmp_path):
    book = Workbook()
    for row in (HEADER.split(","), [*KEY.split(","), 1, 1, 3], [*KEY.split(","), 1, 2]):
        book.active.append(row)
    book.active.merge_cells("G2:G3")
    book.save(tmp_path / "book.xlsx")
    assert "merged value" in said((tmp_path / "book.xlsx").read_bytes(), severity="warning")


def test_fifty_thousand_series_of_one_value_are_within_the_default_limits():
    allowance = CellAllowance(Limits())
    allowance.spend("Meter", series=50_000, slots=300, rows=50_000)
    with pytest.raises(Unreadable, match="spare_cells"):
        allowance.spend("Another", series=50_000, slots=300, rows=50_000)
