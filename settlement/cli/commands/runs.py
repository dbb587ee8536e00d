"""Commands that settle a day, and that list what has been settled."""

from datetime import UTC, date, datetime
from typing import Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, RunId, TradeDate, connected, date_option
from settlement.cli.output import Format, FormatOption, Output, is_on_screen, write_rows
from settlement.cli.terminal import progress, say
from settlement.errors import UsageError
from settlement.validation.runner import runner

Folder = Annotated[str, typer.Argument(metavar="FOLDER", help="The day's extracts: a folder or an S3 URL.")]
RunType = Annotated[str | None, typer.Option(help="Such as T+9B. By default the initial type, and after that RERUN.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show each step and every note, not only warnings.")]


@command(Job.SETTLE)
def run(
    trade_date: TradeDate,
    folder: Annotated[
        str | None,
        typer.Argument(metavar="FOLDER", help="The day's extracts: a folder or an S3 URL. Optional with --amend."),
    ] = None,
    through: Annotated[
        date | None, date_option(help="The last of a range. FOLDER has a folder for each date, or files of many dates.")
    ] = None,
    run_type: RunType = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    requested_by: Annotated[str | None, typer.Option(help="Who asked. By default your login.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the net effect and publish nothing.")] = False,
    allow_missing: Annotated[
        bool, typer.Option("--allow-missing", help="Confirm that extracts of the previous run are meant to be gone.")
    ] = False,
    amend: Annotated[
        bool, typer.Option("--amend", help="Keep the current run's files, and lay FOLDER's values over them.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="In place of FOLDER, read the current run's folders as they now are.")
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Ingest, calculate, validate and publish a trade date. A later run of the date is a recalculation."""
    names_files = amend or folder is not None
    if again == names_files:
        raise UsageError("Give FOLDER, --amend or both. Or give --again alone, to read the current run's folders.")
    # Before the imports, so that the worker's own slow import overlaps them.
    runner.start()
    from settlement.cli.screens.run import report_range, report_run
    from settlement.pipeline.ranges.dates import dates_through, settle_range
    from settlement.pipeline.request import Request
    from settlement.pipeline.settle import Pipeline
    from settlement.settings import load_settings

    request = Request(folder, trade_date, run_type, requested_by, reason, dry_run, allow_missing, amend)
    if through:
        results = settle_range(Pipeline(load_settings()), request, through)
        report_range(results, dates_through(trade_date, through), verbose)
        return
    with progress(verbose) as report:
        result = Pipeline(load_settings(), report).settle(request).unless_refused()
    report_run(result, verbose)


@command(Job.SETTLE)
def validate(folder: Folder, trade_date: TradeDate, run_type: RunType = None, verbose: Verbose = False) -> None:
    """Check a trade date's extracts as `run` would, with no database and nothing stored."""
    runner.start()
    from settlement.cli.screens.run import show_warnings, tally
    from settlement.pipeline.settle import check_extracts
    from settlement.settings import load_settings

    with progress(verbose) as report:
        found = check_extracts(load_settings(), folder, trade_date, run_type, report)[1].findings
    show_warnings(found, verbose)
    say(f"The extracts for {trade_date} pass. {tally(found)}", "bold green")


@command(Job.SETTLE)
def status(form: FormatOption = Format.TABLE, output: Output = None) -> None:
    """List the trade dates that need someone: waiting, late, refused or outdated, and why."""
    from settlement.pipeline.locating.folders import Snapshot
    from settlement.pipeline.status.needs import COLUMNS, needs
    from settlement.pipeline.status.timetable import Timetable
    from settlement.settings import load_settings

    with connected() as session:
        found = needs(session, Timetable(Snapshot(load_settings()), session, datetime.now(UTC)))
    if found or not is_on_screen(form, output):
        write_rows(map(vars, found), COLUMNS, form, output, "Status")
    if not found:
        say("No trade date is waiting, late, refused or outdated.")


@command(Job.READ, "runs")
def list_runs(trade_date: AnyTradeDate = None, form: FormatOption = Format.TABLE, output: Output = None) -> None:
    """List runs, whether published, refused or failed."""
    columns = (
        "run_id",
        "trade_date",
        "run_type",
        "status",
        "previous_run_id",
        "published_at",
        "requested_by",
        "reason",
    )
    with connected() as session:
        sql = "SELECT * FROM settlement.runs WHERE trade_date = coalesce(:day, trade_date) ORDER BY trade_date, run_id"
        write_rows(session.rows(sql, day=trade_date), columns, form, output, "Runs")


@command(Job.READ)
def findings(
    trade_date: AnyTradeDate = None, run_id: RunId = None, form: FormatOption = Format.TABLE, output: Output = None
) -> None:
    """Show what a run's checks found. With --run, also of a run that was refused or failed."""
    from settlement.store.runs import get_run, published_run

    with connected() as session:
        record = published_run(session, trade_date, None) if run_id is None else get_run(session, run_id)
    write_rows(map(vars, record.findings), ("severity", "check_name", "message"), form, output, "Findings")
