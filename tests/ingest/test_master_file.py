"""The master file, meter data, and what is doubtful in a day's files."""

import time
import tomllib
from datetime import date
from decimal import Decimal
from functools import partial

import polars as pl
import pytest
from upath import UPath

from settlement.calculations import shipped_catalog
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.trade_day import TradeDay
from settlement.ingest import ingester
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.ingest.inspection import inspect_files
from settlement.ingest.opening.sources import files_under
from settlement.pipeline.graph import FEEDS
from settlement.pipeline.rules.inputs import coverage_findings, other_days_only
from settlement.settings.reading import Reading
from settlement.store import input_files
from settlement.store.input_files import InputStore
from settlement.store.lake import Lake
from tests.ingest.reading import HEADER, KEY, lines, mapped, said, stamps, workbook, zipped
from tests.tables import DAY, DEMAND, GENERATION, INDICATOR, TAG

MASTER = lines(
    "resource_id,ba_id,resource_type,bal_authority_area,energy_type,entity_component_type,Fuel,Pmax",
    "G 1,0700,GEN,CISO,,,Gas,50",
    "L1,0700,LOAD,CISO,,,,",
    "TIE1,0800,ITIE,CISO,FIRM,INTERTIE,,",
)
METER_HEADER = "RES_ID,MSMT_TYPE,INTERVAL_END_TIME,VALUE,UOM,INTERVAL_LENGTH,MSMT_QUALITY"
METER = lines(
    METER_HEADER,
    "G 1,GEN,2025-07-15T07:15:00.000+00:00,3000,k,15,A",
    "G 1,LOAD,2025-07-15T07:15:00.000+00:00,0.3,M,15,A",
    "L1,load,2025-07-15T08:00:00.000+00:00,24,M,60,E",
    "L1,CBL,2025-07-15T08:00:00.000+00:00,50,M,60,A",
    "L1,LOAD,2025-07-15T07:00:00.000+00:00,48,M,60,E",
)
BARE_METER = "resource_id,trade_hour,trade_interval,value\nG 1,1,1,5\n"


class Day:
    def __init__(self, folder, contents, day=DAY, lake=None, kept=None, **settings):
        folder.mkdir(exist_ok=True)
        for name, content in contents.items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        trade_day, discovered = TradeDay(date.fromisoformat(day)), files_under(UPath(folder))
        store = lake and InputStore(lake, shipped_catalog())
        anew = partial(Ingester, shipped_catalog(), trade_day, Reading(**settings), store, kept)
        first = anew()
        # As in Airflow, where each feed has a process of its own.
        ingested = [(anew() if lake else first).ingest(discovered, feed) for feed in FEEDS]
        self.files = [file for files, _ in ingested for file in files]
        self.extracts, findings = first.assemble(self.files)
        self.findings = [*(each for _, found in ingested for each in found), *findings]
        self.findings += coverage_findings(shipped_catalog(), Worksheet(trade_day, "T+9B", self.extracts), "folder")

    def totals(self, name):
        rows = self.extracts[name].block.rows().group_by("ba_id", "resource_id").agg(pl.col("value").sum())
        return {(ba, resource): value for ba, resource, value in rows.rows()}

    def said(self, *severities):
        return "\n".join(str(each) for each in self.findings if each.severity in severities)


