"""Commands for the calendar, statements, invoices and overrides."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated

import typer

from settlement.cli.app import Job, command, command_group
from settlement.cli.options import (
    AnyTradeDate,
    Coordinator,
    Format,
    FormatOption,
    Output,
    RunId,
    Selectors,
    TradeDate,
    connected,
    date_option,
    decimal_option,
)
from settlement.cli.terminal import check_destination, say, show_findings, show_table, write_frames, write_rows
from settlement.errors import UsageError

override = command_group(Job.CORRECT, "override", "Replace given values in every later run of a date, with a reason.")

Reason = Annotated[str, typer.Option(help="Why. Auditors will read it.")]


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
    from settlement.store.stored_run import StoredRun

    with connected() as session:
        if month_to_date:
            if trade_date is None or run_id or details:
                raise UsageError("--month-to-date takes --trade-date, and neither --run nor --details.")
            rows = statements.month_to_date(session, trade_date, ba_id)
            write_rows(rows, statements.MONTH_COLUMNS, form, output, "Month to date")
            return
        run = StoredRun.find(session, trade_date, run_id)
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


@command(Job.BILL)
def invoice(
    period: Annotated[
        date | None,
        date_option("--period", "--trade-date", help="Only the week and month of this trade date, ended or not."),
    ] = None,
    ba_id: Coordinator = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be billed, and issue nothing.")] = False,
    issued: Annotated[bool, typer.Option("--issued", help="Show invoices already issued, and issue nothing.")] = False,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """Bill each coordinator the net of the published runs not yet invoiced, for each bill period that has ended."""
    from settlement.billing import invoices
    from settlement.formula.trade_day import today
    from settlement.store.users import current_user

    check_destination(form, output)
    with connected() as session:
        if issued:
            rows = invoices.issued_invoices(session, period, ba_id)
        elif dry_run:
            rows = invoices.preview_invoices(session, period, today(), ba_id)
        else:
            rows = invoices.issue_invoices(session, period, today(), ba_id, current_user())
    if rows and not issued and not dry_run:
        say("These are now issued. `settlement invoice --issued` shows them again.")
    elif not rows:
        say("No invoice has been issued." if issued else "There is nothing to bill.")
    write_rows(rows, invoices.COLUMNS, form, output, "Invoices")


@override.command("set")
def set_override(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An input or calculated determinant.")],
    trade_date: TradeDate,
    value: Annotated[Decimal, decimal_option("The new value.")],
    reason: Reason,
    selectors: Selectors = None,
    every_match: Annotated[bool, typer.Option("--all", help="Allow more than one row to match.")] = False,
) -> None:
    """Override a value of the date's latest run. It takes effect in the next run."""
    from settlement.audit.selection import Selection, parse_selectors
    from settlement.billing.overrides import add_override
    from settlement.store.stored_run import StoredRun
    from settlement.store.users import current_user

    with connected() as session:
        run = StoredRun.find(session, trade_date, None)
        determinant = run.catalog[name]
        selection = Selection.of(determinant, parse_selectors(selectors or []))
        block = run.block(determinant, selection.attributes)
        # One named interval may be a gap, which the override fills.
        cells = selection.cells(block, include_absent=block.series.height == len(selection.slots(block)) == 1)
        if len(cells) != 1 and not (every_match and len(cells)):
            advice = "Add selectors, or --all." if len(cells) else "`settlement export` shows the rows."
            raise UsageError(f"{len(cells):,} rows of {determinant.name} match in run {run.record.run_id}. {advice}")
        new = block.with_values(block.values.clear(len(block.values)).scatter(cells, value))
        _announce(add_override(session, determinant, new, reason, current_user()), len(cells), determinant.name)


@override.command("load")
def load_override(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new values, in the form of an extract.")],
    trade_date: TradeDate,
    reason: Reason,
) -> None:
    """Override the rows that a file gives. They take effect in the next run."""
    from settlement.billing.overrides import add_override, check_series_exist
    from settlement.calculations import catalog
    from settlement.formula.trade_day import TradeDay
    from settlement.ingest.figures import read_figures
    from settlement.settings import load_settings
    from settlement.store.users import current_user

    figures, found = read_figures(file, catalog(), TradeDay(trade_date), load_settings().reading)
    show_findings(found)
    with connected() as session:
        check_series_exist(session, trade_date, figures, file)
        added = {
            name: add_override(session, catalog()[name], each.block, reason, current_user())
            for name, each in figures.items()
        }
    for name, override_id in added.items():
        _announce(override_id, figures[name].block.count, name)


def _announce(override_id: int, count: int, name: str) -> None:
    say(f"Override {override_id} replaces {count:,} value(s) of {name}. Preview it with `settlement run --dry-run`.")


@override.command("list")
def list_overrides(trade_date: AnyTradeDate = None, form: FormatOption = Format.TABLE, output: Output = None) -> None:
    """List overrides, in force or withdrawn."""
    from settlement.billing.overrides import LIST_COLUMNS, listed_overrides

    with connected() as session:
        write_rows(listed_overrides(session, trade_date), LIST_COLUMNS, form, output, "Overrides")


@override.command()
def withdraw(override_id: Annotated[int, typer.Argument(metavar="ID")], reason: Reason) -> None:
    """Withdraw an override. The next run of its date goes back to the original values."""
    from settlement.billing.overrides import withdraw_override
    from settlement.store.users import current_user

    with connected() as session:
        trade_date = withdraw_override(session, override_id, reason, current_user())
    say(f"Override {override_id} is withdrawn. Run {trade_date} again to bill the change.")
