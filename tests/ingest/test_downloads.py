"""Synthetic files with the structure of those that utilities and tools write."""

import base64
import io
import json
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
import pytest

from tests.ingest.opening.test_parquet import parquet
from tests.ingest.reading import (
    ATTRIBUTES,
    HEADER,
    KEY,
    lines,
    mapped,
    placed,
    read,
    rows_of,
    said,
    stamps,
    table,
    total,
    values,
    workbook,
)
from tests.tables import DAY, GENERATION, RATE

LONG_DAY, SHORT_DAY = "2025-11-02", "2025-03-09"
CONSTANTS = dict(zip(ATTRIBUTES.split(","), KEY.split(","), strict=True))


@pytest.mark.parametrize(
    ("headers", "first", "second"),
    [("NOTES", "", ""), ("NOTES", "", ",read on 7/16"), ("Why,By", ",late", ""), ("quality", ",A", "")],
)
def test_a_row_may_leave_off_its_last_columns_of_words(headers, first, second):
    assert total(lines(f"{HEADER},{headers}", f"{KEY},1,1,2{first}", f"{KEY},1,2,3{second}")) == 5


@pytest.mark.parametrize(("header", "first"), [("COST", ",$30.00"), ("UOM", "")])
def test_a_row_that_may_have_lost_a_cell_is_refused(header, first):
    assert "line 3" in said(lines(f"{HEADER},{header}", f"{KEY},1,1,2{first}", f"{KEY},1,2,3"))


@pytest.mark.parametrize("padding", ["", "0"])
def test_the_hour_that_the_short_day_lacks_may_be_padded(padding):
    rows = [f"{SHORT_DAY},{clock},{value}" for clock, value in (("01:55", 1), ("02:00", padding), ("03:00", 2))]
    assert placed(table("Date,Time,value", rows), day=SHORT_DAY) == [(2, 12, 1), (3, 1, 2)]


def hours_of(content, day=LONG_DAY):
    totals = {}
    for *_, hour, _, value in values(content, day=day):
        totals[hour] = totals.get(hour, 0) + value
    return totals


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("headers", "clocks"),
    [
        ("Start Time", ["12:00 AM", "1:00 AM", "1:00 AM", "2:00 AM"]),
        ("End Time", ["01:00", "01:00", "02:00", "03:00"]),
        ("End Time", ["01:00", "02:00", "02:00", "03:00"]),
        ("Start,End", ["00:00,00:59", "01:00,01:59", "01:00,01:59", "02:00,02:59"]),
        ("Start,End", ["00:00,01:00", "01:00,02:00", "01:00,02:00", "02:00,03:00"]),
    ],
)
def test_the_repeated_hour_is_placed_by_the_order_of_the_rows(headers, clocks, order):
    rows = [f"{LONG_DAY},{clock},60,{hour * 12}" for hour, clock in enumerate(clocks, 1)][::order]
    assert hours_of(table(f"Date,{headers},Duration,MWh", rows)) == {1: 12, 2: 24, 3: 36, 4: 48}


def test_each_resource_goes_through_the_repeated_hour_by_itself():
    quarters = [*stamps(f"{LONG_DAY} 01:00", 15, 4) * 2]
    rows = [
        f"0700,{name},GEN,CISO,{at},15,{3 * (1 + count // 4)}" for count, at in enumerate(quarters) for name in "AB"
    ]
    assert hours_of(lines(f"{ATTRIBUTES},interval_start,interval_minutes,MWh", *rows)) == {2: 24, 3: 48}


@pytest.mark.parametrize(
    "clocks", ["01:00", "01:00 01:00 01:00", "01:00 01:00 01:15 01:30 01:45", "01:00 01:00 01:15 01:15"]
)
def test_a_repeated_hour_that_its_order_does_not_explain_is_refused(clocks):
    rows = [f"{LONG_DAY} {clock},1" for clock in clocks.split()]
    assert "occurs twice" in said(table("interval_start,value", rows), day=LONG_DAY)


def test_an_hourly_row_may_have_an_interval_of_0():
    rows = [f"{DAY},{hour},0,{DAY}T{hour + 6:02}:00-00:00,{DAY}T{hour + 7:02}:00-00:00,12" for hour in (1, 2)]
    content = table("OPR_DT,OPR_HR,OPR_INTERVAL,INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,MW", rows)
    assert hours_of(content, DAY) == {1: 12, 2: 12}


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Energy consumption time period", f"{DAY} 01:00:00\N{NO-BREAK SPACE}to {DAY} 02:00:00"),
        ("interval_start", "7/15/2025 1:00 AM - 7/15/2025 2:00 AM"),
        ("When", f"{DAY}T08:00Z/{DAY}T09:00Z"),
        ("Date,Hour", f"{DAY},01:00-02:00"),
    ],
)
def test_a_start_and_an_end_may_share_a_cell(headers, cells):
    assert hours_of(table(f"{headers},MWh", [f"{cells},12"]), DAY) == {2: 12}


def test_times_of_day_with_no_date_are_of_the_day_asked_for():
    content = table("Time,MW", ["00:00,12", "23:55,24"])
    assert placed(content) == [(1, 1, 1), (24, 12, 2)]
    assert placed(content, day=SHORT_DAY) == [(1, 1, 1), (23, 12, 2)]
    assert [each.undated for each in read(content).tables] == [True]
    assert "name says 2025-07-14" in said(content, f"{GENERATION}_20250714.csv", severity="warning")


