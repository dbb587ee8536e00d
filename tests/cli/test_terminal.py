"""What people read on a terminal. Expected amounts are worked by hand."""

import re
from decimal import Decimal

import pytest

from settlement.billing.charges import ChargeNames
from settlement.cli.screens.money import show_money
from tests.tables import DAY, GENERATION, RATE, metered_day

AMOUNT = "BADaySystemOperationsAmount"
NAMES = ChargeNames({"1": "Short", "2": "Very Long Name " * 4})


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def money(capsys, *lines, **options):
    columns = ("ba_id", "charge_code", "line_type", "after", "difference")
    rows = [dict(zip(columns, (*line[:3], *map(Decimal, line[3:])), strict=True)) for line in lines]
    show_money(rows, columns, NAMES, **options)
    return capsys.readouterr().out


def test_a_total_is_rounded_once_and_says_so_if_the_lines_do_not_add_up_to_it(capsys):
    shown = words(money(capsys, ("A", "1", "CALCULATED", "1000.004", 0), ("A", "1", "PTB", "0.004", "-0.003")))
    assert shown[2:5] == ["A 1 Short 1,000.00 0.00", "A 1 Short (PTB) 0.00 -0.003", "A Total 1,000.01 -0.003"]
    assert "rounded from the exact figures" in shown[5]


def test_a_shortened_table_still_totals_all_of_a_coordinators_lines(capsys):
    lines = [("B", "1", "CALCULATED", 9, 9), ("A", "1", "CALCULATED", 5, 5), *[("B", "1", "PTB", 1, 1)] * 2]
    shown = words(money(capsys, *lines, title="Largest", limit=1))
    assert shown[1] == "Largest (the first of 4 lines)"
    assert shown[4:] == ["B 1 Short 9.00 9.00", "B 2 more 2.00 2.00", "B Total 11.00 11.00"]


def test_a_long_name_folds_to_80_columns_and_no_digit_is_lost(capsys):
    shown = money(capsys, ("A", "2", "CALCULATED", "123456789012.345", "-98765432109.875"))
    assert max(map(len, shown.splitlines())) <= 80
    assert (shown.count("Long"), shown.count("123,456,789,012.35"), shown.count("-98,765,432,109.88")) == (4, 2, 2)


def test_a_clean_run_is_quiet_unless_verbose(site):
    folder = site.sample()
    done = site.cli("run", folder, "--trade-date", DAY)
    assert len(done.err.splitlines()) <= 4
    assert "No warnings." in done.err
    assert "0700 4561 System Operations (PTB) -125.50 0.00 -125.50" in words(done.out)
    assert not re.search(r"\.\d{3}", done.out)
    verbose = site.cli("validate", folder, "--trade-date", DAY, "--verbose").err
    assert "... validate inputs" in verbose
    assert "info [absent_extracts]" in verbose


def test_warnings_always_show_and_a_difference_below_a_cent_is_not_none(site):
    done = site.cli("run", site.extracts(metered_day()), "--trade-date", DAY)
    assert "warning [" in done.err
    site.run(metered_day(A="100.002"))
    shown = words(site.cli("diff", "--trade-date", DAY).out)
    assert "G_A, hour 1, interval 1: +$0.001" in shown
    assert f"from 100 MWh to 100.002 MWh ({GENERATION}.csv, line 2)" in shown
    assert shown[-2:] == ["A 4561 System Operations 50.00 50.00 0.001", "A Total 50.00 50.00 0.001"]


def test_a_range_ends_with_each_coordinators_net(site):
    root = site.extracts({RATE: "0.5"})
    site.extracts({GENERATION: metered_day(A="2000.01")[GENERATION]}, root / DAY)
    site.extracts({GENERATION: metered_day(A="10.01")[GENERATION]}, root / "2025-07-16")
    done = site.cli("run", root, "--trade-date", DAY, "--through", "2025-07-16")
    assert words(done.out)[-2:] == ["A 4561 System Operations 1,005.01", "A Total 1,005.01"]
    assert "[1/2]" not in done.err


@pytest.mark.parametrize(
    ("run", "name", "selectors"),
    [
        *((1, AMOUNT, [f"ba_id={ba_id}"]) for ba_id in ("0700", "0703", "0704")),
        (1, AMOUNT, []),
        (1, "BADailyResTORLostAmount", []),
        (2, "BADailyCoreReliabilityServicesExportAmount", []),
    ],
)
def test_the_default_explanation_is_short_and_reaches_a_source(sampled, run, name, selectors):
    lines = sampled.cli("explain", name, *selectors, "--run", run).out.splitlines()
    assert len(lines) <= 45
    assert any(re.search(r"<- (its|meter|sibr)/\w+\.csv, line \d+", line) for line in lines)
    assert "--all" in lines[-1]


def test_every_branch_is_followed_when_asked_for(sampled):
    command = ("explain", AMOUNT, "ba_id=0700", "--run", 1)
    whole = sampled.cli(*command, "--all").out
    assert whole == sampled.cli(*command, "--depth", 99).out
    assert len(whole.splitlines()) > 100
    assert "  ..." not in whole
    assert "System Operations charge for the day" in whole.splitlines()[2]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        (["grandfathered", "energy"], "BADailyResSystemOperDeliveredEnergyLessGFQuantity"),
        (["ptb"], "PTBChargeAdjustmentGMCSystemOperationsSettlementAmount"),
        (["4503 rates"], "GMCCoreReliabilityServicesExportRate"),
        (["TOR", "losses"], "ContractDailyTORLossCreditInclusionFlag"),
    ],
)
def test_the_catalog_is_searched_by_words(embedded_site, query, found):
    rows = embedded_site.cli("catalog", *query, "--format", "csv").rows
    assert list(rows[0])[-2:] == ["aliases", "description"]
    assert found in [row["determinant"] for row in rows]
    assert len(rows) < 30


def test_a_search_that_finds_nothing_and_a_misspelt_name_are_wrong_usage(embedded_site):
    assert "Try fewer" in embedded_site.cli("catalog", "telemetry", "grandfathered", status=2).err
    assert GENERATION in embedded_site.cli("catalog", "MeteredGen", status=2).err


def test_help_lists_commands_in_the_order_of_the_work(embedded_site):
    listed = re.findall(r"^│ ([a-z]+) ", embedded_site.cli("--help").out, re.MULTILINE)
    assert listed.index("inspect") < listed.index("run") < listed.index("statement") < listed.index("override")
    assert listed.index("void") == listed.index("override") + 1
