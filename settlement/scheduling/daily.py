"""What the daily DAG's own tasks do: list the runs that are due, and wait for each one's extracts."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowSkipException

from settlement.billing.calendar import DueRun, published_types
from settlement.errors import UsageError
from settlement.formula.trade_day import PACIFIC
from settlement.loading import catalog
from settlement.pipeline.inbox import DAILY_KEY, Inbox
from settlement.pipeline.settle import Pipeline
from settlement.scheduling.tasks import Job, Late, failing_at_once, label_task, notify_from_task, run_key
from settlement.settings import load_settings
from settlement.store import runs
from settlement.store.database import Database, Session
from settlement.text import get_logger

log = get_logger(__name__)

# Each of these has a task for every step, which is what costs the scheduler time. Any more wait for the next morning.
MAX_RUNS_WITH_GRAPHS = 12
MAX_RUNS_TO_CATCH_UP = 1_000


def plan() -> dict[str, list[Job]]:
    """A run that is overdue and has its extracts is caught up in a batch. The others each wait for theirs."""
    context: Any = get_current_context()
    dag_run, settings = context["dag_run"], load_settings()
    as_of, inbox = (dag_run.logical_date or dag_run.run_after).astimezone(PACIFIC).date(), Inbox(settings)
    with failing_at_once(), Database(settings).transaction() as session:
        # Broken site code fails the morning's first task, even if nothing is due.
        catalog(settings)
        due = inbox.due(session, as_of)
    if overdue := [run for run in due if run.due_date < as_of and not run.run_type.optional]:
        listed = ", ".join(f"{run.trade_date} {run.run_type.name} (due {run.due_date})" for run in overdue[:10])
        notify_from_task("late", f"{len(overdue)} run(s) are overdue and are being made up: {listed}.", context)
    log.info("%d run(s) are due by %s.", len(due), as_of)
    catch_up: list[DueRun] = []
    waiting: list[DueRun] = []
    held_up: set[date] = set()
    for run in due:
        is_ready = run.due_date < as_of and len(catch_up) < MAX_RUNS_TO_CATCH_UP and run.trade_date not in held_up
        if is_ready and not inbox.not_ready(run.trade_date, run.run_type.name):
            catch_up.append(run)
        else:
            waiting.append(run)
            held_up.add(run.trade_date)
    # Today's come first, then those whose extracts are arriving, then the latest to fall due.
    waiting = sorted(waiting, key=lambda run: run.due_date < as_of)[:MAX_RUNS_WITH_GRAPHS]
    return {"due_now": list(map(_job, waiting)), "catch_up": list(map(_job, catch_up))}


def _job(run: DueRun) -> Job:
    return {
        "trade_date": run.trade_date.isoformat(),
        "run_type": run.run_type.name,
        "requested_by": DAILY_KEY,
        "scheduled": True,
        "optional": run.run_type.optional,
    }


def is_still_due(pipeline: Pipeline, job: Job) -> bool:
    """Of a run in a batch: not if someone else has published it, or is replacing its extracts, since the plan."""
    trade_date, run_type, inbox = date.fromisoformat(job["trade_date"]), job["run_type"], Inbox(pipeline.settings)
    with pipeline.database.transaction() as session:
        if runs.run_with_key(session, run_key(get_current_context(), job["trade_date"], run_type)):
            return True
        if inbox.is_settled(trade_date, run_type, published_types(session)):
            return False
    if reason := inbox.not_ready(trade_date, run_type):
        raise UsageError(f"The run did not start: {reason}. It is tried again tomorrow.")
    return True


def extracts_are_ready(job: Job) -> bool:
    context: Any = get_current_context()
    settings, trade_date, run_type = load_settings(), date.fromisoformat(job["trade_date"]), job["run_type"]
    inbox = Inbox(settings)
    label_task(trade_date, run_type)
    with Database(settings).transaction() as session:
        if runs.run_with_key(session, run_key(context, job["trade_date"], run_type)):
            return True
        if inbox.is_settled(trade_date, run_type, published_types(session)):
            raise AirflowSkipException("It has been published since the day was planned.")
        reason = inbox.not_ready(trade_date, run_type) or _earlier_run_pending(session, inbox, job, context)
    if reason is None:
        return True
    if job["optional"] and inbox.folder_of(trade_date, run_type) is None:
        raise AirflowSkipException(f"The run is optional, and {reason}. It is taken up if that folder appears.")
    waiting_since = context["ti"].get_first_reschedule_date(context) or datetime.now(UTC)
    if datetime.now(UTC) >= waiting_since + timedelta(hours=settings.schedule.wait_hours):
        message = f"The run did not start: {reason}. It is tried again tomorrow."
        if not job["optional"]:
            raise Late(message)
        notify_from_task("late", f"{trade_date} {run_type}: {message}", context)
        raise AirflowSkipException(message)
    log.info("Waiting: %s.", reason)
    return False


def _earlier_run_pending(session: Session, inbox: Inbox, job: Job, context: Any) -> str | None:
    """When several types of one date are made up together, each lets the earlier ones finish first."""
    trade_date = date.fromisoformat(job["trade_date"])
    types = [each.name for each in inbox.calendar.run_types(trade_date)]
    for run_type in types[: types.index(job["run_type"])]:
        run = runs.run_with_key(session, run_key(context, job["trade_date"], run_type))
        settled = inbox.is_settled(trade_date, run_type, published_types(session))
        if not settled and not (run and run.is_final) and inbox.folder_of(trade_date, run_type):
            return f"{run_type} of the same date has not finished"
    return None
