"""The tasks of one run, as a graph derived from the declarations. They pass a run's id, never its data.

The pipeline is imported inside each task, so that parsing a DAG file stays quick and touches no database.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from airflow.sdk import get_current_context, task
from airflow.sdk.exceptions import AirflowFailException

from settlement.errors import Refused, UsageError
from settlement.pipeline.graph import PUBLISH, VALIDATE_INPUTS, VALIDATE_OUTPUTS
from settlement.process import start_quickly
from settlement.scheduling.events import PUBLICATIONS, PUBLISHED_RUNS
from settlement.scheduling.graph import scheduled_steps
from settlement.scheduling.links import add_link, address_of, link_to
from settlement.scheduling.notify import notify
from settlement.settings import load_settings
from settlement.text import get_logger, without_backticks

if TYPE_CHECKING:
    from settlement.billing.statements import Line
    from settlement.pipeline.request import Request
    from settlement.pipeline.run_result import RunResult
    from settlement.pipeline.settle import Pipeline

log = get_logger(__name__)

_RETRIES = 3

# A run to settle, in a form that tasks can pass: `trade_date`, `run_type`, and any of the other keys in `requested`.
Job = dict[str, Any]


class TaskFailed(AirflowFailException):
    """Ends a task with no retry. Airflow writes the message to its log."""

    def __init__(self, message: str) -> None:
        super().__init__(without_backticks(message))


class Late(TaskFailed):
    """The extracts did not arrive in time."""


def notify_from_task(kind: str, text: str, context: Any) -> None:
    instance = context["ti"]
    notify(load_settings(), kind, text, instance.dag_id, instance.run_id, instance.task_id)


def _on_execute(_: Any) -> None:
    start_quickly()


def _on_failure(context: Any) -> None:
    problem, label = context.get("exception"), context.get("settlement_run")
    if isinstance(problem, TaskFailed) and context["params"].get("dry_run"):
        # Whoever asked for a preview is looking at its refusal, and nothing is left undone.
        return
    text = str(problem or "The task failed or its worker was lost.")
    if label and not text.startswith(label.split(",")[0]):
        text = f"{label}: {text}"
    notify_from_task("late" if isinstance(problem, Late) else "failed", text, context)


def dag_options() -> dict[str, Any]:
    schedule = load_settings().schedule
    return {
        "tags": ["settlement"],
        "max_active_tasks": schedule.parallel_runs,
        "default_args": {
            "retries": _RETRIES,
            "retry_delay": timedelta(seconds=schedule.retry_seconds),
            "on_execute_callback": _on_execute,
            "on_failure_callback": _on_failure,
            # Later steps go first, so that a date is finished before many more are begun.
            "weight_rule": "upstream",
            "map_index_template": "{{ settlement_run | default('') }}",
        },
    }


def label_task(trade_date: date | str, run_type: str | None) -> None:
    """Names a mapped task in the UI, and in notices."""
    context: Any = get_current_context()
    context["settlement_run"] = f"{trade_date} {run_type or ''}".strip()


@contextmanager
def failing_at_once() -> Iterator[None]:
    """A retry cannot mend refused input or a wrong request. Anything else may be a passing fault."""
    try:
        yield
    except (Refused, UsageError) as problem:
        log.error("%s", problem)
        raise TaskFailed(str(problem)) from None


def was_cleared() -> bool:
    """A clear gives a task its retries afresh, on top of the tries that it has had."""
    context: Any = get_current_context()
    return bool(context["ti"].max_tries > context["task"].retries)


def requested(pipeline: "Pipeline", job: Job, anew: bool = False) -> "Request":
    """For the current DAG run, with its reason and flags. Repeating it gives the same run.

    With `anew`, a run that was refused before the task was cleared does not count.
    """
    from settlement.billing.calendar import published_types
    from settlement.pipeline.locating.inbox import Inbox
    from settlement.pipeline.request import Request
    from settlement.store.runs import unrefused_key

    context: Any = get_current_context()
    params, run_type = context["params"], (job["run_type"] or "").strip() or None
    trade_date, inbox, folder = date.fromisoformat(job["trade_date"]), Inbox(pipeline.folders), job.get("folder") or ""
    amend = job.get("amend", params.get("amend", False))
    key = run_key(context, job["trade_date"], run_type)
    with pipeline.database.transaction() as session:
        if job.get("scheduled") and run_type:
            amend = inbox.amends(trade_date, run_type, published_types(session, trade_date))
        if anew:
            attempt = f"{key}#{context['ti'].task_id}/{context['ti'].max_tries}"
            key = unrefused_key(session, trade_date, key) or attempt
    return Request(
        str(inbox.confined(folder)) if folder.strip() else None,
        trade_date,
        run_type,
        job.get("requested_by") or login(context),
        job.get("reason") or params.get("reason", "Due by the settlement calendar"),
        params.get("dry_run", False),
        params.get("allow_missing", False),
        amend,
        key=key,
        dates_in_range=job.get("dates_in_range", 0),
        range_start=date.fromisoformat(job["range_start"]) if "range_start" in job else None,
    )


def share_checker() -> None:
    from settlement.validation.runner import runner

    runner.share()


def open_requested_run(job: Job) -> int:
    # Great Expectations starts up while the files are ingested.
    share_checker()
    from settlement.pipeline.settle import Pipeline

    label_task(job["trade_date"], job["run_type"])
    with failing_at_once():
        pipeline = Pipeline(load_settings())
        return pipeline.open_run(requested(pipeline, job))


def login(context: Any) -> str:
    return context["dag_run"].triggering_user_name or "airflow"


def dag_run_key(context: Any) -> str:
    """With the time that the DAG run was for, since its id can be used again once it is deleted."""
    dag_run = context["dag_run"]
    return f"{dag_run.dag_id}/{dag_run.run_id}/{dag_run.run_after.timestamp()}"


def run_key(context: Any, trade_date: str, run_type: str | None) -> str:
    return f"{dag_run_key(context)}/{trade_date}/{run_type or ''}"


def _take_step(step: str, opened_by: str) -> None:
    if step in (VALIDATE_INPUTS, VALIDATE_OUTPUTS):
        share_checker()
    from settlement.pipeline.settle import Pipeline

    # Pulled, not passed as an argument, which would draw an edge from `opened_by` to every step.
    instance, pipeline = get_current_context()["ti"], Pipeline(load_settings())
    record = pipeline.record_of(instance.xcom_pull(task_ids=opened_by, map_indexes=instance.map_index))
    label_task(record.trade_date, record.run_type)
    with failing_at_once():
        result = pipeline.take_step(record, step)
        if step == PUBLISH:
            link_to(f"runs/{result.run_id}")
        result.unless_refused()
    if step == PUBLISH:
        report(result)


def report(result: "RunResult") -> None:
    """Logs how the run ended. If it was published, the task emits an event when it succeeds."""
    if result.status == "published":
        extra: Any = {"run_id": result.run_id, "trade_date": str(result.trade_date), "run_type": result.run_type}
        get_current_context()["outlet_events"][PUBLICATIONS].add(PUBLISHED_RUNS, extra=extra)
    for finding in result.findings:
        log.log(logging.WARNING if finding.severity == "warning" else logging.INFO, "%s", finding)
    log.info("%s %s", result.headline, address_of(f"runs/{result.run_id}"))
    log_net_change(result.statement if result.status != "unchanged" else [])


def log_net_change(lines: Iterable["Line"]) -> None:
    from settlement.amounts import signed_dollars

    changed = [line for line in lines if line.net_amount]
    log.info("Net change by coordinator and charge code:%s", "" if changed else " none")
    for line in changed:
        log.info("%s %s %s %s", *line.key, signed_dollars(line.net_amount, is_change=True))


def add_steps(run_id: Any) -> None:
    """Adds every step of the pipeline after the task that gives `run_id`."""
    added: dict[str, Any] = {}
    for step, predecessors, title in scheduled_steps():
        added[step] = task(
            task_id=step,
            outlets=[PUBLICATIONS] if step == PUBLISH else [],
            doc_md=title,
            show_return_value_in_logs=False,
        )(_take_step)(step, run_id.operator.task_id)
        for predecessor in [added[each] for each in predecessors] or [run_id]:
            predecessor >> added[step]
    add_link(added[PUBLISH])
