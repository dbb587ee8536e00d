"""Formulas over sparse flags, the calendar and other dates' runs, through the ledger and all that reads it."""

from datetime import date
from decimal import Decimal

import pytest

from settlement.errors import Refused
from settlement.pipeline.graph import PUBLISH, step_graph
from settlement.pipeline.request import Request
from settlement.pipeline.settle import Pipeline, check_extracts
from tests.homes import FEE, FEE_ENERGY, catalog_of, write
from tests.web.reading import client_of

MONTHLY = """
    fee = Calculation("fee", "Fee", "1", applies_from=date(2025, 7, 29), charge_code="9999")
    energy = fee.input("FeeEnergy", [BA], HOURLY, unit=MWH)
    daily = fee.define("DailyEnergy", energy.sum_to(BA, grain=DAILY), unit=MWH)
    fee.bill(fee.define("FeeAmount", daily.month_to_date().only_if(is_month_end()) * 2, unit=DOLLARS))
    fee.works_on(energy)
    other = Calculation("other", "Other", "1")
    other.works_on(other.input("OtherEnergy", [BA], DAILY, unit=MWH))
"""
RAMP = FEE.replace("energy * 2", "(energy - energy.previous()).positive()")


def energy(**by_hour):
    rows = "".join(f"\n0700 {hour.removeprefix('h')} {value}" for hour, value in by_hour.items())
    return {"FeeEnergy": f"ba_id trade_hour value{rows}"}


def lacking(result):
    return {each.severity: each.message for each in result.findings if each.check_name == "earlier_date_lacking"}


def test_a_monthly_charge_follows_the_runs_that_it_reads(site):
    write(site.home, fee=MONTHLY)
    site.run(energy(h1=10, h2=5), "2025-07-29")
    # The month's last date has no energy of its own.
    result = site.run({"OtherEnergy": "ba_id value\n0700 1"}, "2025-07-31")
    assert result.net_amount == 30
    assert "for 2025-07-30, since no run is published" in lacking(result)["warning"]
    assert "for 2025-07-01 to 2025-07-28, since DailyEnergy was not in force" in lacking(result)["info"]

    site.run(energy(h1=100), "2025-07-30")
    assert "2025-07-30, which it reads, was settled by run 3" in site.needs("outdated")["2025-07-31"]
    site.cli("run", "--trade-date", "2025-07-31", "--amend")
    assert site.sql("SELECT current_amount FROM settlement.statement_lines WHERE run_id = 4") == [(230,)]

    shown = site.cli("explain", "FeeAmount", "--run", 4).out
    assert "= sum(100, 15) * 2" in shown
    assert "DailyEnergy = 15 MWh  on 2025-07-29, run 1" in shown
    assert "FeeEnergy.csv, line 2, of run 1" in shown
    assert "/runs/3/explain/DailyEnergy?ba_id=0700" in client_of(site).get("/runs/4/explain/FeeAmount").text
    (theirs := site.folder / "DailyEnergy.csv").write_text("ba_id,value\n0700,7\n")
    compared = site.cli("reconcile", theirs, "--run", 4, "--format", "json", status=4).json
    assert [row["difference"] for row in compared["amounts"]] == ["14.000000000"]

    site.run(energy(h1=5, h2=10), "2025-07-29")
    assert site.needs("outdated") == {}
    site.cli("void", "--trade-date", "2025-07-30", "--reason", "Synthetic slip")
    assert "run 3 of 2025-07-30, which it read, was voided" in site.needs("outdated")["2025-07-31"]
    site.cli("verify", "--all")


def test_a_range_publishes_each_date_before_the_next_reads_it(site):
    write(site.home, fee=MONTHLY)
    rows = "".join(f"\n2025-07-{day} 0700 1 {day}" for day in (29, 30, 31))
    folder = site.extracts({"FeeEnergy": f"trade_date ba_id trade_hour value{rows}"})
    site.cli("run", folder, "--trade-date", "2025-07-29", "--through", "2025-07-31")
    assert site.billed("2025-07-31") == 180


def test_extracts_are_validated_with_no_ledger_and_no_warning(site):
    write(site.home, fee=RAMP)
    findings = check_extracts(site.settings, str(site.extracts(FEE_ENERGY)), date(2025, 7, 15))[1]
    assert lacking(findings) == {"info": "Fee counts nothing for 2025-07-14, since there is no ledger to read."}


