"""A part of a day, laid over the date's current run. The rate is $0.50."""

import shutil

import pytest

from settlement import Refused, UsageError
from tests.site import checks
from tests.tables import AMOUNT, DAY, GENERATION, PTB, RATE, meters
from tests.web.reading import client_of, text

FILE = f"{GENERATION}.csv"


@pytest.fixture
def day(site):
    """Run 1 bills 100 + 20 MWh and a $7 adjustment: $67."""
    site.extracts({RATE: "0.5"}, site.home / "standing")
    folder = site.extracts(meters(G=100, H=20) | {PTB: "ba=A ptb_id=1 value=7"}, site.folder / "days" / DAY)
    site.run(folder)
    return folder


def test_a_corrected_meter_file_alone_makes_a_final_run(site, day):
    shutil.rmtree(day)
    corrected = site.extracts(meters(H=30))
    with pytest.raises(Refused, match="use --amend"):
        site.run(corrected, run_type="T+70B")
    assert site.run(corrected, run_type="T+70B", amend=True, dry_run=True).net_amount == 5
    final = site.run(corrected, run_type="T+70B", amend=True)
    assert (final.run_type, checks(final), site.billed()) == ("T+70B", [], 72)
    assert site.run(corrected, run_type="T+70B", amend=True).status == "unchanged"

    cited = "SELECT resource_id, source_file, source_line FROM settlement.current_bill_determinants"
    assert site.sql(f"{cited} WHERE determinant = %s ORDER BY 1", GENERATION) == [
        ("G", FILE, 2),
        ("H", f"amendment-1:{FILE}", 2),
    ]
    assert f"amendment-1:{FILE}" in site.cli("explain", GENERATION, "--trade-date", DAY, "resource_id=H").out
    (cause,) = site.cli("diff", "--trade-date", DAY, "--format", "json").json["causes"]
    assert (cause["difference"], cause["source"]) == ("10.000000000", f"amendment-1:{FILE}, line 2")
    page = client_of(site)
    for file, value in ((FILE, "G,100"), (f"amendment-1:{FILE}", "H,30")):
        assert value in text(page.get(f"/runs/{final.run_id}/source", params={"file": file, "line": 2}).text)
    site.cli("explain", AMOUNT, "--trade-date", DAY)
    site.cli("verify", "--all")


def test_amendments_add_up_and_the_latest_value_wins(site, day):
    first = site.extracts(meters(H=30, J=2))
    site.run(first, amend=True)
    site.run(meters(H=0), amend=True)
    assert site.billed() == 50 + 0 + 1 + 7
    back = site.run(first, amend=True)
    assert (checks(back), site.billed()) == (["replaces_correction"], 50 + 15 + 1 + 7)
    site.cli("void", "--trade-date", DAY, "--reason", "Not meant")
    site.run(meters(G=10), amend=True)
    assert site.billed() == 5 + 0 + 1 + 7


def test_a_rate_is_corrected_for_a_range_after_the_folders_are_gone(site, day):
    site.run(meters(G=10, day="2025-07-16"), "2025-07-16")
    shutil.rmtree(day)
    assert [each.status for each in site.run(None, through="2025-07-16", amend=True)] == ["unchanged"] * 2
    site.extracts({RATE: "0.4"}, site.home / "standing")
    done = site.cli("run", "--trade-date", DAY, "--through", "2025-07-17", "--amend", status=3)
    assert "2025-07-17: error [nothing_to_amend]" in done.err
    assert (site.billed(), site.billed("2025-07-16")) == (48 + 7, 4)
    with pytest.raises(UsageError, match="amend=True"):
        site.run(None)


@pytest.mark.parametrize("by_folder", [False, True])
def test_a_range_amends_only_the_dates_that_it_has_values_for(site, day, by_folder):
    site.run(meters(G=10, day="2025-07-16"), "2025-07-16")
    root = site.folder / "corrections"
    site.extracts(meters(G=12, day="2025-07-16"), root / "2025-07-16" if by_folder else root)
    results = site.run(root, through="2025-07-16", amend=True)
    assert [(each.status, each.net_amount) for each in results] == [("unchanged", 0), ("published", 1)]
    assert {each.status for each in site.run(root, through="2025-07-16", amend=True)} == {"unchanged"}
    assert site.needs("outdated", "refused") == {}


def test_a_folder_of_the_wrong_date_amends_nothing_and_says_so(site, day):
    with pytest.raises(Refused, match=f"has no values for {DAY}"):
        site.run(meters(H=30, day="2025-07-16"), amend=True)


def test_a_folder_that_was_read_before_gives_only_what_is_new_in_it(site, day):
    site.run(meters(G=110), amend=True)
    site.extracts(meters("_2", H=40, J=2), day)
    assert (checks(site.run(day, amend=True)), site.billed()) == ([], 55 + 20 + 1 + 7)
    assert site.needs("outdated") == {}


def test_reading_again_keeps_the_amendments_and_a_whole_run_says_that_it_drops_them(site, day):
    site.run(site.extracts(meters(G=110), site.folder / "fix"), amend=True)
    shutil.rmtree(site.folder / "fix")
    site.extracts(meters("_2", J=2), day)
    assert f"{GENERATION}_2.csv was added" in site.needs("outdated")[DAY]
    site.cli("run", "--trade-date", DAY, "--again")
    assert (site.billed(), site.needs("outdated")) == (55 + 10 + 1 + 7, {})
    assert (checks(site.run(day)), site.billed()) == (["replaces_correction"], 50 + 10 + 1 + 7)


def test_a_correction_under_other_attributes_is_not_added_in_silence(site, day):
    moved = {GENERATION: meters(H=30)[GENERATION].replace("ba=A", "ba=B")}
    assert "delivered_twice" in checks(site.run(moved, amend=True, dry_run=True))


def test_an_amendment_leaves_the_other_rows_of_standing_data_and_of_the_master_file(site):
    master = "type=GEN area=CISO\nresource ba\n"
    site.extracts({RATE: "0.5", "MasterFile": master + "G A\nH A"}, site.home / "standing")
    site.run({GENERATION: "hour=1 interval=1\nresource value\nG 100\nH 20"})
    result = site.run({"MasterFile": master + "H B"}, amend=True)
    assert [(line.ba_id, line.current_amount) for line in result.statement] == [("A", 50), ("B", 10)]


def test_a_new_mapping_that_changes_the_stored_files_is_named(site, day):
    site.configure(f'[[reading.files]]\npattern = "{GENERATION}*"\nunit = "kWh"')
    assert "read_differently" in checks(site.run(meters(H=30_000), amend=True, dry_run=True))


def test_a_meter_file_that_needs_the_days_master_file_is_told_of_amending_too(site):
    readings = "hour=1 interval=1\nresource value\nG {}"
    site.run({RATE: "0.5", "MasterFile": "resource ba type area\nG A GEN CISO", GENERATION: readings.format(100)})
    corrected = site.extracts({GENERATION: readings.format(80)})
    with pytest.raises(Refused, match=r"has 1 file, and run 1 had 3.*use --amend"):
        site.run(corrected, run_type="T+70B")
    assert site.run(corrected, run_type="T+70B", amend=True).net_amount == -10
