"""A site's calculations through publication and all that reads a run."""

from datetime import UTC, date, datetime

import pytest
from fastapi.testclient import TestClient

from settlement.errors import Refused, SettlementError
from settlement.pipeline.graph import INGEST_STEPS
from settlement.pipeline.request import Request
from settlement.pipeline.settle import Pipeline
from settlement.web.app import create_app
from tests.homes import EXAMPLES, FEE, FEE_ENERGY, with_examples, write
from tests.tables import DAY, metered_day

LOSSES, LONG_DAY = EXAMPLES / "fifteen_minute_losses/long-day/extracts", "2025-11-02"


def test_a_run_outlives_its_code(site):
    tiered = FEE.replace("[BA]", '[BA, attribute("tier")]')
    write(site.home, fee=tiered)
    folder, on_day = site.extracts({"FeeEnergy": "ba_id tier trade_hour value\n0700 peak 1 10"}), ("--trade-date", DAY)
    assert site.run(folder).net_amount == 20
    assert site.run(folder).status == "unchanged"
    write(site.home, fee=tiered.replace("* 2", "* 3"))
    assert site.run(folder).net_amount == 10
    site.cli("override", "set", "FeeEnergy", *on_day, "tier=peak", "--value", 1, "--reason", "Testing")
    (theirs := site.folder / "FeeAmount.csv").write_text("ba_id,tier,trade_hour,value\n0700,peak,1,31\n")

    write(site.home, fee="broken(")
    assert "fee.py, line 2" in site.cli("run", folder, *on_day, status=2).err
    assert site.statuses() == ["published", "published"]
    assert "= 10 * 2" in site.cli("explain", "FeeAmount", "--run", 1, "tier=peak").out
    assert site.cli("export", *on_day, "--determinant", "FeeAmount").rows[0]["tier"] == "peak"
    assert "FeeAmount" in site.cli("diff", *on_day).out
    assert "FeeAmount" in site.cli("reconcile", theirs, *on_day, status=4).out
    assert "trade_hour=1" in site.cli("override", "list", "--format", "csv").out
    assert "9999 Fee" in site.cli("statement", *on_day).out
    site.cli("invoice")
    site.cli("verify", "--all")
    assert site.sql("SELECT charge_code, charge_name, amount FROM settlement.invoice_lines") == [("9999", "Fee", 30)]
    assert site.sql("SELECT DISTINCT attributes ->> 'tier' FROM settlement.bill_determinants") == [("peak",)]
    code = "SELECT code_file, code LIKE '%energy * 2%' FROM settlement.run_code ORDER BY run_id"
    assert site.sql(code) == [("calculations/fee.py", kept) for kept in (True, True, False)]


def test_a_file_is_read_again_when_its_declaration_changes(site):
    folder = site.extracts({"FeeEnergy": "ba_id trade_hour interval_minutes value\n0700 1 60 12"})
    for grain, values in (("HOURLY", 1), ("FIFTEEN_MINUTE", 4)):
        write(site.home, fee=FEE.replace("HOURLY", grain))
        assert site.run(folder).statement[0].current_amount == 24
        assert len(site.cli("export", "--trade-date", DAY, "--determinant", "FeeEnergy").rows) == values
    assert "FeeEnergy has other attributes or another grain" in site.cli("diff", "--trade-date", DAY).out


@pytest.mark.parametrize("change", [("HOURLY", "FIFTEEN_MINUTE"), ("[BA, RESOURCE]", "[BA]")])
def test_an_override_is_not_moved_to_another_row_by_a_new_declaration(site, change):
    by_resource = FEE.replace("[BA]", "[BA, RESOURCE]")
    write(site.home, fee=by_resource)
    folder = site.extracts({"FeeEnergy": "ba_id resource_id trade_hour interval_minutes value\n0700 G 2 60 12"})
    site.run(folder)
    site.cli("override", "set", "FeeEnergy", "--trade-date", DAY, "--value", 1, "--reason", "Testing")
    write(site.home, fee=by_resource.replace(*change))
    with pytest.raises(Refused, match="override_unmatched"):
        site.run(folder)
    site.cli("override", "withdraw", 1, "--reason", "Testing")
    assert site.run(folder).net_amount == 0
    site.cli("diff", "--trade-date", DAY)


def test_a_charge_whose_file_is_gone_is_reversed_only_when_that_is_confirmed(site):
    own_input = 'fee.input("FeeEnergy", [BA], HOURLY, unit=MWH)'
    write(site.home, fee=FEE.replace(own_input, 'determinant("MeteredGenerationQuantity")'))
    folder = site.extracts(metered_day(A=10))
    site.run(folder)
    (site.home / "calculations/fee.py").unlink()
    with pytest.raises(Refused, match="missing_calculation"):
        site.run(folder)
    assert site.run(folder, allow_missing=True).net_amount == -20


def test_fifteen_minute_values_reach_sql_explain_and_the_page(site):
    with_examples(site.home)
    assert site.run(LOSSES, LONG_DAY).net_amount == 9
    last = """SELECT trade_interval, interval_start, value FROM settlement.bill_determinants
        WHERE determinant = 'FMMAreaLossAmount' AND trade_hour = 25"""
    assert site.sql(last) == [(4, datetime(2025, 11, 3, 7, 45, tzinfo=UTC), 3)]
    selectors = ("trade_hour=25", "trade_interval=10", "--depth", 9)
    shown = site.cli("explain", "EIMEntitySCRTMarginalLossesOffsetAllocation", "--trade-date", LONG_DAY, *selectors).out
    assert "FMMNodeLossPrice.csv, line 4" in shown
    site.cli("verify", "--trade-date", LONG_DAY)
    with site.active(), TestClient(create_app(site.settings), base_url="http://localhost") as page:
        assert "PACE" in page.get("/runs/1/values/FMMAreaLossAmount").raise_for_status().text


def test_steps_taken_by_an_older_graph_leave_no_calculation_out_and_changed_code_stops_them(site):
    write(site.home, fee=FEE)
    pipeline = Pipeline(site.settings)
    request = Request(str(site.extracts(FEE_ENERGY)), date.fromisoformat(DAY))
    first, second = (pipeline.record_of(pipeline.open_run(request)) for _ in range(2))
    for step in (*INGEST_STEPS, "validate_inputs", "of_another_date", "validate_outputs", "publish"):
        result = pipeline.take_step(first, step)
    assert (result.status, result.net_amount) == ("published", 20)
    write(site.home, fee=FEE.replace("* 2", "* 3"))
    with pytest.raises(SettlementError, match="same calculations"):
        pipeline.take_step(second, "ingest_other")
