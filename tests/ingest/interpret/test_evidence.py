"""Evidence in titles, names and unread columns, as coordinators' files have it."""

from decimal import Decimal

import pytest

from tests.ingest.reading import (
    ATTRIBUTES,
    HEADER,
    KEY,
    lines,
    mapped,
    read,
    rows_of,
    said,
    stamps,
    total,
    values,
    warned,
)
from tests.tables import DAY, GENERATION

RATE, FLAG = "CAISOGMCSystemOperationsChargeRate.csv", "GMCSystemOperationsExclusionFlag.csv"
ROW = f"{KEY},1,1,1000"
STAMPED = f"{ATTRIBUTES},timestamp,value"
METER_DATA = "RES_ID,MSMT_TYPE,INTERVAL_END_TIME,VALUE,UOM,INTERVAL_LENGTH"


@pytest.mark.parametrize("note", ["000s kWh", "%"])
def test_a_scale_in_the_header_is_refused(note):
    assert "cannot be converted" in said(lines(f"{HEADER} ({note})", ROW))


def test_a_unit_that_only_the_files_name_gives_is_a_warning():
    content = lines(f"{ATTRIBUTES},MSMT_TYPE,interval_end,value", f"{KEY},GEN,{DAY}T08:00Z,1000")
    assert "kWh is named in the table's name" in warned(content, "MeterData_kWh.csv")


def test_a_rate_is_per_mwh_and_never_per_kwh_in_silence():
    assert total(lines("rate,unit", "0.25,MWh"), RATE) == Decimal("0.25")
    assert "column 'per': The column may give the values' unit" in said(lines("rate,per", "0.00025,kWh"), RATE)


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("Time Zone: (UTC) Coordinated Universal Time", "07:00"),
        ("Time Zone: (UTC-08:00) Pacific Time (US & Canada)", "00:00"),
        ("Stamp: end", "00:05"),
        ("Times are Eastern", "03:00"),
        ("Offset: +00:00", "07:00"),
    ],
)
def test_a_title_places_the_stamps(title, stamp):
    assert values(lines(title, STAMPED, f"{KEY},{DAY} {stamp},7")) == values(lines(HEADER, f"{KEY},1,1,7"))


def test_standard_time_is_as_doubtful_in_july_as_pst():
    assert "PST" in said(lines(f"{ATTRIBUTES},Timestamp (standard time),value", f"{KEY},{DAY} 00:00,1"))


@pytest.mark.parametrize(
    ("title", "updated"), [("Date format: DD/MM/YYYY", ""), ("Printed 25/07/2025", ""), ("Report", "25/07/2025")]
)
def test_the_order_of_dates_may_show_outside_their_column(title, updated):
    rows = f"03/07/2025,{updated},{KEY},1,1,1", f"07/03/2025,{updated},{KEY},1,1,9"
    assert total(lines(title, f"trade_date,updated,{HEADER}", *rows), day="2025-07-03") == 1


def test_a_columns_own_dates_outweigh_those_that_are_not_read():
    assert total(lines(f"trade_date,updated,{HEADER}", f"07/15/2025,25/07/2025,{ROW}")) == 1000


@pytest.mark.parametrize(
    ("title", "rates"),
    [
        ("Effective: 2026-01-01", 0),
        ("Effective 1/1/2024 through 12/31/2024", 0),
        ("Expires on 2025-07-14", 0),
        ("Effective from 2025-01-01 to 2025-07-15", 1),
    ],
)
def test_a_title_dates_standing_data(title, rates):
    assert len(values(lines(title, "value", "0.25"), RATE)) == rates


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Approved Through", "2024-12-31"), ("Lapses", "2024-12"), ("Lapses", "Dec 2024"), ("End Year", "2024")],
)
def test_dates_of_any_form_on_undated_standing_data_are_refused(header, cell):
    content = lines(f"ba_id,{header},value", f"0700,{cell},1", "0800,never,1", "0900,TBD,1")
    assert f"column '{header}', value '{cell}': The column may say when" in said(content, FLAG)