@pytest.mark.parametrize(
    "title",
    [
        "5-min MW readings from the SCADA system",
        "Wind generating output MW",
        "Average megawatts by interval",
        "Plant kWh data",
    ],
)
def test_a_title_that_gives_the_values_another_unit_in_prose_is_refused_until_a_mapping_says_so(title):
    content = lines(title, HEADER, f"{KEY},1,1,12")
    assert title in said(content)
    assert total(content, **mapped(unit="MW")) == 1


@pytest.mark.parametrize(
    "title", ["Based on MW readings for points 101, 102", "Output (MW)", "Date, time and MW; by unit"]
)
def test_a_title_in_prose_is_not_the_header(title):
    content = lines(title, "", "Date/Time\tG1\tG2", "07/15/2025 00:00\t6\t18")
    constants = {name: text for name, text in CONSTANTS.items() if name != "resource_id"}
    assert total(content, **mapped(resource_columns=True, unit="MW", constants=constants)) == 2


def test_int96_stamps_are_utc_with_a_warning_unless_a_mapping_says_otherwise():
    columns = {"interval_start": [datetime(2025, 7, 15, 8)], "value": [1]}
    content = parquet(columns, use_deprecated_int96_timestamps=True)
    assert rows_of(read(content, **mapped(constants=CONSTANTS)))[0][-3:] == (2, 1, 1)
    assert "INT96" in said(content, severity="warning", **mapped(constants=CONSTANTS))
    assert placed(content, **mapped(constants=CONSTANTS, time_zone="Pacific")) == [(9, 1, 1)]
    # The writer's name is replaced by one of the same length.
    writer = pq.ParquetFile(io.BytesIO(content)).metadata.created_by.encode()
    by_spark = content.replace(writer, b"parquet-mr version 1.13".ljust(len(writer)))
    assert placed(by_spark, **mapped(constants=CONSTANTS)) == [(2, 1, 1)]


def test_a_period_of_pandas_is_never_taken_for_a_spreadsheets_date():
    about = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": json.dumps({"freq": "D"})}
    schema = pa.schema([pa.field("effective_start", pa.int64(), metadata=about), ("value", pa.int64())])
    days = (date(2026, 1, 1) - date(1970, 1, 1)).days
    pq.write_table(pa.table([[days], [1]], schema=schema), content := io.BytesIO())
    assert "periods" in said(content.getvalue(), f"{RATE}.parquet")


@pytest.mark.parametrize("plaintext_footer", [True, False])
def test_encrypted_parquet_is_refused_as_such(plaintext_footer):
    class Keys(pe.KmsClient):
        def wrap_key(self, key, _):
            return base64.b64encode(key)

    how = pe.EncryptionConfiguration("f", column_keys={"c": ["value"]}, plaintext_footer=plaintext_footer)
    properties = pe.CryptoFactory(lambda _: Keys()).file_encryption_properties(pe.KmsConnectionConfig(), how)
    assert "encrypted" in said(parquet({"value": [1]}, encryption_properties=properties))


def repacked(content, rename=str, edit=bytes):
    with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(packed := io.BytesIO(), "w") as anew:
        for name in book.namelist():
            anew.writestr(rename(name), edit(book.read(name)))
    return packed.getvalue()


BOOK = workbook(Data=[HEADER.split(","), [*KEY.split(","), 1, 1, 2.5]])


def test_a_workbook_may_have_its_parts_at_the_root():
    at_root = repacked(BOOK, lambda name: name.removeprefix("xl/"), lambda part: part.replace(b"xl/", b""))
    assert total(at_root) == Decimal("2.5")


def test_a_workbook_whose_zip_entries_have_two_times():
    content = bytearray(repacked(BOOK))
    for entry in zipfile.ZipFile(io.BytesIO(content)).infolist():
        content[entry.header_offset + 10] ^= 1
    assert total(bytes(content)) == Decimal("2.5")


@pytest.mark.parametrize(("mode", "is_read"), [(b"", True), (b' calcMode="manual"', False)])
def test_a_formula_of_zero_is_believed_unless_calculation_is_manual(mode, is_read):
    def edit(part):
        start, _, rest = part.replace(b"<v>2.5</v>", b"<f>1-1</f><v>0</v>").partition(b"<calcPr")
        return start + (b'<calcPr calcOnSave="0"' + mode + rest[rest.index(b"/>") :] if rest else b"")

    assert [row[-1] for row in rows_of(read(repacked(BOOK, edit=edit)))] == [0] * is_read


@pytest.mark.parametrize(
    ("name", "content", "severity"),
    [
        (f"{GENERATION}.xls", b"\xd0\xcf\x11\xe0", "error"),
        (f"{GENERATION}.xlsx", b"\xd0\xcf\x11\xe0", "error"),
        ("usage.xls", b"\xd0\xcf\x11\xe0", "warning"),
        ("MeterData.xml", "<?xml version='1.0'?><feed/>", "error"),
        ("usage.xml", "<?xml version='1.0'?><feed/>", "warning"),
    ],
)
def test_xls_and_unknown_xml_are_unsupported_formats(name, content, severity):
    assert "unsupported format" in said(content, name, severity=severity)
