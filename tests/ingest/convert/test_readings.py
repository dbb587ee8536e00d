"""Readings held against their own shape, the codes beside them, and the master file."""

import random
from decimal import Decimal
from itertools import accumulate

import pytest

from tests.ingest.interpret.test_evidence import FLAG, RATE
from tests.ingest.reading import ATTRIBUTES, KEY, lines, read, said, stamps, total, values, warned, workbook
from tests.ingest.test_master_file import Day
from tests.tables import DAY, DEMAND, GENERATION, TAG

LISTED = f"{ATTRIBUTES},effective_start,effective_end,Pmax (MW)"
SOLAR = [0] * 7 + [1, 3, 5, 7, 8, 8, 7, 5, 3, 1] + [0] * 7


def hourly(readings, key=KEY, unit="MWh", **columns):
    header = ",".join([ATTRIBUTES, "interval_start,interval_minutes", unit, *columns])
    cells = zip(stamps(DAY, 60, len(readings)), readings, *columns.values(), strict=True)
    return lines(header, *(",".join([key, at, "60", *map(str, rest)]) for at, *rest in cells))


@pytest.mark.parametrize(
    "readings",
    [
        list(range(480, 528, 2)),
        list(accumulate(SOLAR)),
        [-each for each in accumulate([2] * 24)],
        [*range(80, 100, 2), *range(0, 28, 2)],
    ],
)
def test_a_register_is_known_by_its_shape(readings):
    (finding,) = read(hourly(readings)).findings
    assert (finding.check_name, finding.severity, finding.resources) == ("running_total", "warning", ["G1"])
    assert f"{abs(sum(readings))} MWh" in finding.message


def test_a_register_is_known_by_a_word():
    assert "running total" in said(hourly([5, 5], READ_TYPE=["Cumulative"] * 2))
    assert "running total" in warned(hourly([5, 5], unit="Register Reading (MWh)"))


def test_energy_that_rises_and_falls_is_no_register():
    chance = random.Random(1)
    start_up = [0] * 18 + [5, 20, 50, 90, 100, 101]
    for readings in (SOLAR, start_up, [2] * 24, *([chance.randint(90, 110) for _ in range(24)] for _ in range(5))):
        assert total(hourly(readings)) == sum(readings)


@pytest.mark.parametrize(
    ("header", "good", "bad", "reading"),
    [
        ("quality", "A", "MISSING", 0),
        ("quality", "A", "X", 3),
        ("VEE Status", "Valid", "Z", 3),
        ("Reading Flag", "", "M", 0),
        ("Status", "192", "24", 0),
        ("Remark", "", "Comm failure", 3),
        ("Valid", "Y", "N", 3),
        ("DQ", "Actual", "Unavailable", 0),
    ],
)
def test_readings_that_are_marked_missing_or_invalid_are_a_warning_on_their_day(header, good, bad, reading):
    content = hourly([2] * 22 + [reading] * 2 + [2] * 24, **{header: [good] * 22 + [bad] * 2 + [good] * 24})
    (finding,) = (each for each in read(content).findings if each.severity != "info")
    assert f"{bad!r} marks 2 rows for G1, with {2 * reading} MWh" in finding.message
    assert (finding.severity, finding.resources) == ("warning", ["G1"])
    assert total(content, day="2025-07-16") == 48


@pytest.mark.parametrize(
    ("header", "by_day", "by_night"),
    [
        ("quality", "A", "A"),
        ("quality", "192", "192"),
        ("quality", "A", "E"),
        ("Status", "Online", "Offline"),
        ("TOU", "P", "O"),
    ],
)
def test_ordinary_codes_are_quiet(header, by_day, by_night):
    assert total(hourly(SOLAR, **{header: [by_day if each else by_night for each in SOLAR]})) == 48


@pytest.mark.parametrize("signs", [("-1", "-1"), ("+", "-")])
def test_a_column_of_signs_is_a_warning_under_any_header(signs):
    assert "'Row Code'" in warned(hourly([3, 4], **{"Row Code": signs}))


@pytest.mark.parametrize(
    ("end", "is_in_force", "is_doubted"),
    [
        ("2025-07-15", True, False),
        ("2025-07-15T00:00:00-07:00", False, True),
        ("2025-07-15T07:00:00Z", False, True),
        ("2025-07-15 00:00:00", True, True),
        ("2025-07-16T00:00:00-07:00", True, False),
    ],
)
def test_an_effective_end_may_be_an_instant(end, is_in_force, is_doubted):
    reading = read(lines("ba_id,effective_start,effective_end,value", f"0700,2025-01-01,{end},1"), FLAG)
    assert reading.tables[0].value_count == is_in_force
    assert [each.check_name for each in reading.findings] == ["end_at_midnight"] * is_doubted


@pytest.mark.parametrize("midnight", ["T00:00:00-07:00", " 00:00"])
@pytest.mark.parametrize(("next_start", "rate"), [("15", "0.3"), ("16", "0.2")])
def test_the_next_row_shows_whether_an_end_at_midnight_is_a_last_day(midnight, next_start, rate):
    rows = f"2025-01-01,{DAY}{midnight},0.2", f"2025-07-{next_start}{midnight},,0.3"
    assert total(lines("effective_start,effective_end,value", *rows), RATE) == Decimal(rate)


