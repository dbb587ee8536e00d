"""The DAGs that settle, in real Airflow with `dag.test()`."""

import os
import subprocess
import sys
from datetime import UTC, date
from itertools import pairwise

import psycopg2
import pytest

from settlement.errors import SettlementError
from settlement.formula.trade_day import PACIFIC
from settlement.shipped import shipped_folder
from settlement.store.lake import Lake
from tests.scheduling.running import link_of, load, trigger
from tests.site import Site
from tests.tables import DAY, GENERATION, RATE, metered_day

pytestmark = pytest.mark.usefixtures("airflow_home")

notices = []
SETTINGS = f"""
[schedule]
required = ["meter"]
quiet_seconds = 0
poll_seconds = 0.5
retry_seconds = 0
notifier = "{__name__}:notices.append"
"""


@pytest.fixture
def site(site):
    site.configure(SETTINGS)
    notices.clear()
    with site.active():
        yield site


def recalculate(**conf):
    return trigger("settlement_recalculation", **{"trade_date": DAY, "reason": "Testing"} | conf)


def events(airflow_home):
    with psycopg2.connect(airflow_home) as connection:
        (cursor := connection.cursor()).execute("SELECT extra FROM asset_event ORDER BY id")
        return [extra for (extra,) in cursor]


def inbox(site, folder):
    return site.home / "inbox" / folder


def published(site):
    rows = site.sql(
        "SELECT trade_date, run_type FROM settlement.runs WHERE status = 'published' ORDER BY 1, publication_no"
    )
    return [(str(day), run_type) for day, run_type in rows]


@pytest.mark.parametrize(
    ("dag_id", "options"),
    [
        ("settlement_daily", {"morning": "2025-07-28"}),
        ("settlement_recalculation", {"trade_date": DAY, "reason": "Testing"}),
        ("settlement_backfill", {"first_trade_date": DAY, "last_trade_date": DAY, "reason": "Testing"}),
    ],
)
def test_each_dag_publishes_the_same_values_as_the_command_line(
    site, sampled, sampled_values, airflow_home, dag_id, options
):
    site.sample(folder=inbox(site, f"{DAY}/T+9B"), raw_sibr=True)
    assert trigger(dag_id, **options)[0] == "success"
    if task_id := {"settlement_daily": "settle.publish", "settlement_recalculation": "publish"}.get(dag_id):
        assert link_of(airflow_home, task_id) == "/plugin/settlement/settlement/runs/1"
    assert site.published_values() == sampled_values
    for query in ("* FROM settlement.statement_lines", "check_name, message FROM settlement.findings"):
        assert sorted(site.sql(f"SELECT {query} WHERE run_id = 1")) == sorted(
            sampled.sql(f"SELECT {query} WHERE run_id = 1")
        )


def test_a_duplicate_meter_row_fails_at_once_with_the_command_lines_message(site):
    meter = metered_day()[GENERATION]
    folder = site.extracts({GENERATION: f"{meter}\nA G_A 100", RATE: "1"}, inbox(site, DAY))
    state, tasks = recalculate()
    assert (state, tasks["validate_inputs", -1], tasks["publish", -1][0]) == (
        "failed",
        ("failed", 1),
        "upstream_failed",
    )
    assert site.statuses() == ["refused"]
    assert site.sql("SELECT * FROM settlement.bill_determinants") == []
    ((notice),) = notices
    message = notice["text"].removeprefix(f"{DAY} T+9B: ")
    assert (notice["kind"], "duplicate_key" in message) == ("failed", True)
    assert message in site.cli("run", folder, "--trade-date", DAY, status=3).err


def test_a_recalculation_retries_a_passing_fault_logs_the_net_and_emits_an_event(site, airflow_home, monkeypatch):
    from settlement.scheduling import tasks as task_module

    site.run(metered_day(A=100))
    site.extracts(metered_day(A=80), inbox(site, "corrected"))
    write, faults, logged = Lake.write, ["cc4561.json"], []

    def failing_once(lake, path, content):
        if faults and path.endswith(faults[0]):
            raise SettlementError(faults.pop())
        write(lake, path, content)

    monkeypatch.setattr(task_module.log, "info", lambda message, *values: logged.append(message % values))
    before = events(airflow_home)
    assert recalculate(extracts_folder="corrected", dry_run=True)[0] == "success"
    assert (logged[-1], site.statuses(), events(airflow_home)) == (
        "A 4561 CALCULATED -$10.00",
        ["published"],
        before,
    )
    monkeypatch.setattr(Lake, "write", failing_once)
    state, tasks = recalculate(extracts_folder="corrected", run_type=" t+70b", reason="Meter corrected")
    assert (state, tasks["cc4561", -1], notices) == ("success", ("success", 2), [])
    assert site.sql("SELECT run_type, reason FROM settlement.runs WHERE is_current") == [("T+70B", "Meter corrected")]
    assert logged[-2:] == ["Net change by coordinator and charge code:", "A 4561 CALCULATED -$10.00"]
    assert link_of(airflow_home, "publish") == "/plugin/settlement/settlement/runs/3"
    assert events(airflow_home)[len(before) :] == [{"run_id": 3, "trade_date": DAY, "run_type": "T+70B"}]


