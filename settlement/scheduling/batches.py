"""Many dates in few tasks: each batch is settled in one warm process, and a second task fails if any was not."""

from collections.abc import Sequence
from itertools import groupby
from math import ceil
from typing import TYPE_CHECKING, Any

from airflow.sdk import get_current_context, task, task_group
from airflow.sdk.exceptions import AirflowFailException

from settlement.errors import Refused, UsageError
from settlement.scheduling.tasks import PUBLICATIONS, RETRIES, Job, label_task, report, requested
from settlement.settings import load_settings
from settlement.text import get_logger

if TYPE_CHECKING:
    from settlement.pipeline.settle import Pipeline

log = get_logger(__name__)

DATES_IN_A_BATCH = 31
_DATES_IN_A_LABEL = 12


def in_batches(jobs: Sequence[Job]) -> list[list[Job]]:
    """Enough to keep every worker busy. `jobs` are by date, and a date's stay together, to be settled in order."""
    dates = [list(own) for _, own in groupby(jobs, lambda job: job["trade_date"])]
    count = min(len(dates), max(load_settings().schedule.parallel_runs, ceil(len(dates) / DATES_IN_A_BATCH)))
    bounds = [(len(dates) * number // count, len(dates) * (number + 1) // count) for number in range(count)]
    return [[job for own in dates[start:end] for job in own] for start, end in bounds]


@task(outlets=[PUBLICATIONS], multiple_outputs=False, show_return_value_in_logs=False)
def settle_dates(jobs: list[Job]) -> dict[str, str]:
    """Gives why each run was not settled. It succeeds all the same, since only then does Airflow emit its events."""
    from settlement.validation.runner import runner

    runner.start()
    from settlement.pipeline.settle import Pipeline

    label_task(f"{jobs[0]['trade_date']} to {jobs[-1]['trade_date']}", None)
    pipeline, unsettled, faults = Pipeline(load_settings()), {}, dict[str, Exception]()
    for job in jobs:
        label = f"{job['trade_date']} {job['run_type'] or ''}".strip()
        try:
            if not any(earlier.startswith(job["trade_date"]) for earlier in faults):
                _settle(pipeline, job)
        except (Refused, UsageError) as problem:
            log.error("%s: %s", label, problem)
            unsettled[label] = str(problem)
        except Exception as problem:
            log.exception("%s failed.", label)
            faults[label] = problem
    if faults and get_current_context()["ti"].try_number <= RETRIES:
        # The retry finds the other dates' runs by their keys, and bills nothing again.
        raise next(iter(faults.values()))
    return unsettled | {label: f"{type(problem).__name__}: {problem}" for label, problem in faults.items()}


def _settle(pipeline: "Pipeline", job: Job) -> None:
    from settlement.scheduling.daily import is_still_due

    if not job.get("scheduled") or is_still_due(pipeline, job):
        report(pipeline.settle(requested(pipeline, job)).unless_refused())


@task(retries=0)
def refused_dates(unsettled: Any) -> None:
    dates = list(dict.fromkeys(label.split()[0] for label in unsettled))
    more = f" and {len(dates) - _DATES_IN_A_LABEL} more" * (len(dates) > _DATES_IN_A_LABEL)
    label_task(f"{', '.join(dates[:_DATES_IN_A_LABEL])}{more}" or "none", None)
    if unsettled:
        raise AirflowFailException("\n".join(f"{label}: {why}" for label, why in unsettled.items()))


@task_group
def batch(jobs: Any) -> None:
    refused_dates(settle_dates(jobs))
