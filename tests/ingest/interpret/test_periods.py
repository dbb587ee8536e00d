"""Which intervals a row covers: its length, the end that is stamped, the zone and the order of its date."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from settlement.formula.trade_day import TradeDay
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
from tests.tables import TAG

DAYS = {"2025-07-15": 24, "2025-03-09": 23, "2025-11-02": 25}


@pytest.mark.parametrize(
    ("headers", "cells", "title"),
    [
        ("interval_end", "2025-07-15 24:00", ""),
        ("interval_end", "2025-07-16T00:00", ""),
        ("interval_end", "2025-07-15T24:00:00-07:00", ""),
        ("Interval Ending", "7/16/2025 12:00 AM", ""),
        ("End Time", "2025-07-15 23:59:59", ""),
        ("period_end_utc", "2025-07-16 07:00", ""),
        ("INTERVALENDTIME_GMT,OPR_DT", "2025-07-16T07:00:00-00:00,2025-07-15", ""),
        ("Timestamp (ending)", "2025-07-16 00:00", ""),
        ("Timestamp (interval end UTC)", "2025-07-16 07:00", ""),
        ("Date/Time", "2025-07-15 23:55", ""),
        ("timestamp", "2025-07-16 00:00", "Timestamps are interval ending"),
        ("timestamp", "2025-07-16 06:55", "Time zone: UTC"),
        ("timestamp", "2025-07-16 06:55", "Timezone,GMT"),
        ("timestamp", "2025-07-16 06:55", "All times are in UTC"),
        ("timestamp", "2025-07-16 02:55", "Time zone: America/New_York"),
        ("timestamp", "2025-07-15 22:55", "Time zone: UTC-08:00"),
        ("timestamp", "2025-07-15 23:55", "Time zone: Pacific Prevailing Time"),
        ("Timestamp (PDT)", "2025-07-15 23:55", ""),
        ("timestamp,Time Zone", "2025-07-16 06:55,UTC", ""),
        ("timestamp,Zone", "2025-07-16 06:55,GMT", ""),
        ("timestamp,UTC Offset", "2025-07-15 22:55,-8", ""),
        ("Date,End Time", "7/15/2025,24:00", ""),
        ("Date,Start,End", "7/15/2025,23:55,00:00", ""),
        ("Start Date,Start Time,End Date,End Time", "7/15/2025,23:55,7/16/2025,0:00", ""),
        ("Start Date,End Date", "7/15/2025 23:55,7/16/2025 0:00", ""),
        ("timestamp", "2025-07-16 06:55", "Printed 2025-07-17 08:00; times in GMT"),
        ("timestamp", "2025-07-16 06:55", "UTC meter export"),
        ("timestamp", "2025-07-15 23:55", "Printed 2025-07-17 08:00 (UTC)"),
        ("Date,Time", "7/15/2025,11:55 PM", ""),
        ("interval_start,interval_start_gmt", "2025-07-15 23:55,2025-07-16 06:55", ""),
        ("interval_end,trade_date,trade_hour,trade_interval", "2025-07-16 00:00,2025-07-15,24,12", ""),
        ("trade_date,trade_hour,trade_interval", "15/07/2025,24,12", ""),
        ("trade_date,interval", "2025-07-15,288", ""),
    ],
)
def test_the_days_last_interval(headers, cells, title):
    assert placed(table(f"{headers},value", [f"{cells},5"], title)) == [(24, 12, 5)]


@pytest.mark.parametrize(
    ("headers", "cells", "title", "mapping"),
    [
        ("interval_end,interval_minutes", "2025-07-15 00:30,15", "", {}),
        ("interval_start,Duration", "2025-07-15 00:15,PT15M", "", {}),
        ("interval_start,interval_end", "2025-07-15 00:15,2025-07-15 00:30", "", {}),
        ("interval_start", "2025-07-15 00:15", "Interval length: 15 min", {}),
        ("trade_hour,trade_interval,Interval Length", "1,2,15", "", {}),
        ("trade_hour,trade_interval", "1,2", "", {"interval_minutes": 15}),
        ("timestamp", "2025-07-15 07:30", "", {"interval_minutes": 15, "stamps": "end", "time_zone": "UTC"}),
        ("timestamp (PST)", "2025-07-14 23:15", "", {"interval_minutes": 15, "time_zone": "PST"}),
    ],
)
def test_a_quarter_hours_energy_is_divided_and_its_power_repeats(headers, cells, title, mapping):
    content = table(f"{headers},value", [f"{cells},6"], title)
    assert placed(content, **mapped(**mapping)) == [(1, 4, 2), (1, 5, 2), (1, 6, 2)]
    assert placed(content, f"{TAG}.csv", **mapped(**mapping)) == [(1, 4, 6), (1, 5, 6), (1, 6, 6)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table("interval_start,value", [f"{at},1" for at in stamps("2025-07-15", 15, 96)]), "interval_minutes"),
        (table("interval_end,value", [f"{at},1" for at in stamps("2025-07-15T07:00", 60, 14)]), "interval_minutes"),
        *(
            (lines(HEADER, *(f"{KEY},{hour},{at},1" for hour in range(1, 25) for at in given)), "interval_minutes")
            for given in ([1], [1, 2, 3, 4], [1, 4, 7, 10], [12])
        ),
        (table(",".join(f"INT{at:03}" for at in range(1, 97)), [",".join("1" * 96)]), "interval_minutes"),
        (table("trade_hour,value", ["1,1"]), "interval_minutes"),
        (table("timestamp,value", [f"{at},1" for at in stamps("2025-07-15T00:05", 5, 288)]), "interval_end"),
        (table("Time (UTC),value", [f"{at},1" for at in stamps("2025-07-15T07:05", 5, 288)]), "interval_end"),
        (table("timestamp,value", ["2025-07-15 24:00,1"]), "interval_end"),
        (table("Date,Time,value", ["7/15/2025,23:55,1", "7/15/2025,00:00,1"]), "interval_end"),
        (table("Timestamp (PST),value", ["2025-07-15 08:00,1"]), "said to be PST"),
        (table("timestamp,value", ["2025-07-15 08:00,1"], "Time zone: PST"), "said to be PST"),
        (table("timestamp,value", ["2025-07-15 08:00,1"], "Time zone: Narnia"), "'Narnia'"),
        (table("hour,interval,value", ["1,1,1"], "Time zone: UTC"), "Pacific trade day"),
        (table("interval_start (ending),value", ["2025-07-15 08:00,1"]), "start by the header"),
        (
            table("start,end,value", ["2025-07-15 01:00,2025-07-15 03:00,1", "2025-07-15 02:55,2025-07-15 04:00,1"]),
            "overlaps that of line 2",
        ),
        (table("start,end,value", ["2025-07-15 03:00,2025-07-15 01:00,1"]), "does not end after it starts"),
        (table("interval_start,interval_end,value", ["2025-07-15 03:00,,1"]), "no end or length"),
        (table("start,end,value", ["2025-07-15 01:00,2025-07-15 01:07,1"]), "whole number of its intervals"),
        (table("start,end,interval_minutes,value", ["2025-07-15 01:00,2025-07-15 02:00,15,1"]), "The length is not"),
        (table("interval_end,interval_minutes,value", ["2025-07-15 01:00,1,1"]), "whole number of its intervals"),
        (table("interval_end,trade_hour,trade_interval,value", ["2025-07-15 01:00,2,1,1"]), "disagrees"),
        (table("date,hour,interval,value", ["07/15/2025,1,1,1", "16/07/2025,1,1,1"]), "date_order"),
    ],
    ids=lambda each: each[:30] if "\n" not in each else "",
)
def test_what_leaves_the_period_in_doubt_is_refused(content, words):
    assert words in said(content)


def test_gaps_are_only_gaps_if_they_do_not_recur_or_the_mapping_says_so():
    rows = [f"{KEY},{hour},1,1" for hour in range(1, 25)]
    assert total(lines(HEADER, *rows, f"{KEY},1,2,1")) == 25
    assert total(lines(HEADER, *rows), **mapped(interval_minutes=5)) == 24


def test_a_zone_named_for_its_season_is_no_doubt_in_that_season():
    assert placed(table("Timestamp (PST),value", ["2025-01-15 01:00,1"]), day="2025-01-15") == [(2, 1, 1)]
    assert placed(table("hour,interval,value", ["2,1,1"], "Time zone: PST"), day="2025-01-15") == [(2, 1, 1)]
    assert "said to be PST" in said(table("hour,interval,value", ["2,1,1"], "Time zone: PST"), severity="warning")


def test_other_dates_or_the_mapping_show_that_the_day_comes_first():
    rows = ["07/03/2025,1,1,9", "03/07/2025,1,1,1"]
    options = {"day": "2025-07-03"}
    assert total(table("date,hour,interval,value", rows), **options) == 9
    assert total(table("date,hour,interval,value", [*rows, "13/07/2025,1,1,9"]), **options) == 1
    assert total(table("date,hour,interval,value", rows), **options, **mapped(date_order="dmy")) == 1
    assert total(table("timestamp,value", ["03-07-2025 00:00,1", "13-07-2025 00:00,9"]), **options) == 1


def test_midnight_as_a_time_of_day_closes_the_date_whose_times_it_follows():
    rows = ["7/15/2025,23:55,1", "7/15/2025,00:00,2"]
    assert placed(table("Date,End Time,value", rows)) == [(24, 11, 1), (24, 12, 2)]
    assert placed(table("Date,End Time,value", [rows[0], "7/16/2025,00:00,2"])) == [(24, 11, 1), (24, 12, 2)]


def test_pacific_endings_when_the_clocks_change():
    for end in ("02:00", "03:00"):
        assert placed(table("interval_end,value", [f"2025-03-09 {end},1"]), day="2025-03-09") == [(2, 12, 1)]
    assert "occurs twice" in said(table("interval_end,value", ["2025-11-02 01:30,1"]), day="2025-11-02")
    rows = ["2025-11-02 01:30,PDT,1", "2025-11-02 01:30,PST,2"]
    assert placed(table("interval_end,tz,value", rows), day="2025-11-02") == [(2, 6, 1), (3, 6, 2)]
    rows = ["2025-11-02 01:25,2025-11-02 01:30,2,6,1", "2025-11-02 01:25,2025-11-02 01:30,3,6,2"]
    assert placed(table("interval_start,interval_end,hour,interval,value", rows), day="2025-11-02") == [
        (2, 6, 1),
        (3, 6, 2),
    ]


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("padding", ["", "0"])
def test_intervals_numbered_through_the_day(day, padding):
    count = DAYS[day] * 12
    cells = [*map(str, range(count, 0, -1)), *[padding] * (300 - count)]
    content = table("trade_date," + ",".join(f"INT{at:03}" for at in range(1, 301)), [f"{day},{','.join(cells)}"])
    assert placed(content, day=day) == [(at // 12 + 1, at % 12 + 1, count - at) for at in range(count)]


def test_a_value_beyond_the_days_intervals_is_refused():
    content = table(",".join(f"INT{at:03}" for at in range(1, 289)), [",".join("1" * 288)])
    assert "column 'INT277'" in said(content, day="2025-03-09")


def test_a_column_for_each_hour_or_time_of_day_gives_the_length():
    hours = table(",".join(f"HE{hour:02}" for hour in range(1, 25)), [",".join(["12"] * 24)])
    clocks = table("date," + ",".join(stamps("2025-07-15T00:15", 15, 96, "%H:%M")), ["7/15/2025" + ",3" * 96])
    assert placed(hours) == placed(clocks) == [(hour, at, 1) for hour in range(1, 25) for at in range(1, 13)]


def test_a_workbooks_own_dates_and_times():
    headers, key = ATTRIBUTES.split(","), KEY.split(",")
    ends = [[*headers, "Interval End (UTC)", "Minutes", "kWh"], [*key, datetime(2025, 7, 15, 7, 10), 10, 500]]
    clocks = [[*headers, "Date", "Start", "End", "MW"], [*key, date(2025, 7, 15), time(0), time(0, 10), 3]]
    for rows in (ends, clocks):
        assert placed(workbook(Sheet1=rows)) == [(1, 1, Decimal("0.25")), (1, 2, Decimal("0.25"))]


def test_a_column_for_each_resource():
    mapping = mapped(
        resource_columns=True, constants={"ba_id": "A", "resource_type": "GEN", "bal_authority_area": "CISO"}
    )
    content = lines("interval_end,G 1 (kWh),G2 (MWh),Total,Comment", "2025-07-15 00:05,1500,2,3.5,fine")
    assert [(row[1], row[-1]) for row in values(content, **mapping)] == [("G 1", Decimal("1.5")), ("G2", 2)]


readings = st.decimals(-(10**9), 10**9, places=12)


@given(
    st.sampled_from(list(DAYS)),
    st.integers(-100, 300),
    st.lists(st.tuples(st.integers(1, 130), readings), min_size=1, max_size=2),
    st.sampled_from([("Wh", -6), ("kWh", -3), ("MWh", 0), ("GWh", 3)]),
)
def test_the_parts_of_a_reading_add_up_to_it_exactly_across_midnight_and_clock_changes(day, first, blocks, unit):
    middle, rows, expected = TradeDay(date.fromisoformat(day)), [], {}
    start = middle.start + timedelta(minutes=5 * first)
    for line, (count, reading) in enumerate(blocks, 2):
        end = start + timedelta(minutes=5 * count)
        rows.append(f"{start.isoformat()},{end.isoformat()},{reading:f},{unit[0]}")
        expected[line], start = (count, Fraction(reading) * Fraction(10) ** unit[1]), end
    parts = {line: [] for line in expected}
    for offset in (-1, 0, 1):
        reading = read(table("start,end,value,UOM", rows), day=str(middle.date + timedelta(offset)))
        assert not any(each.blocks for each in reading.findings)
        for value, line in zip(reading.parts[0][1].block.values, reading.parts[0][1].origins, strict=True):
            if line:
                parts[line].append(Fraction(value))
    assert {line: (len(own), sum(own)) for line, own in parts.items()} == expected
    assert all(max(own) - min(own) <= Fraction(1, 10**18) for own in parts.values())


@given(st.sampled_from(list(DAYS)), st.sampled_from([5, 15, 60]), readings)
def test_each_hour_of_a_steady_power_is_exactly_its_energy(day, minutes, megawatts):
    start = TradeDay(date.fromisoformat(day)).start + timedelta(minutes=minutes - 120)
    ends = stamps(start.isoformat(), minutes, 29 * 60 // minutes, "%Y-%m-%dT%H:%MZ")
    rows = rows_of(
        read(table("interval_end,interval_minutes,MW", [f"{end},{minutes},{megawatts:f}" for end in ends]), day=day)
    )
    hours = [sum(Fraction(row[-1]) for row in rows if row[-3] == hour) for hour in range(1, 26)]
    assert hours == [Fraction(megawatts)] * DAYS[day] + [0] * (25 - DAYS[day])


@pytest.mark.parametrize("times", ["trade_hour,interval_minutes", "trade_interval", "trade_interval,interval_minutes"])
def test_a_bare_header_says_that_there_are_no_rows_though_only_they_would_show_the_period(times):
    reading = read(lines(f"{ATTRIBUTES},{times},value"))
    assert ([table.value_count for table in reading.tables], reading.findings) == ([0], [])
