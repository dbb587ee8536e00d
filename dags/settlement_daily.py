"""Each morning, settles every trade date and run type that has fallen due and is not yet published.

Extracts go in the inbox, under `<trade date>/<run type>/`. Days missed while Airflow was down are made up.
"""

from datetime import datetime
from typing import Any

from airflow.sdk import CronTriggerTimetable, dag, task, task_group

from settlement.scheduling.tasks import add_steps, dag_options, open_requested_run
from settlement.settings import load_settings


@task
def plan() -> list[dict[str, Any]]:
    from settlement.scheduling import daily

    return daily.plan()


# The sensor keeps its own deadline, so that a late run and an optional one can end differently.
@task.sensor(mode="reschedule", poke_interval=load_settings().schedule.poll_seconds, timeout=366 * 86_400)
def wait_for_extracts(job: dict[str, Any]) -> bool:
    from settlement.scheduling import daily

    return daily.extracts_are_ready(job)


@task
def open_run(job: dict[str, Any]) -> int:
    return open_requested_run(job["trade_date"], job["run_type"], None, requested_by="settlement_daily")


@task_group
def settle(job: dict[str, Any]) -> None:
    run_id = open_run(job)
    wait_for_extracts(job) >> run_id
    add_steps(run_id)


# Six o'clock exists exactly once on both days when the clocks change. The plan makes up missed days, not catchup.
@dag(
    schedule=CronTriggerTimetable("0 6 * * *", timezone="America/Los_Angeles", run_immediately=True),
    start_date=datetime(2009, 4, 1),
    catchup=False,
    max_active_runs=1,
    doc_md=__doc__,
    **dag_options(),
)
def settlement_daily() -> None:
    settle.expand(job=plan())


settlement_daily()
