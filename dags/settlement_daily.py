"""Each morning, settles every trade date and run type that has fallen due and is not yet published.

Extracts go in the inbox, under `<trade date>/<run type>/`. Days missed while Airflow was down are made up in batches.
Dates whose files have changed since they were settled are reported.
"""

from datetime import datetime
from typing import Any

from airflow.sdk import CronTriggerTimetable, dag, task, task_group

from settlement.scheduling.batches import batch, in_batches
from settlement.scheduling.tasks import Job, add_steps, dag_options, open_requested_run
from settlement.settings import load_settings


@task(multiple_outputs=True, show_return_value_in_logs=False)
def plan() -> dict[str, Any]:
    from settlement.scheduling import daily

    return daily.plan()


# Airflow maps only over what a task returns, not over a part of it.
@task
def due_now(jobs: list[Job]) -> list[Job]:
    return jobs


@task(show_return_value_in_logs=False)
def catch_up(jobs: list[Job]) -> list[list[Job]]:
    return in_batches(jobs)


@task(show_return_value_in_logs=False)
def outdated() -> list[list[Job]]:
    from settlement.scheduling import daily

    return in_batches(daily.outdated())


# The sensor keeps its own deadline, so that a late run and an optional one can end differently.
@task.sensor(mode="reschedule", poke_interval=load_settings().schedule.poll_seconds, timeout=366 * 86_400)
def wait_for_extracts(job: Job) -> bool:
    from settlement.scheduling import daily

    return daily.extracts_are_ready(job)


@task
def open_run(job: Job) -> int:
    return open_requested_run(job)


@task_group
def settle(job: Job) -> None:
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
    planned: Any = plan()
    settle.expand(job=due_now(planned["due_now"]))
    batch.expand(jobs=catch_up(planned["catch_up"]))
    batch.override(group_id="recalculate").expand(jobs=outdated())


settlement_daily()
