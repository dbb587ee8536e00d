"""A day's folder as a whole."""

import random
from decimal import Decimal

import pytest

from tests.ingest.reading import HEADER, KEY, lines
from tests.tables import DAY, GENERATION, RATE, metered_day


def validate(site, folder, status=0):
    return site.cli("validate", folder, "--trade-date", DAY, status=status).err


def amount(result):
    return result.statement[0].current_amount


def test_row_order_and_splitting_into_files_change_nothing(site, sampled_values):
    folder, shuffler = site.sample(raw_sibr=True), random.Random(1)
    for file in list(folder.rglob("*.csv")):
        header, *rows = file.read_text().splitlines()
        shuffler.shuffle(rows)
        file.write_text(lines(header, *rows[::2]))
        (folder / f"{file.stem}_part2.csv").write_text(lines(header, *rows[1::2]))
    site.run(folder)
    assert site.published_values() == sampled_values
    site.cli("verify", "--trade-date", DAY)


def test_what_a_run_exports_settles_to_the_same_figures(site):
    site.run(site.sample())
    folder = site.extracts({})
    (folder / "everything.csv").write_text(site.published_values())
    # Supplied predecessors now come in at nine places, not eighteen.
    assert max(abs(line.net_amount) for line in site.run(folder).statement) < Decimal("1e-7")


def test_problems_in_several_files_come_in_one_report_and_no_database_is_made(embedded_site):
    folder = embedded_site.extracts(metered_day("abc"))
    (folder / "more").mkdir()
    (folder / f"more/{GENERATION}.csv").write_text(lines(HEADER, f"{KEY},25,1,1", "A,G_A,GEN,CISO,1,1,100"))
    report = validate(embedded_site, folder, 3)
    assert f"{RATE}.csv, line 2, column 'value', value 'abc'" in report
    assert f"more/{GENERATION}.csv, line 2, column 'trade_hour'" in report
    assert f"duplicates the key of {GENERATION}.csv, line 2" in report
    assert list(embedded_site.home.iterdir()) == []


def test_hidden_lock_and_ignored_files_are_passed_over_and_links_are_followed(site):
    site.configure('[reading]\nignore = ["*_draft.csv"]')
    folder = site.extracts({RATE: "0.5"})
    (folder / "meter").symlink_to(site.extracts({GENERATION: metered_day()[GENERATION]}))
    (folder / "loop").symlink_to(folder)
    for name in (".DS_Store", f"~${GENERATION}.xlsx", f".~lock.{RATE}.csv#", "Thumbs.db", f"{RATE}_draft.csv"):
        (folder / name).write_bytes(b"\0junk")
    result = site.run(folder)
    assert amount(result) == 50
    assert [each.check_name for each in result.findings if each.severity == "warning"] == ["meter_gaps"]


def test_the_days_folder_takes_precedence_over_standing_data(site):
    site.extracts({RATE: "0.1"}, site.home / "standing")
    assert amount(site.run({GENERATION: metered_day()[GENERATION]})) == 10
    assert amount(site.run(metered_day("0.5"))) == 50


def test_an_expired_rate_in_the_days_folder_is_not_replaced_by_the_standing_one(site):
    site.extracts({RATE: "0.1"}, site.home / "standing")
    assert "no_system_operations_rate" in validate(site, site.extracts(metered_day("end=2024-12-31 value=1")), 3)


@pytest.mark.parametrize("rows", [[], [f"2025-07-14,{KEY},1,1,5"]])
def test_a_day_with_no_rows_is_refused_and_not_settled_at_zero(site, rows):
    folder = site.extracts({RATE: "0.5"})
    (folder / f"{GENERATION}.csv").write_text(lines(f"trade_date,{HEADER}", *rows))
    assert f"has no rows for {DAY}" in site.cli("run", folder, "--trade-date", DAY, status=3).err
    assert site.statuses() == ["refused"]


def test_a_missing_folder_and_an_oversized_file_are_refused(site):
    assert "is not a folder" in validate(site, site.folder / "nowhere", 3)
    folder = site.extracts(metered_day())
    with (folder / "huge.csv").open("wb") as sparse:
        sparse.truncate(5 * 2**30)
    assert "huge.csv: The file has 5,368,709,120 bytes" in validate(site, folder, 3)