def test_a_flag_that_is_said_to_be_inactive_is_a_warning():
    assert "'N' marks 1 row for" in warned(lines("ba_id,value,Active", "0700,1,N"), FLAG)


def test_the_row_numbers_of_a_data_frame_are_harmless():
    assert total(lines(f",{HEADER}", f"0,{ROW}")) == 1000


def test_other_dates_refuse_undated_rows_only_if_they_could_be_the_rows_own():
    assert "another day's file" in said(lines(f"{HEADER},Flow Time", f"{ROW},2025-07-13"))
    assert "column 'Due'" in warned(lines(f"{HEADER},Due", f"{ROW},2025-07-24"))
    assert total(lines(f"trade_date,{HEADER},Due,Year", f"{DAY},{ROW},2025-07-24,2025")) == 1000


@pytest.mark.parametrize(
    ("header", "harmless", "risky"),
    [("Meter Multiplier", "1", "40"), ("UOM", "MWh", "kWh"), ("Time Zone", "PT", "UTC")],
)
def test_a_master_file_that_might_change_the_readings_is_a_warning(header, harmless, risky):
    assert warned(lines(f"{ATTRIBUTES},{header}", f"{KEY},{harmless}"), "MasterFile.csv") == ""
    assert f"column '{header}'" in warned(lines(f"{ATTRIBUTES},{header}", f"{KEY},{risky}"), "MasterFile.csv")


def test_a_master_file_may_repeat_a_row_but_not_contradict_it():
    first = f"{ATTRIBUTES},effective_start,effective_end", f"{KEY},2020-01-01,"
    assert len(values(lines(*first, first[1]), "MasterFile.csv")) == 1
    assert "value 'G1': The period overlaps that of line 2" in said(
        lines(*first, "0800,G1,GEN,CISO,2025-01-01,"), "MasterFile.csv"
    )


@pytest.mark.parametrize("rows", [(), (f"G1,CBL,{DAY}T08:00Z,5,M,60",)])
def test_meter_data_may_have_nothing_to_settle(rows):
    assert values(lines(METER_DATA, *rows), "MeterData.csv") == []


def test_undated_rows_in_a_file_named_for_an_earlier_day_are_a_warning():
    assert "name says 2025-07-14" in warned(lines(HEADER, ROW), f"{GENERATION}_20250714.csv")
    assert total(lines(HEADER, ROW), f"{GENERATION}_2025-07-16.csv") == 1000


def test_an_end_that_is_a_bare_date_is_a_warning_on_that_date():
    first = f"{ATTRIBUTES},interval_start,interval_end,MW", f"{KEY},2025-07-14,{DAY},12"
    assert "write the end with 24:00" in warned(lines(*first))
    assert total(lines(*first, f"{KEY},{DAY},2025-07-16,12")) == 288


def test_a_block_is_refused_at_the_end_that_is_off_the_grid():
    content = lines(f"{ATTRIBUTES},start,end,MW", f"{KEY},{DAY} 06:07,{DAY} 22:00,12")
    assert f"value '{DAY} 06:07'" in said(content)


def test_the_same_gaps_in_several_hours_are_a_warning():
    rows = [f"{KEY},{stamp},12" for stamp in stamps(f"{DAY} 16:00", 60, 5)]
    assert "1 of 12 intervals for each of its 5 hours" in warned(lines(STAMPED, *rows))
    assert total(lines(STAMPED, *rows[:3])) == 36


def test_an_hour_in_the_wrong_unit_stands_out():
    rows = [f"{KEY},{stamp},{1000 if ' 03:' in stamp else 1}" for stamp in stamps(DAY, 5, 288)]
    assert "line 38, column 'value', value '1000'" in warned(lines(STAMPED, *rows))