def test_two_tasks_can_emit_the_very_first_events_at_once(airflow_home):
    from airflow.assets.manager import asset_manager
    from airflow.jobs.job import Job
    from airflow.utils.session import create_session
    from sqlalchemy import text

    from settlement.scheduling.events import PUBLICATIONS, PUBLISHED_RUNS

    with create_session() as session:
        session.execute(text("TRUNCATE asset, asset_alias, asset_event CASCADE"))
    # As when the DAG processor starts, and then the scheduler.
    Job(), Job()
    with create_session(scoped=False) as one, create_session(scoped=False) as other:
        for number, session in enumerate((one, other)):
            # It would wait only for a row that the first has inserted too, and then fail.
            session.execute(text("SET LOCAL lock_timeout = '5s'"))
            asset_manager.register_asset_change(
                asset=PUBLISHED_RUNS, source_alias_names=[PUBLICATIONS.name], extra={"run_id": number}, session=session
            )
    assert events(airflow_home) == [{"run_id": 0}, {"run_id": 1}]


def test_a_folder_outside_the_inbox_fails_at_once_with_a_notice_unless_it_is_a_preview(site):
    assert (recalculate(extracts_folder="../..", dry_run=True)[0], notices) == ("failed", [])
    assert recalculate(extracts_folder="../..")[1]["open_run", -1] == ("failed", 1)
    assert (site.statuses(), [notice["kind"] for notice in notices]) == ([], ["failed"])


def test_one_bad_or_late_date_does_not_hold_up_the_others_and_none_is_settled_twice(site):
    site.configure(SETTINGS + "wait_hours = 0")
    site.extracts(metered_day("abc"), inbox(site, "2025-07-15"))
    site.extracts(metered_day(), inbox(site, "2025-07-16"))
    assert trigger("settlement_daily", "2025-07-30")[0] == "failed"
    assert published(site) == [("2025-07-16", "T+9B")]
    told = sorted((notice["kind"], notice["text"][:15]) for notice in notices)
    assert told == [("failed", "2025-07-15 T+9B"), ("late", "2025-07-17 T+9B"), ("late", "Overdue: 2 runs")]
    site.extracts(metered_day(), inbox(site, "2025-07-15"))
    site.extracts(metered_day(A=1), inbox(site, "2025-07-16"))
    assert trigger("settlement_daily", "2025-07-29")[0] == "success"
    assert published(site) == [("2025-07-15", "T+9B"), ("2025-07-16", "T+9B")]


def test_missed_types_of_one_date_are_made_up_in_order_and_an_optional_one_is_skipped(site):
    types = [
        f"{name},{DAY},{DAY},{days},business_days,{int(days == 3)}"
        for name, days in (("T+1B", 1), ("T+2B", 2), ("T+3B", 3))
    ]
    (site.home / "run_types.csv").write_text(
        "\n".join(["run_type,effective_start,effective_end,offset,unit,optional", *types])
    )
    for run_type, mwh in (("T+1B", 100), ("T+2B", 80)):
        site.extracts(metered_day(A=mwh), inbox(site, f"{DAY}/{run_type}"))
    state, tasks = trigger("settlement_daily", "2025-07-18")
    assert (state, tasks["wait_for_extracts", 0][0], tasks["publish", 0][0]) == ("success", "skipped", "skipped")
    assert [key for key in tasks if key[0] == "batch.settle_dates"] == [("batch.settle_dates", 0)]
    assert published(site) == [(DAY, "T+1B"), (DAY, "T+2B")]


def test_a_backfill_reruns_each_date_after_a_rate_correction(site):
    for day, mwh in (("2025-07-15", 100), ("2025-07-16", 10)):
        site.extracts({RATE: "0.5"}, site.home / "standing")
        site.run({GENERATION: metered_day(A=mwh)[GENERATION]}, day)
    site.extracts({RATE: "0.4"}, site.home / "standing")
    assert (
        trigger("settlement_backfill", first_trade_date=DAY, last_trade_date="2025-07-16", reason="New rate")[0]
        == "success"
    )
    assert site.sql("SELECT net_amount FROM settlement.current_statement_lines ORDER BY trade_date") == [(-10,), (-1,)]


