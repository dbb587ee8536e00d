"""`settlement test`, and the examples' own cases."""

import pytest

from tests.homes import with_examples
from tests.site import Site


@pytest.fixture
def site(tmp_path):
    """With no database to be had."""
    site = Site(tmp_path, "postgresql:///none?host=" + str(tmp_path))
    with_examples(site.home)
    return site


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_the_examples_pass_their_cases(site):
    assert "4 of 4 passed" in site.cli("test", site.home / "calculations").err


def test_each_difference_is_shown(site):
    case = site.home / "calculations/day_ahead_energy/short-day"
    edit(case / "expected/HourlyDayAheadEnergyAmount.csv", "3,45\n0800,LOAD_1,SOUTH_N001,3,305", "3,45.000000001")
    edit(case / "expected/statement.csv", "-2980", "-2981")
    edit(case / "case.toml", "trade_date", 'warnings = ["swing"]\ntrade_date')
    (case / "extracts/notes.csv").write_text("a,b\n1,2\n")
    shown = site.cli("test", case, status=4).out
    assert "trade_hour=3: expected 45.000000001, got 45 (expected/HourlyDayAheadEnergyAmount.csv, line 3)" in shown
    assert "resource_id=LOAD_1 pnode_id=SOUTH_N001 trade_hour=3: expected none, got 305" in shown
    assert "0700 9001 CALCULATED: expected -2981, got -2980" in shown
    assert "swing was expected to warn" in shown
    assert "unknown_file" in shown


def test_a_case_that_could_not_fail_does_not_pass(site):
    cases = site.home / "calculations"
    edit(cases / "day_ahead_energy/missing-price/case.toml", 'refused = ["no_day_ahead_price"]', "")
    (cases / "day_ahead_energy/short-day/case.toml").unlink()
    (expected := cases / "fifteen_minute_losses/long-day/expected/FMMAreaLossAmount.csv").rename(
        expected.with_stem("x")
    )
    done = site.cli("test", cases, status=4)
    assert "1 of 4 passed" in done.err
    assert "needs either files in expected/" in done.out
    assert "case.toml is missing" in done.out
    assert (
        "has no case"
        in site.cli("test", site.home / "calculations/fifteen_minute_losses/long-day/extracts", status=2).err
    )