def test_a_count_in_a_title_is_checked():
    assert total(lines("Record count: 1", HEADER, ROW)) == 1000
    assert "counts 2, but the table has 1 row." in warned(lines("Record count: 2", HEADER, ROW))


def test_joined_files_in_different_units_are_refused_by_name():
    content = lines(f"{HEADER} (kWh)", ROW, f"{HEADER} (MWh)", f"{KEY},1,2,1")
    assert "line 3, column 'value (kWh)', value 'value (MWh)': The header recurs" in said(content)


def test_a_timestamp_dates_undated_rows_unless_it_is_one_for_all():
    def content(first, second):
        return lines(f"{HEADER},timestamp", f"{KEY},1,1,5,{first}", f"{KEY},2,1,7,{second}")

    assert total(content(f"{DAY} 00:00", "2025-07-16 01:00")) == 5
    assert [row[-1] for row in rows_of(read(content("2025-07-16 08:00", "2025-07-16 08:00")))] == [5, 7]


def test_a_direction_is_harmless_only_if_the_values_have_its_signs():
    def content(export):
        return lines(f"{HEADER},Direction", f"{KEY},1,1,5,Import", f"{KEY},1,2,{export},Export", f"{KEY},1,3,0,Export")

    assert total(content(-2)) == 3
    assert "may give the values' sign" in said(content(2))
    assert "may give the values' sign" in said(content(2), **mapped(reverse_sign=True))
    # Seen from a generator's meter, an import is negative.
    assert total(content(-2), **mapped(reverse_sign=True)) == -3


def test_ends_may_all_be_their_periods_last_minute():
    first = f"{ATTRIBUTES},date,start,end,MW", f"{KEY},{DAY},00:00,00:14,12"
    assert total(lines(*first, f"{KEY},{DAY},23:45,23:59,24")) == 9
    assert "not a whole number" in said(lines(*first, f"{KEY},{DAY},23:45,24:00,24"))


def test_a_mapping_that_keeps_no_row_says_what_the_column_has():
    content = lines(f"{HEADER},Channel", f"{ROW},energy")
    assert "has 'energy', and no enrgy" in warned(content, **mapped(keep={"Channel": ["enrgy"]}))


def test_a_channels_name_that_gives_another_unit_is_refused_until_a_mapping_states_it():
    content = lines(f"{STAMPED},Channel Name", f"{KEY},{DAY} 12:00,7000,kWh Delivered")
    assert "the values' unit" in said(content)
    assert total(content, **mapped(unit="kWh")) == 7


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("UOM_CD", "KH"),
        ("Is UTC", "Y"),
        ("Offset", "0"),
        ("Server TZ", "UTC"),
        ("Time Label", "END"),
        ("Duration (h)", "0.25"),
        ("CT Ratio", "400"),
        ("Direction", "R"),
        ("Flow", "Received"),
        ("Kind Code", "1000"),
    ],
)
def test_a_column_that_only_hints_at_another_reading_is_a_warning(header, cell):
    content = lines(f"{STAMPED},{header}", f"{KEY},{DAY} 12:00,7,{cell}")
    assert f"column '{header}'" in warned(content)
    assert rows_of(read(content))[0][-3:] == (13, 1, 7)


def test_a_zones_name_is_no_mere_name():
    assert values(lines(f"{STAMPED},TZ_NAME", f"{KEY},{DAY} 07:00,7,UTC")) == values(lines(HEADER, f"{KEY},1,1,7"))


@pytest.mark.parametrize(("day", "rate"), [("2025-07-14", "0.25"), ("2025-07-15", "0.3")])
def test_effective_dates_in_gmt_are_pacific_days(day, rate):
    content = lines(
        "EFF_START_DT_GMT,EFF_END_DT_GMT,value",
        "2025-01-01T08:00:00-00:00,2025-07-15T06:59:59-00:00,0.25",
        "2025-07-15T07:00:00-00:00,2026-01-01T07:59:59-00:00,0.3",
    )
    assert total(content, RATE, day) == Decimal(rate)
