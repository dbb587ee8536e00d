"""`settlement inspect`, as a newcomer meets it."""

import json
import re

import polars as pl
import pytest

from tests.ingest.reading import ATTRIBUTES, HEADER, KEY, lines
from tests.tables import DAY, GENERATION

QUARTER_HOURS = [f"{KEY},{hour},{interval},3" for hour in range(1, 25) for interval in range(1, 5)]
MASTER = lines("resource_id,ba_id,resource_type,bal_authority_area", "G1,0700,GEN,CISO")


@pytest.fixture
def site(embedded_site):
    """With no database, and none is made."""
    yield embedded_site
    assert {path.name for path in embedded_site.home.iterdir()} <= {"settings.toml"}


def folder_with(site, files):
    for name, text in files.items():
        (path := site.folder / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return site.folder / "in"


def tables(site, path):
    return json.loads(site.cli("inspect", path, "--format", "json").out)["tables"]


def offered(site, path):
    return re.search(r"^\[\[reading.files]]\n(.+\n)+", site.cli("inspect", path).out, re.MULTILINE)[0]


def test_one_file_is_described_with_its_evidence_and_the_master_file_beside_it(site):
    rows = ["G1,2025-07-15 08:00,1500,ok", "G1,2025-07-16 08:00,250,ok"]
    meters = lines("UOM: kWh", "resource_id,interval_start,value,comment", *rows)
    file = folder_with(site, {f"{GENERATION}.csv": meters, "MasterFile.csv": MASTER}) / f"{GENERATION}.csv"
    (table,) = tables(site, file)
    assert (table["holds"], table["dates"], table["resources"]) == (GENERATION, [DAY, "2025-07-16"], ["G1"])
    assert (float(table["total_mwh"]), table["unread"], table["mapping"]) == (1.75, ["comment"], None)
    shown = site.cli("inspect", file).out
    assert re.search(r"^  Unit +kWh +\(the title 'UOM: kWh' on line 1\)$", shown, re.MULTILINE)
    assert "  Total       1.75 MWh in 2 rows\n" in shown
    assert "1 table can be read." in shown


def test_the_sample_fits_80_columns(site):
    site.cli("sample", site.folder / "own", "--trade-date", DAY, "--coordinator")
    shown = site.cli("inspect", site.folder / "own").out
    assert max(map(len, shown.splitlines())) <= 80
    assert f"settlement validate FOLDER --trade-date {DAY}" in shown


def test_a_mapping_that_is_offered_works_when_pasted(site):
    folder = folder_with(site, {f"from [them]/{GENERATION}.csv": lines(HEADER, *QUARTER_HOURS)})
    shown = site.cli("inspect", folder).out
    assert "Refused" in shown
    assert "Total" not in shown
    site.configure(offered(site, folder))
    for path in (folder, folder / f"from [them]/{GENERATION}.csv"):
        (table,) = tables(site, path)
        assert (table["findings"], float(table["total_mwh"])) == ([], 288)


def test_headers_of_which_none_is_known_are_offered_to_be_filled_in(site):
    folder = folder_with(
        site, {"x.csv": lines("Which,Since,How much", "G1,2025-07-15 08:00,2"), "MasterFile.csv": MASTER}
    )
    mapping = offered(site, folder)
    for header, column in (("Which", "resource_id"), ("Since", "interval_start"), ("How much", "value")):
        mapping = mapping.replace(f'# columns."{header}" = "?"', f'columns."{header}" = "{column}"')
    site.configure(re.sub("# determinant = .*", f'determinant = "{GENERATION}"', mapping))
    assert [float(table["total_mwh"]) for table in tables(site, folder / "x.csv")] == [2]


def test_a_folder_of_parts_is_shown_once(site):
    (folder := site.folder / f"{GENERATION}.parquet").mkdir()
    for part in range(3):
        row = [*KEY.split(","), f"2025-07-1{part} 08:00", 1]
        frame = pl.DataFrame([row], [*ATTRIBUTES.split(","), "interval_start", "value"], orient="row")
        frame.write_parquet(folder / f"part-{part}.parquet")
    shown = site.cli("inspect", folder).out
    assert f"{GENERATION}.parquet/part-0.parquet and 2 more like it" in shown
    assert "2025-07-10 to 2025-07-12 (3 days)" in shown
    assert "3 MWh in 3 rows" in shown


def test_a_files_text_gives_the_terminal_no_orders(site):
    shown = site.cli("inspect", folder_with(site, {"\x1b[2J.csv": lines("value,\x1b]0;x\x07[red]", "1,2")})).out
    assert "\x1b" not in shown
    assert "[red]" in shown


def test_a_wrong_path_or_an_empty_folder_is_a_usage_error(site):
    assert "neither a file nor a folder" in site.cli("inspect", site.folder / "nowhere", status=2).err
    assert "holds no files" in site.cli("inspect", folder_with(site, {".hidden": ""}), status=2).err


def test_one_bad_day_leaves_the_others_to_be_shown(site):
    rows = [f"2025-07-{day},{KEY},{hour},1,{day}" for day, hour in ((14, 1), (15, 25), (16, 1))]
    folder = folder_with(site, {f"{GENERATION}.csv": lines(f"trade_date,{HEADER}", *rows)})
    (table,) = tables(site, folder)
    assert (table["dates"], table["refused_dates"]) == (["2025-07-14", "2025-07-16"], [DAY])
    shown = site.cli("inspect", folder).out
    assert "30 MWh in 3 rows" in shown
    assert "would refuse 1 table on 1 date, and read the other dates" in shown
