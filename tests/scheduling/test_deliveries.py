"""Deliveries that come late, twice or in part, through real DAG runs. The rate is $0.50."""

import shutil
from datetime import date, timedelta
from unittest.mock import Mock

import pytest

from settlement.pipeline.locating.folders import Snapshot
from settlement.pipeline.locating.inbox import Inbox
from settlement.pipeline.settle import Pipeline
from tests.scheduling.running import clear, trigger
from tests.tables import DAY, GENERATION, RATE, meters

pytestmark = pytest.mark.usefixtures("airflow_home")

notices = []
SETTINGS = f"""
[schedule]
quiet_seconds = 0
wait_hours = 0
retry_seconds = 0
notifier = "{__name__}:notices.append"
"""
METERS_ONLY = SETTINGS + 'required = ["meter"]\n'
CALENDAR = f"""run_type,effective_start,effective_end,offset,unit,optional
T+9B,{DAY},{DAY},9,business_days,0
T+70B,{DAY},{DAY},70,business_days,0
"""
# Mornings after each has fallen due, so that it is settled in a batch.
INITIAL, FINAL = "2025-07-29", "2025-10-24"


@pytest.fixture
def site(site):
    site.configure(METERS_ONLY)
    (site.home / "run_types.csv").write_text(CALENDAR)
    site.extracts({RATE: "0.5"}, site.home / "standing")
    notices.clear()
    with site.active():
        yield site


def told(kind):
    return "\n".join(notice["text"] for notice in notices if notice["kind"] == kind)


def backfill(**conf):
    return trigger("settlement_backfill", first_trade_date=DAY, last_trade_date=DAY, reason="Testing", **conf)[0]


def test_a_second_instalment_is_reported_and_with_the_setting_billed(site):
    site.run(site.deliver(DAY, meters(G=832)))
    site.deliver(DAY, meters("_2", H=792))
    reason = site.needs("outdated")[DAY]
    assert trigger("settlement_daily", INITIAL)[0] == "success"
    assert (told("outdated"), site.billed()) == (f"Outdated: 1 date.\n{DAY}: {reason}", 416)
    site.configure(METERS_ONLY + "recalculate_outdated = true")
    assert trigger("settlement_daily", "2025-07-30")[0] == "success"
    assert (site.billed(), site.needs("outdated")) == (812, {})
    assert f"{GENERATION}_2.csv was added" in site.sql("SELECT reason FROM settlement.runs WHERE is_current")[0][0]


def test_after_a_void_the_daily_run_takes_the_files_beside_a_later_types_folder(site):
    site.run(site.deliver(DAY, meters(G=999)))
    site.deliver(f"{DAY}/T+70B", meters(G=120))
    site.cli("void", "--trade-date", DAY, "--reason", "Wrong meter")
    site.deliver(DAY, meters(G=100))
    assert (trigger("settlement_daily", INITIAL)[0], site.billed()) == ("success", 50)


def test_clearing_a_stalled_task_does_not_publish_over_a_newer_run(site, monkeypatch):
    from airflow.sdk.exceptions import AirflowFailException

    site.run(site.deliver(DAY, meters(G=900)))
    site.deliver(DAY, meters(G=100_000))
    with monkeypatch.context() as patch:
        patch.setattr("settlement.pipeline.running.driver.publish", Mock(side_effect=AirflowFailException("Stalled")))
        assert trigger("settlement_recalculation", trade_date=DAY, reason="Testing")[0] == "failed"
    site.run(site.deliver(DAY, meters(G=1_000)))
    assert (clear("settlement_recalculation", "publish"), site.billed()) == (("failed", 2), 500)
    assert "Run 3 (RERUN) was published while this run was under way" in told("failed")


def test_a_cleared_batch_tries_its_refused_dates_anew_with_retries_and_bills_once(site, monkeypatch):
    site.deliver(DAY, meters(G="abc"))
    assert backfill() == "failed"
    site.deliver(DAY, meters(G=100))
    assert (clear("settlement_backfill", "batch.refused_dates"), site.billed()) == (("success", 2), 50)

    site.deliver(DAY, meters(G=80))
    faults, result_of = [ConnectionError("Lost")] * 3, Pipeline.result_of

    def failing_thrice(pipeline, run_id):
        if faults:
            raise faults.pop()
        return result_of(pipeline, run_id)

    monkeypatch.setattr(Pipeline, "result_of", failing_thrice)
    assert (clear("settlement_backfill", "batch.settle_dates"), site.billed()) == (("success", 5), 50)
    assert site.statuses() == ["refused", "published"]


def test_a_backfill_that_takes_the_initial_files_leaves_the_real_ones_to_be_billed(site):
    site.configure(METERS_ONLY + "recalculate_outdated = true")
    site.run(site.deliver(DAY, meters(G=100)))
    assert backfill(run_type="T+70B") == "success"
    assert site.sql("SELECT run_id FROM settlement.findings WHERE check_name = 'other_run_type'") == [(2,)]
    site.deliver(f"{DAY}/T+70B", meters(G=120))
    assert (trigger("settlement_daily", FINAL)[0], site.billed()) == ("success", 60)
    assert "T+70B has arrived" in told("outdated")


def test_a_backfill_of_a_later_type_does_not_undo_a_correction(site):
    site.run(site.deliver(DAY, meters(G=100)))
    site.run(meters(G=102))
    assert (backfill(run_type="T+70B"), site.billed()) == ("failed", 51)
    assert "superseded_folder" in told("failed")


def test_the_schedule_and_the_forms_amend(site):
    site.configure(SETTINGS + "amend = true")
    site.run(site.deliver(DAY, meters(G=100, H=20)))
    site.deliver(f"{DAY}/T+70B", meters(H=30))
    assert (trigger("settlement_daily", FINAL)[0], site.billed()) == ("success", 65)
    shutil.rmtree(site.home / "inbox" / DAY)
    site.deliver("corrected", meters(G=90))
    form = {"trade_date": DAY, "extracts_folder": "corrected", "amend": True, "reason": "Testing"}
    assert (trigger("settlement_recalculation", **form)[0], site.billed()) == ("success", 60)
    site.extracts({RATE: "0.4"}, site.home / "standing")
    assert (backfill(amend=True), site.billed()) == ("success", 48)


def test_the_notifier_names_the_setting_that_keeps_a_site_waiting(site):
    site.configure(SETTINGS)
    site.deliver(DAY, meters(G=100))
    assert trigger("settlement_daily", INITIAL)[0] == "failed"
    assert site.needs("late")[DAY] in told("late")
    assert 'take "its" and "sibr" out of schedule.required' in told("late")


def test_no_required_run_is_put_off_for_optional_ones_in_a_quarter_with_two_years_of_history(site):
    from settlement.scheduling.daily import MAX_RUNS_WITH_GRAPHS, split_due_runs

    (site.home / "run_types.csv").unlink()
    inbox, crowded = Inbox(Snapshot(site.settings)), 0
    for morning in (date(2026, 1, 1) + timedelta(days=days) for days in range(91)):
        due = list(inbox.calendar.falling_due(morning, morning, morning - timedelta(days=740)))
        required = {run for run in due if not run.run_type.optional}
        assert required <= set(split_due_runs(inbox, due, morning, {})[0])
        crowded += len(due) > MAX_RUNS_WITH_GRAPHS
    assert crowded > 1
