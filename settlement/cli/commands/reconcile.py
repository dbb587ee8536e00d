"""The command that compares our runs with someone else's figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from settlement.cli.app import Job, command
from settlement.cli.options import (
    AnyTradeDate,
    Coordinator,
    RunId,
    ViewFormat,
    ViewFormatOption,
    connected,
    date_option,
    decimal_option,
    in_existing_folder,
)
from settlement.cli.terminal import console, destination, say, show_findings, show_rows
from settlement.errors import DIFFERENCES_FOUND, UsageError

if TYPE_CHECKING:
    from settlement.audit.chosen_runs import ChosenRuns
    from settlement.audit.dated_figures import Figures
    from settlement.store.stored_run import StoredRun


@dataclass(frozen=True)
class _Asked:
    file: str
    ba_id: str | None
    tolerance: Decimal
    dollar_tolerance: Decimal
    evidence: Path | None
    limit: int
    form: ViewFormat

    @property
    def terms(self) -> dict[str, Any]:
        return {"Their file": self.file, "Tolerance": self.tolerance, "Dollar tolerance": self.dollar_tolerance}


@command(Job.AUDIT)
def reconcile(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="Their figures, with a determinant column. For a range, a folder will do."),
    ],
    trade_date: AnyTradeDate = None,
    through: Annotated[date | None, date_option(help="The last date of a range that starts at --trade-date.")] = None,
    run_id: RunId = None,
    ba_id: Coordinator = None,
    tolerance: Annotated[Decimal, decimal_option("Differences up to this are ignored.")] = Decimal("0.000001"),
    dollar_tolerance: Annotated[Decimal | None, decimal_option("Another tolerance for dollar amounts.")] = None,
    evidence: Annotated[
        Path | None,
        typer.Option(dir_okay=False, callback=in_existing_folder, help="Write an xlsx workbook for a dispute."),
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="How many rows to list, largest first.")] = 20,
    form: ViewFormatOption = ViewFormat.TABLE,
) -> None:
    """Compare runs with someone else's figures, and name the earliest cause of each difference."""
    from settlement.audit.chosen_runs import chosen_runs

    dollars = tolerance if dollar_tolerance is None else dollar_tolerance
    if min(tolerance, dollars) < 0:
        raise UsageError("A tolerance cannot be negative.")
    asked = _Asked(file, ba_id, tolerance, dollars, evidence, limit, form)
    with connected() as session:
        chosen = chosen_runs(session, trade_date, through, run_id)
        agrees = _reconcile_range(chosen, asked) if through else _reconcile_run(chosen.runs[0], asked)
    raise typer.Exit(0 if agrees else DIFFERENCES_FOUND)


def _reconcile_run(run: StoredRun, asked: _Asked) -> bool:
    from settlement.audit.evidence import write_evidence
    from settlement.audit.reconcile import AMOUNT_COLUMNS, CAUSE_COLUMNS, DIFFERENCE_COLUMNS, Reconciler
    from settlement.billing.charges import ChargeNames
    from settlement.cli.money import show_money
    from settlement.ingest.figures import read_figures
    from settlement.reports import as_json
    from settlement.settings import load_settings

    figures, found = read_figures(asked.file, run.catalog, run.day, load_settings().reading)
    show_findings(found)
    _check_coordinator([run], [figures], asked)
    result = Reconciler(run, asked.tolerance, asked.dollar_tolerance, asked.ba_id).reconcile(figures)
    if not result.compared:
        raise _nothing_compared(asked)
    if asked.evidence:
        with destination(asked.evidence) as stream:
            write_evidence(run, result, asked.terms, stream)
    if asked.form is ViewFormat.JSON:
        print(as_json(vars(result)))
    else:
        console().print(result.headline, style="bold")
        _list("Causes", result.causes, CAUSE_COLUMNS, asked.limit)
        if result.amounts:
            show_money(result.amounts, AMOUNT_COLUMNS, ChargeNames.stored(run.session), "Amounts", asked.limit)
        missing = [row for row in result.differences if row["status"] != "differs"]
        _list("Missing on one side", missing, DIFFERENCE_COLUMNS, asked.limit)
    return not result.differences


def _reconcile_range(chosen: ChosenRuns, asked: _Asked) -> bool:
    from settlement.audit.dated_figures import read_dated_figures
    from settlement.audit.evidence import write_range_evidence
    from settlement.audit.reconcile_range import CAUSE_COLUMNS, DATE_COLUMNS, reconcile_range
    from settlement.reports import as_json, cents, dollars
    from settlement.settings import load_settings

    runs = chosen.by_date
    catalogs = {day: (run or chosen.runs[-1]).catalog for day, run in runs.items()}
    figures, found = read_dated_figures(asked.file, catalogs, load_settings())
    show_findings(found)
    _check_coordinator(chosen.runs, list(figures.values()), asked)
    result = reconcile_range(runs, figures, asked.tolerance, asked.dollar_tolerance, asked.ba_id)
    if result.agrees and not result.compared:
        raise _nothing_compared(asked)
    if asked.evidence:
        with destination(asked.evidence) as stream:
            write_range_evidence(chosen.runs, result, asked.terms, stream)
    if asked.form is ViewFormat.JSON:
        print(as_json(vars(result)))
    else:
        dates, causes = (
            [
                row | {name: row[name] and cents(row[name], keep_small=True) for name in row if "dollars" in name}
                for row in rows
            ]
            for rows in (result.dates, result.causes)
        )
        _list("Dates", dates, DATE_COLUMNS, len(dates))
        console().print(f"\n{result.headline}", style="bold")
        if causes:
            console().print(f"In dollars, theirs less ours comes to {dollars(result.net_dollars, keep_small=True)}.")
        _list("Causes, by dollars", causes, CAUSE_COLUMNS, asked.limit)
    for notice in result.notices:
        say(notice, "yellow")
    return result.agrees


def _check_coordinator(runs: Sequence[StoredRun], figures: Sequence[Figures], asked: _Asked) -> None:
    from settlement.audit.reconcile import coordinators

    ours, theirs = coordinators(runs, figures)
    if asked.ba_id and asked.ba_id not in ours | theirs:
        raise UsageError(
            f"Neither the statement nor {asked.file} has a coordinator {asked.ba_id}. Leading zeros count."
        )
    if not asked.ba_id and len(theirs) == 1 and ours - theirs:
        (only,) = theirs
        say(f"Their file has only coordinator {only}. Add --ba {only} to leave out the others' rows.", "yellow")


def _nothing_compared(asked: _Asked) -> UsageError:
    return UsageError(f"Neither side has a value of coordinator {asked.ba_id} for the determinants in {asked.file}.")


def _list(title: str, rows: Sequence[Mapping[str, Any]], columns: Sequence[str], limit: int) -> None:
    if rows:
        title += f" ({limit:,} of {len(rows):,})" * (limit < len(rows))
        show_rows(columns, [[row[name] for name in columns] for row in rows[:limit]], title)