def test_a_backfill_compares_a_date_with_one_that_another_batch_has_not_published(site):
    for day, more in ((DAY, ""), ("2025-07-16", "comment=x ")):
        site.extracts({GENERATION: more + metered_day()[GENERATION], RATE: "1"}, inbox(site, day))
    dates = {"first_trade_date": DAY, "last_trade_date": "2025-07-16"}
    assert trigger("settlement_backfill", **dates, reason="Testing", dry_run=True)[0] == "success"
    ((message,),) = site.sql("SELECT message FROM settlement.findings WHERE check_name = 'layout_changed'")
    assert f"that of {DAY}: the column 'comment' is new" in message


def test_a_backfill_tells_of_a_refused_date_and_a_retried_batch_bills_nothing_twice(site, airflow_home, monkeypatch):
    site.configure(SETTINGS + "parallel_runs = 1")
    for day, mwh in (("2025-07-15", 100), ("2025-07-16", "abc"), ("2025-07-17", 10), ("2025-07-18", 2)):
        site.extracts(metered_day(A=mwh) if mwh != "abc" else metered_day(mwh), inbox(site, day))
    keep, faults, before = Lake.keep_input, ["2025-07-17"], len(events(airflow_home))

    def failing_once(lake, block, *others):
        if faults and str(block.day.date) == faults[0]:
            raise SettlementError(faults.pop())
        return keep(lake, block, *others)

    monkeypatch.setattr(Lake, "keep_input", failing_once)
    state, tasks = trigger("settlement_backfill", first_trade_date=DAY, last_trade_date="2025-07-18", reason="Testing")
    assert (state, tasks["batch.settle_dates", 0], tasks["batch.refused_dates", 0]) == (
        "failed",
        ("success", 2),
        ("failed", 1),
    )
    assert site.statuses() == ["published", "refused", "published", "published"]
    assert site.sql("SELECT net_amount FROM settlement.statement_lines ORDER BY trade_date") == [(50,), (5,), (1,)]
    emitted = sorted(event["trade_date"] for event in events(airflow_home)[before:])
    assert emitted == ["2025-07-15", "2025-07-17", "2025-07-18"]
    assert [notice["text"][:35] for notice in notices] == ["2025-07-16: Nothing was published.\n"]


def test_two_years_make_few_batches_that_keep_each_dates_runs_together(site):
    from settlement.scheduling.batches import in_batches

    jobs = [{"trade_date": day, "run_type": run_type} for day in range(730) for run_type in ("T+9B", "T+70B")]
    batches = in_batches(jobs)
    assert (len(batches), {len(each) for each in batches}) == (24, {60, 62})
    assert [job for each in batches for job in each] == jobs
    assert (in_batches([]), in_batches(jobs[:2]), len(in_batches(jobs[:6]))) == ([], [jobs[:2]], 2)


def test_the_graph_is_the_pipeline(site):
    before = {task.task_id: task.upstream_task_ids for task in load("settlement_recalculation").tasks}
    assert before["validate_inputs"] == {"ingest_its", "ingest_meter", "ingest_sibr", "ingest_other"}
    chain = ("deemed_delivered_energy", "contract_schedules", "etc_tor_cvr_quantity", "cc4561")
    assert [before[later] for later in chain[1:]] == [{earlier} for earlier in chain[:-1]]
    assert before["validate_outputs"] == {"cc4561", "ct4503", "cc69850"}
    assert before["publish"] == {"validate_outputs"}
    assert load("settlement_daily").get_task("settle.wait_for_extracts").mode == "reschedule"


@pytest.mark.parametrize("first", [date(2025, 3, 7), date(2025, 10, 31)])
def test_the_daily_dag_runs_once_each_morning_across_a_clock_change(site, first):
    import pendulum
    from airflow.serialization.encoders import coerce_to_core_timetable
    from airflow.timetables.base import TimeRestriction

    timetable = coerce_to_core_timetable(load("settlement_daily").timetable)
    restriction = TimeRestriction(pendulum.datetime(first.year, first.month, first.day, tz=UTC), None, True)
    interval, times = None, []
    for _ in range(5):
        info = timetable.next_dagrun_info(last_automated_data_interval=interval, restriction=restriction)
        interval = info.data_interval
        times.append(info.run_after.astimezone(PACIFIC))
    assert {moment.hour for moment in times} == {6}
    assert {later.toordinal() - earlier.toordinal() for earlier, later in pairwise(times)} == {1}


def test_dag_files_parse_without_great_expectations_or_the_database(tmp_path):
    site = Site(tmp_path)
    script = """
import runpy, sys
for file in sys.argv[1:]:
    runpy.run_path(file)
heavy = ("great_expectations", "settlement.store.database", "settlement.validation.runner")
print([name for name in heavy if name in sys.modules])
"""
    files = sorted(shipped_folder("dags").glob("*.py"))
    output = subprocess.check_output([sys.executable, "-c", script, *files], env=os.environ | site.variables, text=True)
    assert (len(files), output.splitlines()[-1], list(site.home.iterdir())) == (9, "[]", [])
