"""The tasks of one run, as a graph derived from the declarations. They pass a run's id, never its data.

The pipeline is imported inside each task, so that parsing a DAG file stays quick and touches no database.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any

from airflow.sdk import Asset, AssetAlias, Param, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException

from settlement.calculations import catalog
from settlement.errors import Refused, UsageError
from settlement.pipeline.steps import PUBLISH, step_graph
from settlement.scheduling.notify import notify
from settlement.settings import load_settings

log = logging.getLogger(__name__)

PUBLISHED_RUNS = Asset(name="settlement_published_runs", uri="settlement://published-runs")
# Through an alias, a dry run or a repeat can succeed without emitting an event.
_PUBLICATIONS = AssetAlias("settlement_publications")
RETRIES = 3

RUN_TYPE = Param(
    None,
    type=["null", "string"],
    title="Run type",
    description="Such as T+70B or RERUN. If empty, a date's first run is its initial one and later ones are RERUN.",
)
REASON = Param(type="string", minLength=1, pattern=r"\S", title="Reason", description="Auditors will read it.")
DRY_RUN = Param(False, type="boolean", title="Dry run", description="Log the net effect and publish nothing.")
ALLOW_MISSING = Param(
    False,
    type="boolean",
    title="Allow missing extracts",
    description="Confirm that extracts which the previous run had are meant to be gone.",
)


class Late(AirflowFailException):
    """The extracts did not arrive in time."""


def notify_from_task(kind: str, text: str, context: Any) -> None:
    instance = context["ti"]
    notify(load_settings(), kind, text, instance.dag_id, instance.run_id, instance.task_id)


def _on_failure(context: Any) -> None:
    problem, label = context.get("exception"), context.get("settlement_run")
    text = f"{label}: {problem}" if label else str(problem or "The task failed or its worker was lost.")
    notify_from_task("late" if isinstance(problem, Late) else "failed", text, context)


def dag_options() -> dict[str, Any]:
    schedule = load_settings().schedule
    return {
        "tags": ["settlement"],
        "max_active_tasks": schedule.parallel_runs,
        "default_args": {
            "retries": RETRIES,
            "retry_delay": timedelta(seconds=schedule.retry_seconds),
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
        raise AirflowFailException(str(problem)) from None


def open_requested_run(
    trade_date: str, run_type: str | None, folder: str | None, requested_by: str | None = None
) -> int:
    """For the current DAG run, with its reason and flags. Repeating it gives the same run."""
    from settlement.pipeline.inbox import Inbox
    from settlement.pipeline.run import Request, open_run
    from settlement.store.database import Database

    context: Any = get_current_context()
    dag_run, params, settings = context["dag_run"], context["params"], load_settings()
    database, day, run_type = Database(settings), date.fromisoformat(trade_date), (run_type or "").strip() or None
    label_task(day, run_type)
    with failing_at_once():
        with database.transaction() as session:
            location = Inbox(settings).folder_for_request(session, day, run_type, folder)
        request = Request(
            location,
            day,
            run_type,
            requested_by or dag_run.triggering_user_name or "airflow",
            params.get("reason", "Due by the settlement calendar"),
            params.get("dry_run", False),
            params.get("allow_missing", False),
            key=run_key(context, trade_date, run_type),
        )
        return open_run(settings, database, request)


def run_key(context: Any, trade_date: str, run_type: str | None) -> str:
    """With the time that the DAG run was for, since its id can be used again once it is deleted."""
    dag_run = context["dag_run"]
    return f"{dag_run.dag_id}/{dag_run.run_id}/{dag_run.run_after.timestamp()}/{trade_date}/{run_type or ''}"


def _carry_out(step: str, opened_by: str) -> None:
    from settlement.pipeline.run import Run
    from settlement.store.database import Database

    # Pulled, not passed as an argument, which would draw an edge from `opened_by` to every step.
    instance, settings = get_current_context()["ti"], load_settings()
    settlement_run_id = instance.xcom_pull(task_ids=opened_by, map_indexes=instance.map_index)
    database = Database(settings)
    run = Run(settings, database, settlement_run_id, hand_over=True)
    label_task(run.record.trade_date, run.record.run_type)
    with failing_at_once():
        run.step(step)
    if step == PUBLISH:
        from settlement.pipeline.settle import result_of

        _report(result_of(database, settlement_run_id))


def _report(result: Any) -> None:
    if result.status == "published":
        extra = {"run_id": result.run_id, "trade_date": str(result.trade_date), "run_type": result.run_type}
        get_current_context()["outlet_events"][_PUBLICATIONS].add(PUBLISHED_RUNS, extra=extra)
    for finding in result.findings:
        log.log(logging.WARNING if finding.severity == "warning" else logging.INFO, "%s", finding)
    log.info("%s", result.headline)
    changed = [line for line in result.statement if line.net_amount and result.status != "unchanged"]
    log.info("Net change by coordinator and charge code:%s", "" if changed else " none")
    for line in changed:
        log.info("%s %s %s %s", *line.key, f"{line.net_amount:+f}")


def add_steps(run_id: Any) -> None:
    """Adds every step of the pipeline after the task that gives `run_id`."""
    added: dict[str, Any] = {}
    for step, predecessors in step_graph(catalog()).items():
        calculation = catalog().calculations.get(step)
        added[step] = task(
            task_id=step,
            outlets=[_PUBLICATIONS] if step == PUBLISH else [],
            doc_md=calculation and calculation.title,
            show_return_value_in_logs=False,
        )(_carry_out)(step, run_id.operator.task_id)
        for predecessor in [added[each] for each in predecessors] or [run_id]:
            predecessor >> added[step]
