"""The command that compares a run with someone else's figures."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from settlement.cli.app import Job, command
from settlement.cli.commands.audit import _section
from settlement.cli.options import (
    AnyTradeDate,
    Coordinator,
    RunId,
    ViewFormat,
    ViewFormatOption,
    connected,
    decimal_option,
    in_existing_folder,
)
from settlement.cli.terminal import console, destination, say, show_findings, show_table
from settlement.errors import DIFFERENCES_FOUND, UsageError

Limit = Annotated[int, typer.Option(min=1, help="How many rows to list, largest first.")]


def _section(title: str, rows: Sequence[Mapping[str, Any]], columns: Sequence[str], limit: int | None = None) -> None:
    from settlement.reports import frame

    if rows:
        shown = rows[:limit]
        show_table(
            frame(shown, columns), title + (f" ({len(shown)} of {len(rows):,})" if len(shown) < len(rows) else "")
        )


@command(Job.AUDIT)
def reconcile(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Their figures, with a determinant column.")],
    trade_date: AnyTradeDate = None,
    run_id: RunId = None,
    ba_id: Coordinator = None,
    tolerance: Annotated[Decimal, decimal_option("Differences up to this are ignored.")] = Decimal("0.000001"),
    dollar_tolerance: Annotated[Decimal | None, decimal_option("Another tolerance for dollar amounts.")] = None,
    evidence: Annotated[
        Path | None,
        typer.Option(dir_okay=False, callback=in_existing_folder, help="Write an xlsx workbook for a dispute."),
    ] = None,
    limit: Limit = 20,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Compare a run with someone else's figures, and name the earliest cause of each difference."""
    from settlement.audit import reconcile as reconciler
    from settlement.audit.evidence import write_evidence
    from settlement.ingest.figures import read_figures
    from settlement.reports import as_json
    from settlement.settings import load_settings
    from settlement.store.stored_run import StoredRun

    dollars = tolerance if dollar_tolerance is None else dollar_tolerance
    if min(tolerance, dollars) < 0:
        raise UsageError("A tolerance cannot be negative.")
    with connected() as session:
        run = StoredRun.find(session, trade_date, run_id)
        figures, found = read_figures(file, run.catalog, run.day, load_settings().reading)
        show_findings(found)
        ours, theirs = reconciler.coordinators(run, figures)
        if ba_id and ba_id not in ours | theirs:
            raise UsageError(f"Neither the statement nor {file} has a coordinator {ba_id}. Leading zeros count.")
        if not ba_id and len(theirs) == 1 and ours - theirs:
            (only,) = theirs
            say(f"Their file has only coordinator {only}. Add --ba {only} to leave out the others' rows.", "yellow")
        result = reconciler.Reconciler(run, tolerance, dollars, ba_id).reconcile(figures)
        if not result.compared:
            raise UsageError(f"Neither side has a value of coordinator {ba_id} for the determinants in {file}.")
        if evidence:
            with destination(evidence) as stream:
                terms = {"Their file": file, "Tolerance": tolerance, "Dollar tolerance": dollars}
                write_evidence(run, result, terms, stream)
    if form is ViewFormat.JSON:
        print(as_json(vars(result)))
    else:
        console().print(result.headline, style="bold")
        _section("Causes", result.causes, reconciler.CAUSE_COLUMNS, limit)
        _section("Amounts", result.amounts, reconciler.AMOUNT_COLUMNS, limit)
        missing = [row for row in result.differences if row["status"] != "differs"]
        _section("Missing on one side", missing, reconciler.DIFFERENCE_COLUMNS, limit)
    raise typer.Exit(DIFFERENCES_FOUND if result.differences else 0)
