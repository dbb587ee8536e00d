"""The command that shows the calendar."""

from datetime import date, timedelta
from typing import Annotated

from settlement.cli.app import Job, command
from settlement.cli.options import connected, date_option
from settlement.cli.output import Format, FormatOption, Output, write_rows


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

    days = Calendar(load_settings())
    first = first or today()
    due = days.schedule(trade_date) if trade_date else days.falling_due(first, last or first + timedelta(days=7))
    with connected() as session:
        published = published_types(session)
    columns = ("due_date", "trade_date", "run_type", "optional", "status", "run_id")
    rows = []
    for run in sorted(due, key=lambda run: (run.due_date, run.trade_date)):
        status = days.status_of(run, published, today())
        run_id = published.get(run.trade_date, {}).get(run.run_type.name)
        cells = (run.due_date, run.trade_date, run.run_type.name, run.run_type.optional, status, run_id)
        rows.append(dict(zip(columns, cells, strict=True)))
    write_rows(rows, columns, form, output, "Calendar")
