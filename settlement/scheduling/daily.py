"""What the daily DAG's own tasks do: list the runs that are due and the outdated dates, and wait for extracts."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowSkipException

from settlement.billing.calendar import DueRun, Published, published_types
from settlement.errors import UsageError
from settlement.formula.language.reach import reach_of
from settlement.formula.trade_day import PACIFIC, TradeDay
from settlement.loading import catalog
from settlement.pipeline.locating.folders import Folders, Snapshot
from settlement.pipeline.locating.inbox import Inbox
from settlement.pipeline.request import DAILY_KEY
from settlement.pipeline.settle import Pipeline
from settlement.pipeline.status.outdated import Outdated, outdated_dates
from settlement.scheduling.tasks import Job, Late, failing_at_once, label_task, notify_from_task, run_key
from settlement.settings import load_settings
from settlement.store import runs
from settlement.store.database import Database, Session
from settlement.text import counted, get_logger

log = get_logger(__name__)

# Each of these has a task for every step, which is what costs the scheduler time. Any more wait for the next morning.
MAX_RUNS_WITH_GRAPHS = 12
MAX_RUNS_TO_CATCH_UP = 1_000
_DATES_IN_A_NOTICE = 20


def _morning(context: Any) -> date:
    dag_run = context["dag_run"]
    morning: date = (dag_run.logical_date or dag_run.run_after).astimezone(PACIFIC).date()
    return morning


def plan() -> dict[str, list[Job]]:
    context: Any = get_current_context()
    settings, as_of = load_settings(), _morning(context)
    with failing_at_once(), Database(settings).transaction() as session:
        # Broken site code fails the morning's first task, even if nothing is due.
        catalog(settings)
        inbox = Inbox(Snapshot(settings))
        due, published = inbox.due(session, as_of), published_types(session)
    if overdue := [run for run in due if run.due_date < as_of and not run.run_type.optional]:
        reasons = [(run.trade_date, inbox.why_not_run(run, as_of, published)) for run in overdue[:_DATES_IN_A_NOTICE]]
        _notify("late", f"Overdue: {counted(len(overdue), 'run')}.", reasons, len(overdue))
    log.info("Due by %s: %s.", as_of, counted(len(due), "run"))
    waiting, catch_up = split_due_runs(inbox, due, as_of, published)
    return {"due_now": list(map(_job, waiting)), "catch_up": list(map(_job, catch_up))}


def split_due_runs(
    inbox: Inbox, due: Sequence[DueRun], as_of: date, published: Published
) -> tuple[list[DueRun], list[DueRun]]:
    """Those that each wait for their extracts, and those that are overdue and ready, to be caught up in batches."""
    waiting: list[DueRun] = []
    ready: list[DueRun] = []
    held_up: set[date] = set()
    for run in due:
        may_catch_up = run.due_date < as_of and run.trade_date not in held_up
        if may_catch_up and not inbox.not_ready(run.trade_date, run.run_type.name, published):
            ready.append(run)
        else:
            waiting.append(run)
            held_up.add(run.trade_date)
    # Required runs come first. Of each kind today's, then those whose extracts are arriving, then the latest due.
    waiting.sort(key=lambda run: (run.run_type.optional, run.due_date < as_of))
    caught_up = set(sorted(ready, key=lambda run: run.run_type.optional)[:MAX_RUNS_TO_CATCH_UP])
    return waiting[:MAX_RUNS_WITH_GRAPHS], [run for run in ready if run in caught_up]


def _job(run: DueRun) -> Job:
    return {
        "trade_date": run.trade_date.isoformat(),
        "run_type": run.run_type.name,
        "requested_by": DAILY_KEY,
        "scheduled": True,
        "optional": run.run_type.optional,
    }


def _notify(kind: str, heading: str, reasons: Sequence[tuple[date, str]], count: int) -> None:
    lines = [heading, *(f"{trade_date}: {reason}" for trade_date, reason in reasons[:_DATES_IN_A_NOTICE])]
    more = [f"`settlement status` lists all {count:,}."] if count > _DATES_IN_A_NOTICE else []
    notify_from_task(kind, "\n".join(lines + more), get_current_context())


def outdated() -> list[Job]:
    """Tells of the outdated dates, and gives those that the settings want recalculated now."""
    settings = load_settings()
    with failing_at_once(), Database(settings).transaction() as session:
        inbox = Inbox(folders := Snapshot(settings))
        if not (found := outdated_dates(session, folders)):
            return []
        due = inbox.due(session, _morning(get_current_context())) if settings.schedule.recalculate_outdated else None
    taken: list[Outdated] = []
    if due is not None:
        # A rerun would overtake a scheduled run of its date. If that leaves it outdated, the next morning finds it.
        arriving = {run.trade_date for run in due if inbox.delivery_of(run.trade_date, run.run_type.name)}
        taken = [each for each in found if each.trade_date not in arriving and not inbox.is_arriving(each.deliveries)]
        taken = taken[:MAX_RUNS_TO_CATCH_UP]
    heading = f"Outdated: {counted(len(found), 'date')}."
    if taken:
        heading += f" Being recalculated: {len(taken):,}."
    _notify("outdated", heading, [(each.trade_date, each.reason) for each in found], len(found))
    return [
        {
            "trade_date": each.trade_date.isoformat(),
            "run_type": None,
            "requested_by": DAILY_KEY,
            "reason": each.changes,
            "amend": not each.deliveries,
        }
        for each in taken
    ]


def is_still_due(pipeline: Pipeline, job: Job) -> bool:
    """Of a run in a batch: not if someone else has published it, or is replacing its extracts, since the plan."""
    trade_date, run_type, inbox = date.fromisoformat(job["trade_date"]), job["run_type"], Inbox(pipeline.folders)
    with pipeline.database.transaction() as session:
        if runs.unrefused_key(session, trade_date, run_key(get_current_context(), job["trade_date"], run_type)):
            return True
        published = published_types(session, trade_date)
    if inbox.calendar.is_settled(trade_date, run_type, published):
        return False
    if reason := inbox.not_ready(trade_date, run_type, published):
        raise UsageError(f"The run did not start. {reason} It is tried again tomorrow.")
    return True


def extracts_are_ready(job: Job) -> bool:
    context: Any = get_current_context()
    settings, trade_date, run_type = load_settings(), date.fromisoformat(job["trade_date"]), job["run_type"]
    inbox = Inbox(Folders(settings))
    label_task(trade_date, run_type)
    with Database(settings).transaction() as session:
        if runs.run_with_key(session, run_key(context, job["trade_date"], run_type)):
            return True
        if inbox.calendar.is_settled(trade_date, run_type, published := published_types(session, trade_date)):
            raise AirflowSkipException("It has been published since the day was planned.")
        reason = inbox.not_ready(trade_date, run_type, published) or _earlier_run_pending(session, inbox, job)
    if reason is None:
        return True
    if job["optional"] and inbox.delivery_of(trade_date, run_type) is None:
        raise AirflowSkipException(f"{reason} The run is optional, and is taken up if that folder appears.")
    waiting_since = context["ti"].get_first_reschedule_date(context) or datetime.now(UTC)
    if datetime.now(UTC) >= waiting_since + timedelta(hours=settings.schedule.wait_hours):
        message = f"The run did not start. {reason} It is tried again tomorrow."
        if not job["optional"]:
            raise Late(message)
        notify_from_task("late", f"{trade_date} {run_type}: {message}", context)
        raise AirflowSkipException(message)
    log.info("Waiting. %s", reason)
    return False


def _earlier_run_pending(session: Session, inbox: Inbox, job: Job) -> str | None:
    """A run lets the earlier types of its date finish first, and the morning's runs of the dates that it reads."""
    context: Any = get_current_context()
    trade_date = date.fromisoformat(job["trade_date"])
    types = [each.name for each in inbox.calendar.run_types(trade_date)]
    before = [(trade_date, run_type) for run_type in types[: types.index(job["run_type"])]]
    if (names := catalog(load_settings(), trade_date)).reads_other_dates:
        read = {str(day.date) for day in reach_of(names.expressions_on(trade_date), TradeDay(trade_date))}
        planned = (each for jobs in context["ti"].xcom_pull(task_ids="plan").values() for each in jobs)
        jobs_read = (each for each in planned if each["trade_date"] in read)
        before += [(date.fromisoformat(each["trade_date"]), each["run_type"]) for each in jobs_read]
    for day, run_type in before:
        run = runs.run_with_key(session, run_key(context, day.isoformat(), run_type))
        settled = inbox.calendar.is_settled(day, run_type, published_types(session, day))
        if not settled and not (run and run.is_final) and inbox.delivery_of(day, run_type):
            return f"{run_type} of {'the same date' if day == trade_date else day} has not finished."
    return None
