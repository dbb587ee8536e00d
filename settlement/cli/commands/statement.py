"""The command that shows statements."""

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
)
from settlement.cli.terminal import say, show_table, write_frames, write_rows
from settlement.errors import UsageError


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
