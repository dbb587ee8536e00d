"""Commands for the calendar and statements."""

from datetime import date, timedelta
from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import (
    AnyTradeDate,
    Coordinator,
    Format,
    FormatOption,
    Output,
    RunId,
    connected,
    date_option,
)
from settlement.cli.terminal import say, show_table, write_frames, write_rows
from settlement.errors import UsageError


@command(Job.SETTLE)
def calendar(
    trade_date: Annotated[date | None, date_option(help="Show every run of this trade date.")] = None,
    first: Annotated[date | None, date_option("--from", help="The first due date. By default today.")] = None,
    last: Annotated[date | None, date_option("--to", help="The last due date. By default a week on.")] = None,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """Show which runs fall due, and which of them are published."""
    from settlement.billing.calendar import Calendar, published_types
    from settlement.formula.trade_day import today
    from settlement.settings import load_settings

    days, first = Calendar(load_settings()), first or today()
    due = days.schedule(trade_date) if trade_date else days.falling_due(first, last or first + timedelta(days=7))
    with connected() as session:
        published = published_types(session)
    columns = ("due_date", "trade_date", "run_type", "optional", "status", "run_id")
    rows = []
    for run in sorted(due, key=lambda run: (run.due_date, run.trade_date)):
        settled = published.get(run.trade_date, {})
        if run_id := settled.get(run.run_type.name):
            status = "published"
        elif settled.keys() & days.later_types(run.trade_date, run.run_type.name):
            status = "passed over"
        else:
            status = "due" if run.due_date <= today() else "upcoming"
        cells = (run.due_date, run.trade_date, run.run_type.name, run.run_type.optional, status, run_id)
        rows.append(dict(zip(columns, cells, strict=True)))
    write_rows(rows, columns, form, output, "Calendar")


@command(Job.READ)
def statement(
    trade_date: AnyTradeDate = None,
    run_id: RunId = None,
    ba_id: Coordinator = None,
    details: Annotated[bool, typer.Option("--details", help="The determinants behind the amounts of --ba.")] = False,
    month_to_date: Annotated[
        bool, typer.Option("--month-to-date", help="The month's totals through the date.")
    ] = False,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """Show a run's current, previous and net amounts for each coordinator and charge code."""
    from settlement.billing import statements
    from settlement.billing.details import detail_frames
    from settlement.reports import frame
    from settlement.store.runs import published_run
    from settlement.store.stored_run import StoredRun

    with connected() as session:
        if month_to_date:
            if trade_date is None or run_id or details:
                raise UsageError("--month-to-date takes --trade-date, and neither --run nor --details.")
            rows = statements.month_to_date(session, trade_date, ba_id)
            write_rows(rows, statements.MONTH_COLUMNS, form, output, "Month to date")
            return
        run = StoredRun(session, published_run(session, trade_date, run_id, or_void=not details))
        rows = statements.statement_rows(session, run.record.run_id, ba_id)
        if ba_id and not rows:
            say(f"Run {run.record.run_id} has no statement line for {ba_id}.", "yellow")
        if not details and form is Format.TABLE and output is None:
            title = f"Statement of {run.day.date}, run {run.record.run_id} ({run.record.run_type})"
            show_table(frame(rows, statements.COLUMNS[2:]), title)
        elif not details:
            write_rows(rows, statements.COLUMNS, form, output, "Statement")
        elif ba_id is None:
            raise UsageError("A details file is for one coordinator. Add --ba.")
        else:
            write_frames(detail_frames(run, ba_id), form, output, "Details")
