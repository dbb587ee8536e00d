"""Files as people save them give the same values as a clean one."""

import csv
import gzip
import io
from datetime import datetime, time, timedelta
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ingest.reading import ATTRIBUTES, HEADER, KEY, lines, read, rows_of, values, workbook, zipped
from tests.tables import GENERATION, RATE

ROW = ("0700", "G1", "GEN", "CISO")


def one(value, hour=1, interval=1):
    return [(*ROW, hour, interval, Decimal(value))]


def delimited(rows, delimiter=",", encoding="utf-8", ending="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    return text.getvalue().encode(encoding)


def parquet(rows, **types):
    content = io.BytesIO()
    pl.DataFrame(rows[1:], rows[0], orient="row").cast(types).write_parquet(content)
    return content.getvalue()


def restyled(rows, style):
    return [rows[0], *([*row[:-1], style(row[-1])] for row in rows[1:])]


def accounting(value):
    return f"(${-value:,.4f})" if value < 0 else f"${value:,.4f}"


def european(value):
    return f"{value:,.4f}".translate(str.maketrans(".,", ",."))


def wide(rows):
    hours = {}
    for *key, interval, value in rows[1:]:
        hours.setdefault(tuple(key), [0] * 12)[interval - 1] = value
    return [[*rows[0][:-2], *range(1, 13)], *([*key, *cells] for key, cells in hours.items())]


FORMS = {
    "utf-8 with a mark": lambda rows: delimited(rows, encoding="utf-8-sig"),
    "utf-16 and tabs": lambda rows: delimited(rows, "\t", "utf-16", "\r\n"),
    "utf-16 with no mark": lambda rows: delimited(rows, encoding="utf-16-be"),
    "windows-1252": lambda rows: delimited(rows, encoding="cp1252", ending="\r\n"),
    "pipes, all quoted": lambda rows: delimited(rows, "|", quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: delimited(restyled(rows, european), ";"),
    "accounting": lambda rows: delimited(restyled(rows, accounting)),
    "exponents": lambda rows: delimited(restyled(rows, "{:E}".format)),
    "titles and blanks": lambda rows: delimited(
        [["Meter report"], [], *([*row, "", ""] for row in rows), [], [""] * 9]
    ),
    "columns reversed": lambda rows: delimited([row[::-1] for row in rows]),
    "aliases": lambda rows: delimited(
        [[" BA ID", "RSRC_ID", "Rsrc Type", "BAA", "HE", "Interval", "Value (MWh)"], *rows[1:]]
    ),
    "lower-case codes": lambda rows: delimited([rows[0], *([*row[:2], " gen ", "ciso", *row[4:]] for row in rows[1:])]),
    "intervals across": lambda rows: delimited(wide(rows)),
    "gzip": lambda rows: gzip.compress(delimited(rows)),
    "zip": lambda rows: zipped(**{"export.csv": delimited(rows), "__MACOSX/._export.csv": b"\0"}),
    "xlsx": lambda rows: workbook(Sheet1=[["Title"], *restyled(rows, float)]),
    "parquet of floats": lambda rows: parquet(restyled(rows, float)),
    "parquet of decimals": lambda rows: parquet(restyled(rows, str), value=pl.Decimal(20, 4)),
}
ids = st.sampled_from(["0700", "G1", "Peña", 'a "b"', "x,y;z|w", "NA", "1.50", "back\\slash"])
tables = st.dictionaries(
    st.tuples(ids, ids, st.integers(1, 24), st.integers(1, 12)),
    st.decimals(-99999, 99999, places=4),
    min_size=1,
    max_size=6,
)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=10)
@given(table=tables)
def test_any_table_in_any_form_reads_back_the_same(form, table):
    rows = [
        [ba, resource, "GEN", "CISO", hour, interval, value] for (ba, resource, hour, interval), value in table.items()
    ]
    reading = read(FORMS[form]([HEADER.split(","), *rows]))
    assert {each.check_name for each in reading.findings} <= {"assumed_encoding", "doubtful_value"}
    read_back = rows_of(reading)
    assert [row for row in read_back if row[-1]] == sorted(tuple(row) for row in rows if row[-1])


SEEDS = [form([HEADER.split(","), [*ROW, 1, 1, Decimal("1.5")], [*ROW, 1, 2, Decimal(-2)]]) for form in FORMS.values()]


@settings(max_examples=400)
@given(
    st.sampled_from([b"", *SEEDS]),
    st.integers(0, 10**6),
    st.integers(0, 12),
    st.binary(max_size=12) | st.text(',;"\n.-09e ', max_size=5).map(str.encode),
)
def test_arbitrary_bytes_give_a_result_or_a_refusal(seed, position, removed, inserted):
    position %= len(seed) + 1
    reading = read(seed[:position] + inserted + seed[position + removed :])
    assert reading.parts or reading.findings


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('"1,234.5"', "1234.5"),
        ('"1,234,567"', "1234567"),
        ('"$1,234"', "1234"),
        ("(12.50)", "-12.5"),
        ("-$3", "-3"),
        ("12.5-", "-12.5"),
        ("\u22124", "-4"),
        ("+.5", "0.5"),
        ("1E-05", "0.00001"),
        ("1 234.5", "1234.5"),
        ("1.234", "1.234"),
        ('"0,125"', "0.125"),
        ("123456789012345.123456789012345678", "123456789012345.123456789012345678"),
    ],
)
def test_numbers(written, meant):
    assert values(lines(HEADER, f"{KEY},1,1,{written}")) == one(meant)


