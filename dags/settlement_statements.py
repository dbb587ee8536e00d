"""Each hour, records the ISO's statements that are new or changed, and tells the notifier of new open variances.

Their files go in the statements folder, under `<trade date>/<run type>/`. One waits there until we have that run.
"""

from datetime import datetime

from airflow.sdk import CronTriggerTimetable, dag, task

from settlement.scheduling.links import add_link
from settlement.scheduling.tasks import TaskFailed, dag_options


@task(show_return_value_in_logs=False)
def record() -> list[str]:
    from settlement.scheduling import statements

    return statements.record()


# `record` tells the notifier of each refusal once, and not every hour.
@task(on_failure_callback=[])
def refused_statements(refusals: list[str]) -> None:
    if refusals:
        raise TaskFailed("\n".join(refusals))


@dag(
    schedule=CronTriggerTimetable("30 * * * *", timezone="UTC"),
    start_date=datetime(2009, 4, 1),
    catchup=False,
    max_active_runs=1,
    doc_md=__doc__,
    **dag_options(),
)
def settlement_statements() -> None:
    add_link(refusals := record())
    refused_statements(refusals)  # type: ignore[arg-type]


settlement_statements()
