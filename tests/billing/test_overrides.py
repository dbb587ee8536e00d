"""Operator overrides: CC 4561 rule 4.0."""

import pytest

from settlement import Refused
from tests.tables import AMOUNT, DAY, EXPORT_RATE, GENERATION, PTB, RATE, metered_day

HOURLY = "BAHourlyResSystemOperationsDeliveredEnergyQuantity"


def override(site, name, value, *selectors, reason="Meter was faulty", status=0):
    return site.cli(
        "override", "set", name, *selectors, "--trade-date", DAY, "--value", value, "--reason", reason, status=status
    )


def current(result):
    return {line.ba_id: line.current_amount for line in result.statement}


def test_an_override_keeps_the_original_and_is_carried_until_it_is_withdrawn(site):
    site.run(metered_day(A=100, B=10))
    override(site, GENERATION, "80", "ba_id=A")
    assert current(site.run(metered_day(A=100, B=10))) == {"A": 40, "B": 5}
    assert current(site.run(metered_day(A=120, B=20))) == {"A": 40, "B": 10}
    assert site.sql("SELECT run_id, original_value, value, reason FROM settlement.overridden_values ORDER BY 1") == [
        (2, 100, 80, "Meter was faulty"),
        (3, 120, 80, "Meter was faulty"),
    ]
    sources = "SELECT ba_id, source_line FROM settlement.current_bill_determinants WHERE determinant = %s ORDER BY 1"
    assert site.sql(sources, GENERATION) == [("A", None), ("B", 3)]
    site.cli("override", "withdraw", 1, "--reason", "Meter replaced")
    assert current(site.run(metered_day(A=120, B=20))) == {"A": 60, "B": 10}
    for run_id in range(1, 5):
        site.cli("verify", "--run", run_id)


def said(done):
    return " ".join(done.err.split())


def test_a_dry_run_gives_the_old_value_the_new_and_the_dollars_and_so_does_setting_it(site):
    site.run(metered_day(A=3, B=10))
    words = "G_A, hour 1, interval 1: from 3.000 MWh to 1,000 MWh. That changes the bill by +$498.50"
    preview = override(site, GENERATION, "1000", "ba_id=A", "--dry-run")
    assert (words in said(preview), "498.50" in preview.out) == (True, True)
    assert site.sql("SELECT * FROM settlement.overrides") == []
    assert words in said(override(site, GENERATION, "1000", "ba_id=A"))


def test_the_dollars_count_the_other_overrides_whether_or_not_they_are_billed(site):
    def withdrawal(number):
        return said(site.cli("override", "withdraw", number, "--reason", "Mended", "--dry-run"))

    site.run(metered_day(A=100))
    assert "from no value to 6 MWh. That changes the bill by +$3.00" in said(
        override(site, GENERATION, "6", "trade_hour=2", "trade_interval=1")
    )
    assert "-$35.00" in said(override(site, HOURLY, "30", "trade_hour=1"))
    assert site.run(metered_day(A=100)).net_amount == 3 - 35
    assert "by +$18.00" in said(override(site, RATE, "1"))  # on 30 + 6 MWh
    assert "from 6 MWh to no value. That changes the bill by -$6.00" in withdrawal(1)
    assert "from 30 MWh to 100.000 MWh. That changes the bill by +$70.00" in withdrawal(2)
    assert "changes no bill" in said(override(site, GENERATION, "7", "trade_hour=1", "--dry-run"))
    assert site.sql("SELECT count(*) FROM settlement.overrides WHERE withdrawn_at IS NULL") == [(3,)]


def test_everything_downstream_follows_an_override_of_a_calculated_determinant(site):
    site.run(metered_day())
    override(site, HOURLY, "30")
    result = site.run(metered_day())
    assert current(result) == {"A": 15}
    assert ("grains_agree", "warning") in [(each.check_name, each.severity) for each in result.findings]
    assert "in place of 100: Meter was faulty" in site.cli("explain", AMOUNT, "--trade-date", DAY).out
    (cause,) = site.cli("diff", "--trade-date", DAY, "--format", "json").json["causes"]
    assert (cause["kind"], cause["determinant"], cause["source"]) == (
        "override",
        HOURLY,
        "override 1: Meter was faulty",
    )


def test_an_override_can_fill_a_gap_and_a_later_one_wins(site):
    site.run(metered_day())
    override(site, GENERATION, "6", "trade_hour=2", "trade_interval=1")
    file = (
        site.extracts({GENERATION: "ba=A resource=G_A type=GEN area=CISO hour=2 interval=1 value=8"})
        / f"{GENERATION}.csv"
    )
    site.cli("override", "load", file, "--trade-date", DAY, "--reason", "Estimate")
    assert current(site.run(metered_day())) == {"A": 54}
    assert len(site.cli("override", "list", "--format", "json").json) == 2


def test_an_override_needs_a_reason_and_one_row_unless_all_are_meant(site):
    site.run(metered_day(A=1, B=2))
    assert "reason" in override(site, GENERATION, "0", "ba_id=A", reason=" ", status=2).err
    assert "2 rows" in override(site, GENERATION, "0", status=2).err
    assert "0 rows" in override(site, GENERATION, "0", "ba_id=C", status=2).err
    override(site, GENERATION, "4", "--all")
    assert current(site.run(metered_day(A=1, B=2))) == {"A": 2, "B": 2}


def test_an_override_whose_series_is_gone_refuses_the_run(site):
    site.run(metered_day(A=1, B=2))
    override(site, AMOUNT, "9", "ba_id=B")
    with pytest.raises(Refused, match="settlement override withdraw 1"):
        site.run(metered_day(A=1))


def test_a_bad_override_is_named_in_place_of_the_line_that_it_replaced(site):
    flag = "GMCSystemOperationsExclusionFlag"
    site.run(metered_day() | {flag: "ba=A value=1"})
    override(site, flag, "7")
    with pytest.raises(Refused, match=f"the value is 7 .see the override of {flag}"):
        site.run(metered_day() | {flag: "ba=A value=1"})


def test_a_file_of_overrides_may_not_add_a_series_and_the_list_shows_what_is_replaced(site):
    site.run(metered_day(A=100))
    options = ("--trade-date", DAY, "--reason", "Meter test")
    known, new = (site.extracts(metered_day(**{ba: 80})) / f"{GENERATION}.csv" for ba in "AB")
    assert "G_B (coordinator B" in site.cli("override", "load", new, *options, status=2).err
    site.cli("override", "load", known, *options)
    (row,) = site.cli("override", "list", "--format", "csv").rows
    assert row["first_row"].startswith("ba_id=A")
    assert row["first_row"].endswith("trade_hour=1 trade_interval=1 value=80")


def test_a_file_of_overrides_is_checked_for_a_determinant_with_no_attributes_or_no_rows(site):
    site.run(metered_day())
    folder = site.extracts({RATE: "2", EXPORT_RATE: "2", PTB: "ba=A value=7"})
    options = ("--trade-date", DAY, "--reason", "Rate test")
    assert "replaces 1 value" in site.cli("override", "load", folder / f"{RATE}.csv", *options).err
    for name in (EXPORT_RATE, PTB):
        assert "lacks in run 1" in site.cli("override", "load", folder / f"{name}.csv", *options, status=2).err