@pytest.mark.parametrize(
    "files",
    [
        {"MasterFile.csv": MASTER, "MeterData_July.csv": METER},
        {"master_file-2025.csv": MASTER, "meterdata.csv": METER},
        {"day.zip": zipped(**{"MasterFile.csv": MASTER}), "MeterData.csv": METER},
        {
            "day.xlsx": workbook(
                **{
                    name: [line.split(",") for line in text.splitlines()]
                    for name, text in (("MasterFile", MASTER), ("MeterData July", METER))
                }
            )
        },
    ],
)
def test_meter_data_is_split_signed_and_given_its_coordinator(tmp_path, files):
    day = Day(tmp_path, files)
    assert day.said("error", "warning") == ""
    assert day.totals(GENERATION) == {("0700", "G 1"): 3}
    assert day.totals(DEMAND) == {("0700", "G 1"): Decimal("-0.3"), ("0700", "L1"): -24}
    assert f"{DEMAND} has 1 estimated reading, with 24 MWh" in day.said("info")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (
            "NEW,GEN,2025-07-15T08:00Z,1,M,60,A",
            "line 2, column 'RES_ID', value 'NEW': The resource is not in MasterFile.csv",
        ),
        ("G 1,GEN,2025-07-15 08:00,1,M,60,A", "must state their time zone"),
        ("L1,LOAD,2025-07-15T08:00Z,-1,M,60,A", "is a magnitude"),
        ("G 1,GENE,2025-07-15T08:00Z,1,M,60,A", "neither GEN nor LOAD"),
        ("G 1,,2025-07-15T08:00Z,1,M,60,A", "does not say what it holds"),
        ("G 1,GEN,2025-07-15T08:00Z,1,kVArh,60,A", "kVArh"),
        ("G 1,GEN,2025-07-15T08:00Z,1,M,,A", "The column is empty"),
    ],
)
def test_meter_data_that_is_refused(tmp_path, row, words):
    day = Day(
        tmp_path,
        {"MasterFile.csv": MASTER, "MeterData.csv": lines(METER_HEADER, row, "L1,LOAD,2025-07-15T12:00Z,1,M,60,A")},
    )
    assert words in day.said("error")


def test_a_mapping_may_give_meter_data_its_zone(tmp_path):
    files = {"MasterFile.csv": MASTER, "MeterData.csv": lines(METER_HEADER, "G 1,GEN,2025-07-16 07:00,12,M,60,A")}
    day = Day(tmp_path, files, **mapped(pattern="Meter*", time_zone="GMT"))
    assert day.totals(GENERATION) == {("0700", "G 1"): 12}


def test_a_resource_belongs_to_its_coordinator_of_the_day(tmp_path):
    master = lines(
        "resource_id,ba_id,resource_type,bal_authority_area,effective_start,effective_end",
        "G 1,0700,GEN,CISO,2020-01-01,2025-07-14",
        "G 1,0800,GEN,CISO,2025-07-15,2025-07-15",
    )
    files = {"MasterFile.csv": master, f"{GENERATION}.csv": BARE_METER}
    assert Day(tmp_path, files, "2025-07-14").totals(GENERATION) == {("0700", "G 1"): 5}
    assert Day(tmp_path, files).totals(GENERATION) == {("0800", "G 1"): 5}
    assert "not in MasterFile.csv on 2025-07-16" in Day(tmp_path, files, "2025-07-16").said("error")


def test_a_files_own_columns_win_and_a_resource_that_has_them_all_is_billed_though_not_listed(tmp_path):
    meter = lines(HEADER, "0900,G 1,GEN,CISO,1,1,5", "0900,OTHER,GEN,CISO,1,1,6")
    day = Day(tmp_path, {"MasterFile.csv": MASTER, f"{GENERATION}.csv": meter})
    assert (day.said("error"), day.totals(GENERATION)) == ("", {("0900", "G 1"): 5, ("0900", "OTHER"): 6})


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "No MasterFile could be read"),
        ({"MasterFile.csv": MASTER + "G 1,0800,GEN,CISO,,,,\n"}, "MasterFile.csv, line 5"),
        (
            {"MasterFile.csv": MASTER, "MasterFile_2.csv": MASTER.replace("0700", "0800")},
            "other attributes in MasterFile.csv, line 2",
        ),
        ({"MasterFile.csv": MASTER.replace("G 1,0700", "G 1,")}, "no ba_id in MasterFile.csv, line 2"),
    ],
)
def test_a_master_file_that_leaves_the_coordinator_in_doubt(tmp_path, files, words):
    assert words in Day(tmp_path, {f"{GENERATION}.csv": BARE_METER, **files}).said("error")


