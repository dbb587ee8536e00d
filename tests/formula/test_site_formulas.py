"""What a site's formulas are warned of or refused for, and what a revision can do."""

import pytest

from settlement.formula.authoring import DeclarationError
from tests.homes import FEE, FEE_ENERGY, catalog_of, settled, write
from tests.scenario import Scenario

WITH_A_DAILY_FEE = FEE + '    daily = fee.input("DailyFee", [BA], DAILY, unit=DOLLARS)\n'
TABLES = FEE_ENERGY | {"DailyFee": "ba_id value\n0700 48"}


def with_formula(home, formula, unit="DOLLARS"):
    return write(home, fee=f'{WITH_A_DAILY_FEE}    fee.define("Other", {formula}, unit={unit})')


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        ("amount + daily", "DOLLARS"),
        ("(daily - energy * 2).sum_to(BA, grain=DAILY)", "DOLLARS"),
        ("maximum(amount + daily / 2, 0) / energy", "RATE"),
        ("amount.minus_matching(daily)", "DOLLARS"),
        ("energy + energy.sum_to(BA, grain=DAILY)", "MWH"),
        ("daily.sum_while(energy > 0)", "DOLLARS"),
    ],
)
def test_a_daily_amount_added_to_hourly_ones_is_a_warning(tmp_path, formula, unit):
    finding = settled(with_formula(tmp_path, formula, unit), TABLES).finding("added_across_grains")
    assert finding.severity == "warning"
    assert "fee.py, line 8: Other adds the daily" in finding.message
    assert "counted 24 times" in finding.message


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        ("amount + daily.spread_to(HOURLY)", "DOLLARS"),
        ("amount.sum_to(BA, grain=DAILY) + daily", "DOLLARS"),
        ("amount + daily / 24 + 5", "DOLLARS"),
        ("minimum(amount, daily)", "DOLLARS"),
        ("amount + daily.negative()", "DOLLARS"),
        ("energy * (amount / energy + daily / energy.sum_to(BA, grain=DAILY))", "DOLLARS"),
        ("(energy > 0) + (daily > 0)", "FLAG"),
    ],
)
def test_what_is_not_counted_again_is_no_warning(tmp_path, formula, unit):
    assert settled(with_formula(tmp_path, formula, unit), TABLES).finding("added_across_grains") is None


def test_a_twenty_fourth_is_no_hours_share_of_the_long_day(tmp_path):
    scenario = settled(with_formula(tmp_path, "amount + daily / 24"), TABLES, "2025-11-02")
    assert "counted 25 times" in scenario.finding("added_across_grains").message


@pytest.mark.parametrize("weights", ["energy * 0", "energy.negative()"])
def test_a_total_with_no_weights_is_refused(tmp_path, weights):
    catalog = catalog_of(with_formula(tmp_path, f"daily.allocate(by={weights})"))
    finding = Scenario(TABLES, refused=True, catalog=catalog).finding("nothing_to_allocate_by")
    assert finding.blocks
    assert "fee.py, line 8: Other cannot allocate 48" in finding.message
    assert "DailyFee.csv, line 2" in finding.message


def test_a_run_type_must_be_in_the_calendar(tmp_path):
    with pytest.raises(DeclarationError, match=r"fee.py, line 8: The calendar has no run type T9B. Did you mean T\+9B"):
        catalog_of(with_formula(tmp_path, 'amount * run_type_is("T9B")'))
    (tmp_path / "run_types.csv").write_text(
        "run_type,effective_start,effective_end,offset,unit,optional\nT9B,,,9,months,0"
    )
    assert catalog_of(tmp_path).find("Other")


REVISED = """
    later = revise("fee", "1", version="2", applies_from=date(2025, 8, 1))
    amount = determinant("FeeAmount")
"""


@pytest.mark.parametrize(
    ("revision", "billed"),
    [
        ("later.derive(amount, minimum(amount, 15))", 15),
        ("later.derive(amount, amount + 1); later.derive(amount, amount * 2)", 42),
        ('later.derive(amount, amount - later.define("Rebate", amount / 4, unit=DOLLARS))', 15),
        ('later.bill(later.define("NetAmount", amount - 3, unit=DOLLARS))', 17),
    ],
)
def test_a_revision_builds_on_what_it_replaces(tmp_path, revision, billed):
    write(tmp_path, fee=FEE, later=f"{REVISED}    {revision}")
    for day, amount in (("2025-07-31", 20), ("2025-08-01", billed)):
        assert settled(tmp_path, FEE_ENERGY, day).statement == {("0700", "9999", "CALCULATED"): amount}


def test_a_revision_too_bills_one_determinant(tmp_path):
    write(tmp_path, fee=FEE, later=f"{REVISED}    later.bill(amount); later.bill(amount)")
    with pytest.raises(DeclarationError, match="already bills FeeAmount"):
        catalog_of(tmp_path)


def test_a_calculation_gives_nothing_outside_its_dates(tmp_path):
    waiver = """
        waiver = Calculation("waiver", "Waiver", "1", applies_from=date(2025, 8, 1))
        due = waiver.standing("DueFlag", [BA], unit=FLAG)
        waiver.define("WaivedShare", 1 - due, unit=FACTOR)
        waiver.works_on(due)
    """
    write(tmp_path, waiver=waiver, fee=FEE.replace("energy * 2", 'energy * (1 - determinant("WaivedShare") / 2)'))
    assert [settled(tmp_path, FEE_ENERGY, day)("FeeAmount") for day in ("2025-07-31", "2025-08-01")] == [10, 5]
