"""Many dates in few tasks: each batch is settled in one warm process, and a second task fails if any was not."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date
from itertools import groupby, zip_longest
from math import ceil
from typing import Any

from airflow.sdk import get_current_context, task, task_group

from settlement.errors import Refused, UsageError
from settlement.loading import read_other_dates
from settlement.scheduling.events import PUBLICATIONS
from settlement.scheduling.tasks import Job, TaskFailed, label_task, report, requested, share_checker, was_cleared
from settlement.settings import load_settings
from settlement.text import get_logger, some_of

log = get_logger(__name__)

DATES_IN_A_BATCH = 31
_DATES_IN_A_LABEL = 12


def _by_date(jobs: Sequence[Job]) -> list[list[Job]]:
    return [list(own) for _, own in groupby(jobs, lambda job: job["trade_date"])]


def _read_other_dates(jobs: Sequence[Job]) -> bool:
    return read_other_dates(load_settings(), (date.fromisoformat(job["trade_date"]) for job in jobs))


def in_batches(jobs: Sequence[Job]) -> list[list[Job]]:
    """Enough to keep every worker busy. `jobs` are by date, and a date's stay together, to be settled in order.

    Dates whose formulas read earlier dates make one batch, earliest first.
    """
    dates = _by_date(jobs)
    if _read_other_dates(jobs):
        return [sorted(jobs, key=lambda job: job["trade_date"])]
    count = min(len(dates), max(load_settings().schedule.parallel_runs, ceil(len(dates) / DATES_IN_A_BATCH)))
    bounds = [(len(dates) * number // count, len(dates) * (number + 1) // count) for number in range(count)]
    return [[job for own in dates[start:end] for job in own] for start, end in bounds]


@task(outlets=[PUBLICATIONS], multiple_outputs=False, show_return_value_in_logs=False)
def settle_dates(jobs: list[Job]) -> dict[str, str]:
    """Gives why each run was not settled. It succeeds all the same, since only then does Airflow emit its events."""
    label_task(f"{jobs[0]['trade_date']} to {jobs[-1]['trade_date']}", None)
    return _settle(jobs)


@task(retries=0, outlets=[PUBLICATIONS])
def refused_dates(jobs: list[Job], unsettled: Any) -> None:
    """Once it is cleared, it tries those dates again with the files as they then are."""
    if unsettled and was_cleared():
        unsettled = _settle([job for job in jobs if _label(job) in unsettled])
    dates = list(dict.fromkeys(label.split()[0] for label in unsettled))
    label_task(some_of(dates, ", ", _DATES_IN_A_LABEL) or "none", None)
    if unsettled:
        raise TaskFailed("\n".join(f"{label}: {why}" for label, why in unsettled.items()))


@task_group
def batch(jobs: Any) -> None:
    refused_dates(jobs, settle_dates(jobs))


def _label(job: Job) -> str:
    return f"{job['trade_date']} {job['run_type'] or ''}".strip()


def _settle(jobs: Sequence[Job]) -> dict[str, str]:
    share_checker()
    from settlement.pipeline.ranges.groups import settle_each
    from settlement.pipeline.settle import Pipeline
    from settlement.scheduling.daily import is_still_due

    pipeline, unsettled, faults = Pipeline(load_settings()), {}, dict[str, Exception]()

    @contextmanager
    def noting_problems(job: Job) -> Iterator[None]:
        try:
            yield
        except (Refused, UsageError) as problem:
            log.error("%s: %s", _label(job), problem)
            unsettled[_label(job)] = str(problem)
        except Exception as problem:
            log.exception("%s failed.", _label(job))
            faults[job["trade_date"]] = problem
            unsettled[_label(job)] = f"{type(problem).__name__}: {problem}"

    # Each date's first run, then each one's second, which needs the first to be published.
    for turn in [(job,) for job in jobs] if _read_other_dates(jobs) else zip_longest(*_by_date(jobs)):
        asked = []
        for job in (job for job in turn if job and job["trade_date"] not in faults):
            with noting_problems(job):
                if not job.get("scheduled") or is_still_due(pipeline, job):
                    asked.append((job, requested(pipeline, job, anew=was_cleared())))
        with closing(settle_each(pipeline, [request for _, request in asked])) as runs:
            for (job, _), finish in zip(asked, runs, strict=True):
                with noting_problems(job):
                    report(finish().unless_refused())
    instance = get_current_context()["ti"]
    if faults and instance.try_number <= instance.max_tries:
        # The retry finds the other dates' runs by their keys, and bills nothing again.
        raise next(iter(faults.values()))
    return dict(sorted(unsettled.items()))