def test_only_a_change_to_the_value_at_midnight_counts(site):
    assert catalog_of(write(site.home, fee=RAMP)).reads_other_dates
    assert "2025-11-01" in lacking(site.run(energy(h24=9, h25=4), "2025-11-02"))["warning"]
    folder = site.extracts(energy(h1=10))
    result = site.run(folder, "2025-11-03")
    assert (result.net_amount, lacking(result)) == (6, {})
    before = site.cli("explain", "FeeAmount", "--run", 2, "--format", "json").json["operands"][1]
    assert (before["run_id"], before["trade_hour"], before["source"]["line"]) == (1, 25, 3)

    site.run(energy(h24=8, h25=4), "2025-11-02")
    assert (site.needs("outdated"), site.run(folder, "2025-11-03").status) == ({}, "unchanged")

    pipeline = Pipeline(site.settings)
    record = pipeline.record_of(pipeline.open_run(Request(str(site.extracts(energy(h1=11))), date(2025, 11, 3))))
    for step in list(step_graph(catalog_of(site.home)))[:-1]:
        pipeline.take_step(record, step)
    site.run(energy(h24=8, h25=1), "2025-11-02")
    with pytest.raises(Refused, match="under way, run 3 of 2025-11-02, which it read, gave way to run 6"):
        pipeline.take_step(record, PUBLISH).unless_refused()
    assert site.run(folder, "2025-11-03").net_amount == 3
    site.cli("verify", "--all")


def test_a_run_keeps_its_holiday_and_the_type_that_it_repeats(site):
    write(
        site.home,
        fee=FEE.replace("* 2", '* (1 + is_holiday() + 10 * run_type_is("T+9B") + 100 * run_type_is("RERUN"))'),
    )
    assert not catalog_of(site.home).reads_other_dates
    folder = site.extracts(FEE_ENERGY)
    assert site.run(folder).statement[0].current_amount == 110
    site.configure("[calendar]\nholidays = [2025-07-15]")
    assert "2025-07-15 has become a holiday" in site.needs("outdated")["2025-07-15"]
    assert site.run(folder).statement[0].current_amount == 1_120
    site.run(folder, run_type="T+70B")
    site.configure("")
    assert site.run(folder).statement[0].current_amount == 1_010
    site.cli("verify", "--all")


SHARES = """
    fee = Calculation("fee", "Fee", "1", charge_code="9999")
    energy = fee.input("FeeEnergy", [BA], HOURLY, unit=MWH)
    share = fee.define("BilledShare", 1 - fee.standing("ExemptFlag", [BA], unit=FLAG), unit=FACTOR)
    billed = fee.define("BilledEnergy", (energy * share).round(1), unit=MWH)
    fee.define("StretchEnergy", billed.sum_while(energy > 0), unit=MWH)
    fee.bill(fee.define("FeeAmount", constant(100).allocate(by=billed), unit=DOLLARS))
    fee.works_on(energy)
"""


def test_each_operation_is_explained_and_reconciled(site):
    write(site.home, fee=SHARES)
    hours = "ba_id trade_hour value\nA 1 1.04\nA 2 1\nB 1 1\nC 1 9"
    site.run({"FeeEnergy": hours, "ExemptFlag": "ba_id value\nC 1"})
    shown = site.cli("explain", "FeeAmount", "--run", 1, "ba_id=A", "trade_hour=1", "--all").out
    for line in ("BilledShare = 1 factor", "= 1 - none", "= round(1.04 * 1, 1)", "FeeAmount = 33.34 $"):
        assert line in shown
    assert "= allocate((100 * 1) / sum(1, 1, 1, 0), 2)" in shown
    assert "= sum(1, 1)" in site.cli("explain", "StretchEnergy", "--run", 1, "ba_id=A", "trade_hour=2").out
    assert "1 - none" in client_of(site).get("/runs/1/explain/BilledShare?ba_id=A").text
    (theirs := site.folder / "ExemptFlag.csv").write_text("ba_id,value\nB,1\nC,1\n")
    amounts = site.cli("reconcile", theirs, "--run", 1, "--format", "json", status=4).json["amounts"]
    assert {row["ba_id"]: Decimal(row["theirs"]) for row in amounts} == {"A": 100, "B": 0}
    site.cli("verify", "--run", 1)


def test_a_rate_is_priced_for_those_whom_a_named_term_does_not_list(site):
    rate = 'fee.standing("FeeRate", [], unit=RATE) * (1 - fee.standing("ExemptFlag", [BA], unit=FLAG))'
    write(site.home, fee=FEE.replace("* 2", f'* fee.define("OwnRate", {rate}, unit=RATE)'))
    site.run(FEE_ENERGY | {"FeeRate": "value\n2", "ExemptFlag": "ba_id value\n0800 1"})
    (theirs := site.folder / "FeeRate.csv").write_text("value\n3\n")
    (cause,) = site.cli("reconcile", theirs, "--run", 1, "--format", "json", status=4).json["priced_causes"]
    assert (cause["determinant"], cause["net_dollars"]) == ("FeeRate", "10.000000000")