def test_other_numbers_in_the_file_or_a_setting_settle_what_a_separator_means():
    semicolons = lines(HEADER, f"{KEY},1,1,X", f"{KEY},1,2,Y").replace(",", ";")
    assert values(semicolons.replace("X", "1,234").replace("Y", "0,5"))[0][-1] == Decimal("1.234")
    assert values(semicolons.replace("X", "1,234").replace("Y", "0.5"))[0][-1] == 1234
    assert values(semicolons.replace("X", "1.234").replace("Y", "5"), decimal_mark=",")[0][-1] == 1234


@pytest.mark.parametrize(
    "written",
    ["2025-07-15", "7/15/2025", "07/15/25", "45853", "20250715", "15-Jul-2025", "2025-07-15 00:00:00", "15.07.2025"],
)
def test_dates_and_rows_of_other_dates(written):
    assert values(lines(f"OPR_DT,{HEADER}", f"{written},{KEY},1,1,5", f"2025-11-02,{KEY},25,1,6")) == one(5)


@pytest.mark.parametrize(
    ("written", "hour"), [("1", 1), ("01", 1), ("HE01", 1), ("he 7", 7), ("01:00", 1), ("24:00", 24), ("3.0", 3)]
)
def test_hours(written, hour):
    assert values(lines(HEADER, f"{KEY},{written},1,5")) == one(5, hour)


def test_a_workbooks_dates_times_and_padded_ids():
    book = openpyxl.Workbook()
    book.active.append(["trade_date", *HEADER.split(",")])
    for hour in (time(1), timedelta(hours=24)):
        book.active.append([datetime(2025, 7, 15), 700, *ROW[1:], hour, 1, 0.1])
        book.active.cell(book.active.max_row, 2).number_format = "0000"
    book.save(content := io.BytesIO())
    assert values(content.getvalue()) == one("0.1") + one("0.1", 24)


def test_a_single_precision_float_is_read_by_its_shortest_form():
    assert values(parquet([HEADER.split(","), [*ROW, 1, 1, 0.1]], value=pl.Float32)) == one("0.1")


@pytest.mark.parametrize(("written", "flag"), [("Y", 1), ("n", 0), ("TRUE", 1), ("false", 0), ("1", 1)])
def test_flags(written, flag):
    assert values(f"ba_id,value\nA,{written}\n", "GMCSystemOperationsExclusionFlag.csv") == [("A", flag)]


@pytest.mark.parametrize(
    ("header", "written", "hour", "interval"),
    [
        ("interval_start", "2025-11-02T00:05", 1, 2),
        ("interval_start", "2025-11-02T01:00-07:00", 2, 1),
        ("interval_start", "2025-11-02 01:00 PST", 3, 1),
        ("interval_start", "11/2/2025 11:55 PM", 25, 12),
        ("INTERVALSTARTTIME_GMT", "2025-11-02T09:10:00-00:00", 3, 3),
        ("INTERVALSTARTTIME_GMT", "2025-11-03 07:00", 25, 1),
    ],
)
def test_timestamps_on_the_long_day(header, written, hour, interval):
    assert values(lines(f"{ATTRIBUTES},{header},value", f"{KEY},{written},5"), day="2025-11-02") == one(
        5, hour, interval
    )


def test_oasis_labels_on_both_days_when_the_clocks_change():
    oasis = HEADER.replace("trade_hour", "OPR_HR")
    long_day = lines(oasis, f"{KEY},2,1,2", f"{KEY},25,1,25", f"{KEY},3,1,3", f"{KEY},24,1,24")
    assert [row[-3::2] for row in values(long_day, day="2025-11-02")] == [(2, 2), (3, 25), (4, 3), (25, 24)]
    short_day = lines(HEADER, f"{KEY},3,1,", f"{KEY},4,1,4", f"{KEY},24,1,24")
    assert [row[-3::2] for row in values(short_day, day="2025-03-09", hour_labels="oasis")] == [(3, 4), (23, 24)]


def test_a_row_for_the_day_with_a_column_for_each_hour():
    header = "contract_id,contract_type," + ",".join(f"HE{hour:02}" for hour in range(1, 26))
    content = lines(header, "N,TOR," + ",".join(str(hour * 10) for hour in range(1, 25)) + ",")
    assert values(content, "ContractMaxEntitlement.csv") == [("N", "TOR", hour, hour * 10) for hour in range(1, 25)]


def test_one_file_or_workbook_may_hold_several_determinants():
    table = lines(f"determinant,{HEADER}", f"{GENERATION.lower()},{KEY},1,1,5", f"{RATE},,,,,,,0.25")
    book = workbook(**{GENERATION: [HEADER.split(","), [*ROW, 1, 1, 5]], "SmallContractSSTol": [["value"], [0.25]]})
    for content, name in ((table, "anything.csv"), (book, "anything.xlsx")):
        assert {
            row[-1] for _, part in read(content, name).parts for row in part.block.rows().select("value").rows()
        } == {5, Decimal("0.25")}


def test_a_mapping_gives_a_sites_own_names_columns_and_sign():
    mapping = {
        "pattern": "meter/gen_*.txt",
        "determinant": GENERATION,
        "columns": {"Owner": "ba_id", "Unit": "resource_id", "Reading": "value"},
        "constants": {"resource_type": "GEN", "bal_authority_area": "CISO"},
        "reverse_sign": True,
    }
    assert values("Owner,Unit,hour,interval,Reading\n0700,G1,1,1,-5\n", "meter/GEN_0715.txt", files=[mapping]) == one(5)


def test_lines_are_counted_past_titles_blank_rows_and_quoted_line_breaks():
    reading = read(lines("Title", "", f"note,{HEADER}", f'"two\nlines",{KEY},1,1,5', "", f",{KEY},1,2,6"))
    assert rows_of(reading) == one(5) + one(6, 1, 2)
    assert [reading.parts[0][1].cite(cell) for cell in (0, 1)] == [f"{GENERATION}.csv, line {line}" for line in (4, 7)]