def test_the_master_file_makes_the_indicator_from_the_lake_alone(tmp_path):
    tags = "resource_id,start,end,MW\nTIE1,2025-07-14 22:00,2025-07-15 01:00,100\n"
    day = Day(tmp_path / "day", {"MasterFile.csv": MASTER, f"{TAG}.csv": tags}, lake=Lake(UPath(tmp_path / "lake")))
    indicator = day.extracts[INDICATOR]
    assert (day.totals(TAG), day.totals(INDICATOR)) == ({("0800", "TIE1"): 1200}, {("0800", "TIE1"): 12})
    assert (indicator.block.series["entity_component_type"][0], indicator.cite(0)) == (
        "INTERTIE",
        "MasterFile.csv, line 4",
    )


def test_a_file_read_before_is_read_again_when_the_master_file_changes(tmp_path):
    lake, folder = Lake(UPath(tmp_path / "lake")), tmp_path / "day"
    Day(folder, {"MasterFile.csv": MASTER, f"{GENERATION}.csv": BARE_METER}, lake=lake)
    day = Day(folder, {"MasterFile.csv": MASTER.replace("0700", "0750")}, lake=lake)
    assert day.totals(GENERATION) == {("0750", "G 1"): 5}


@pytest.mark.parametrize("parser", ["polars", "python-calamine"])
def test_a_file_read_before_is_read_again_by_another_version_of_a_parser(tmp_path, monkeypatch, parser):
    lake, files = Lake(UPath(tmp_path / "lake")), {f"{GENERATION}.csv": lines(HEADER, f"{KEY},1,1,5")}

    def notes_after_a_run():
        Day(tmp_path / "day", files, lake=lake)
        return len(list((tmp_path / "lake/readings").rglob("*.json")))

    assert (notes_after_a_run(), notes_after_a_run()) == (1, 1)
    monkeypatch.setitem(input_files._PARSERS, parser, "0.1")
    assert notes_after_a_run() == 2


def test_a_range_of_dates_reads_each_file_once_unless_it_changes(tmp_path, monkeypatch):
    loaded, load, files = [], ingester.load, KeptFiles()
    monkeypatch.setattr(ingester, "load", lambda file, reading: loaded.append(file.name) or load(file, reading))
    first = Day(tmp_path, {"MasterFile.csv": MASTER, "MeterData.csv": METER}, "2025-07-14", kept=files)
    second = Day(tmp_path, {}, kept=files)
    assert (first.totals(DEMAND)["0700", "L1"], second.totals(DEMAND)["0700", "L1"]) == (-48, -24)
    assert sorted(loaded) == ["MasterFile.csv", "MeterData.csv"]
    assert (
        Day(tmp_path, {"MeterData.csv": METER.replace(",24,", ",120,")}, kept=files).totals(DEMAND)["0700", "L1"]
        == -120
    )


def test_large_files_are_read_one_at_a_time(tmp_path, monkeypatch):
    at_once, reading, load = [], set(), ingester.load

    def slow_load(file, settings):
        reading.add(file)
        time.sleep(0.05)
        at_once.append(len(reading))
        reading.remove(file)
        return load(file, settings)

    monkeypatch.setattr(ingester, "load", slow_load)
    monkeypatch.setattr(ingester, "_LARGE_FILE_BYTES", 10)
    day = Day(tmp_path, {f"{GENERATION}_{hour}.csv": lines(HEADER, f"{KEY},{hour},1,5") for hour in (1, 2)})
    assert (at_once, day.totals(GENERATION)) == ([1, 1], {("0700", "G1"): 10})


def test_a_meter_file_of_other_days_is_named_unless_another_file_has_its_resources_on_the_day(tmp_path):
    def named(**files):
        day = Day(tmp_path, {f"{GENERATION}_{number}.csv": content for number, content in files.items()})
        return other_days_only(day.files, shipped_catalog(), day.extracts)

    stale = lines(f"trade_date,{HEADER}", f"2025-07-13,{KEY},1,1,5")
    fresh = stale.replace("-13", "-15")
    assert named(a=stale) == named(b=fresh.replace("G1", "G2")) == [f"{GENERATION} ({GENERATION}_a.csv)"]
    assert named(b=fresh) == []


