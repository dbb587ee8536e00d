"""The command that shows statements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import AnyTradeDate, Coordinator, RunId, Through, connected
from settlement.cli.output import Format, FormatOption, Output, is_on_screen, write_frames, write_rows
from settlement.cli.terminal import say
from settlement.errors import UsageError

if TYPE_CHECKING:
    import polars as pl

    from settlement.billing.details import Disclosure
    from settlement.store.stored_run import StoredRun


@command(Job.READ)
def statement(
    trade_date: AnyTradeDate = None,
    through: Through = None,
    run_id: RunId = None,
    ba_id: Coordinator = None,
    details: Annotated[bool, typer.Option("--details", help="The determinants behind the amounts of --ba.")] = False,
    month_to_date: Annotated[
        bool, typer.Option("--month-to-date", help="The month's totals through the date.")
    ] = False,
    form: FormatOption = Format.TABLE,
    output: Output = None,
) -> None:
    """Show current, previous and net amounts for each coordinator and charge code, for a run or a range of dates."""
    from settlement.audit.chosen_runs import chosen_runs
    from settlement.billing import statements
    from settlement.billing.charges import ChargeNames
    from settlement.cli.screens.money import STATEMENT_COLUMNS, show_money

    on_screen = is_on_screen(form, output)
    with connected() as session:
        if month_to_date:
            if trade_date is None or run_id or details or through:
                raise UsageError("--month-to-date takes --trade-date, and none of --run, --through and --details.")
            rows = statements.month_to_date(session, trade_date, ba_id)
            if on_screen:
                title = f"{trade_date:%B %Y} through {trade_date}"
                show_money(rows, statements.MONTH_COLUMNS[1:], ChargeNames.stored(session), title)
            else:
                write_rows(rows, statements.MONTH_COLUMNS, form, output, "Month to date")
            return
        chosen = chosen_runs(session, trade_date, through, run_id, or_void=not details)
        runs, first = chosen.runs, chosen.runs[0].record
        rows = [row for run in runs for row in statements.statement_rows(session, run.record.run_id, ba_id)]
        if details:
            if ba_id is None:
                raise UsageError("A details file is for one coordinator. Add --ba.")
            _write_details(runs, ba_id, bool(through), form, output)
        elif not on_screen:
            write_rows(rows, statements.COLUMNS, form, output, "Statement")
        elif through:
            columns = ("ba_id", "trade_date", "run_id", *STATEMENT_COLUMNS[1:])
            rows = sorted(rows, key=lambda row: row["ba_id"])
            show_money(rows, columns, ChargeNames.stored(session), f"Statements from {trade_date} to {through}")
        else:
            title = f"Statement of {first.trade_date}, run {first.run_id} ({first.run_type})"
            show_money(rows, STATEMENT_COLUMNS, ChargeNames.stored(session), title)
    if ba_id and not rows:
        subject = "The range" if through else f"Run {first.run_id}"
        say(f"{subject} has no statement line for {ba_id}.", "yellow")
    if chosen.notice:
        say(chosen.notice, "yellow")


def _write_details(runs: Sequence[StoredRun], ba_id: str, is_range: bool, form: Format, output: Path | None) -> None:
    from settlement.billing.details import Disclosure

    shown = [Disclosure(run, ba_id) for run in runs]
    write_frames(_details_of_range(runs, shown) if is_range else shown[0].frames(), form, output, "Details")
    withheld = {name: why for each in shown for name, why in each.withheld().items()}
    for why in dict.fromkeys(withheld.values()):
        names = ", ".join(name for name in withheld if withheld[name] == why)
        say(f"Values of these are withheld, since {why}: {names}.")


def _details_of_range(runs: Sequence[StoredRun], shown: Sequence[Disclosure]) -> Iterator[pl.DataFrame]:
    """With a column for every attribute, since each date may use others."""
    import polars as pl

    from settlement.formula.attributes import in_order

    attributes = in_order(name for run in runs for name in run.catalog.attributes)
    columns = ["run_id", "trade_date", "determinant", *attributes, "trade_hour", "trade_interval", "value"]
    for each in shown:
        for table in each.frames():
            yield table.select(name if name in table else pl.lit(None, pl.String).alias(name) for name in columns)