def test_a_workbooks_end_is_a_last_day_though_it_has_a_time():
    assert len(values(workbook(Rates=[["effective_end", "value"], [f"{DAY}T00:00:00", 1]]), RATE)) == 1


def found(folder, master, **extracts):
    files = {f"{name}.csv": content for name, content in extracts.items()}
    day = Day(folder, files | ({"MasterFile.csv": lines(LISTED, *master)} if master else {}))
    return {(each.check_name, *each.resources): each.message for each in day.findings if each.severity != "info"}


@pytest.mark.parametrize(
    ("master", "check", "resource", "words"),
    [
        ([f"{KEY},,,", "0700,TOWN,LOAD,CISO,,,"], "no_readings", "TOWN", "MasterFile.csv, line 3"),
        ([f"{KEY},2020-01-01,2025-07-14,"], "resource_not_in_force", "G1", "48 MWh"),
        ([f"{KEY},2025-07-16,,"], "resource_not_in_force", "G1", "48 MWh"),
        (
            ["0800,G1,GEN,CISO,,,"],
            "differs_from_master_file",
            "G1",
            "48 MWh under the ba_id 0700, but the master file gives 0800",
        ),
        (["0700,G1,LOAD,CISO,,,"], "differs_from_master_file", "G1", "resource_type GEN"),
        (["0700,G1,GEN,PACE,,,"], "differs_from_master_file", "G1", "gives PACE"),
        ([f"{KEY},,,4"], "above_pmax", "G1", "48 MWh, and reaches 8 MW, but its pmax_mw is 4"),
    ],
)
def test_readings_that_the_master_file_contradicts(tmp_path, master, check, resource, words):
    findings = found(tmp_path, master, **{GENERATION: hourly(SOLAR)})
    assert list(findings) == [(check, resource)]
    assert words in findings[check, resource]


def test_an_id_that_the_master_file_never_had_is_not_in_force_unless_it_lists_none_of_the_kind(tmp_path):
    meters = {GENERATION: hourly(SOLAR), f"{GENERATION}_2": hourly(SOLAR, "0700,OLD,GEN,CISO")}
    assert list(found(tmp_path, [f"{KEY},,,"], **meters)) == [("resource_not_in_force", "OLD")]
    assert found(tmp_path, ["0700,TIE,ITIE,CISO,,,"], **meters) == {}


@pytest.mark.parametrize(
    ("master", "extracts"),
    [
        ([f"{KEY},,,7.5"], {GENERATION: hourly(SOLAR)}),
        ([f"{KEY},,,n/a", "0700,OLD,GEN,CISO,2020-01-01,2021-01-01,"], {GENERATION: hourly(SOLAR)}),
        ([f"{KEY},,,9"], {GENERATION: hourly(SOLAR), DEMAND: hourly([-1] * 24, "0700,G1,LOAD,CISO")}),
        (["0700,L,LOAD,CISO,,,"], {DEMAND: hourly([-6], "0700,L,LOAD,CISO") + f"0800,L,LOAD,CISO,{DAY},60,-4\n"}),
        ([], {GENERATION: hourly(["0.1"] * 21 + [600] * 2 + ["0.1"])}),
        ([], {DEMAND: hourly([-1] * 20 + [-400] * 3 + [-1], "0700,G1,LOAD,CISO")}),
        ([], {TAG: hourly([100] * 20 + [999] * 4, "0700,TIE,ITIE,CISO", "MW")}),
        ([], {TAG: hourly([0] * 20 + [-999] * 4, "0700,TIE,ETIE,CISO", "MW")}),
    ],
    ids=["at pmax", "retired", "battery", "shared load", "peaker", "charging", "999 MW", "999 MW out"],
)
def test_an_ordinary_day_is_quiet(tmp_path, master, extracts):
    assert found(tmp_path, master, **extracts) == {}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (TAG, hourly([100] * 23 + [-999], "0700,TIE,ITIE,CISO", "MW")),
        (TAG, hourly([100] * 23 + [9999], "0700,TIE,ITIE,CISO", "MW")),
        (DEMAND, hourly(["-0.3"] * 23 + [-300], "0700,TIE,LOAD,CISO")),
    ],
)
def test_a_placeholder_or_a_slip_of_the_unit_still_stands_out(tmp_path, name, content):
    assert list(found(tmp_path, [], **{name: content})) == [("doubtful_value", "TIE")]


def test_channels_that_take_turns_within_each_hour_are_no_longer_periods():
    rows = [
        f"{KEY},{('GEN', 'LOAD')[count % 2]},{at},5,1" for count, at in enumerate(stamps(DAY, 5, 288, "%FT%R-07:00"))
    ]
    assert (
        len(values(lines(f"{ATTRIBUTES},MSMT_TYPE,interval_start,interval_minutes,value", *rows), "MeterData.csv"))
        == 288
    )