def test_a_resource_delivered_twice_under_attributes_that_differ(tmp_path):
    first = {f"{GENERATION}.csv": lines(HEADER, f"{KEY},1,1,5")}
    resent = lines(f"{HEADER},udc_id", f"{KEY},1,1,6,U1")
    assert f"'G1' has {GENERATION} twice" in Day(tmp_path, {**first, f"{GENERATION}_2.csv": resent}).said("warning")
    assert Day(tmp_path, {f"{GENERATION}_2.csv": resent.replace("1,1,6", "1,2,6")}).said("warning") == ""


def test_the_same_readings_in_both_meter_extracts_are_a_warning(tmp_path):
    files = {f"{GENERATION}.csv": lines(HEADER, f"{KEY},1,1,5"), f"{DEMAND}.csv": lines(HEADER, f"{KEY},1,1,-5")}
    assert "[generation_and_demand] 'G1'" in Day(tmp_path, files).said("warning")


def series(readings, unit="MWh"):
    rows = (f"{KEY},{at},{value}" for at, value in zip(stamps(DAY, 5, len(readings)), readings, strict=True))
    return lines(HEADER.replace("trade_hour,trade_interval,value", f"interval_start,{unit}"), *rows)


@pytest.mark.parametrize(
    ("readings", "unit", "odd"),
    [
        ([-1] * 20 + [-999], "MWh", "-999"),
        ([1] * 20 + ["9999.0"] * 30, "MWh", "9999.0"),
        ([800] * 20 + [-999], "kWh", "-999"),
        ([0] * 20 + [-9999], "MWh", "-9999"),
        ([1] * 20 + [1000], "MWh", "1000"),
        ([0] * 100 + [0.5] * 100 + [487.3], "MWh", "487.3"),
    ],
)
def test_a_placeholder_or_spike_is_a_warning(readings, unit, odd):
    assert f"value '{odd}': The reading is far" in said(series(readings, unit), severity="warning")


@pytest.mark.parametrize(
    ("readings", "unit"),
    [
        ([998, 999, 1003], "kWh"),
        ([0] * 100 + [40], "MWh"),
        ([0.01] * 100 + [4, 4], "MWh"),
        ([0.01] * 99 + [25] * 12, "MWh"),
    ],
)
def test_an_ordinary_reading_or_start_is_not(readings, unit):
    assert said(series(readings, unit), severity="warning") == ""


def test_many_series_of_one_value_are_refused_before_they_are_laid_out(tmp_path):
    def meter(prefix):
        return lines(HEADER, *(f"0700,{prefix}{number},GEN,CISO,1,1,1" for number in range(10)))

    assert "reading.limits.cells" in said(meter("G"), limits={"cells": 2879})
    limits = {"limits": {"spare_cells": 3000}}
    assert Day(tmp_path, {f"{GENERATION}.csv": meter("G")}, **limits).said("error") == ""
    assert "reading.limits.spare_cells" in Day(tmp_path, {f"{GENERATION}_2.csv": meter("H")}, **limits).said("error")


def test_an_inspection_needs_no_date_and_offers_a_mapping_that_settles_the_doubt(tmp_path):
    quarters = lines("resource_id,timestamp,MW", *(f"TIE1,{at},8" for at in stamps("2025-07-15T00:15", 15, 192)))
    Day(tmp_path, {"MasterFile.csv": MASTER, "MeterData.csv": METER, f"{TAG}.csv": quarters})
    tags, _, generation, demand = inspect_files(files_under(UPath(tmp_path)), [], shipped_catalog(), Reading()).tables
    assert (generation.total_mwh, generation.resources, generation.mapping) == (3, ["G 1"], None)
    assert (demand.total_mwh, demand.dates) == (Decimal("-72.3"), [date(2025, 7, 14), date(2025, 7, 15)])
    reading = Reading(**tomllib.loads(tags.mapping)["reading"])
    tags = inspect_files(files_under(UPath(tmp_path)), [], shipped_catalog(), reading).tables[0]
    assert (tags.total_mwh, tags.dates, tags.findings) == (384, [date(2025, 7, 15), date(2025, 7, 16)], [])
