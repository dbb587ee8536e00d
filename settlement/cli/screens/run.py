"""What `settlement run` says of one date, and of a range."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from settlement.amounts import cents
from settlement.billing.charges import ChargeNames
from settlement.cli.options import connected
from settlement.cli.screens.money import STATEMENT_COLUMNS, show_money, summed_by_charge
from settlement.cli.screens.tables import show_rows
from settlement.cli.terminal import console, say, show_findings
from settlement.errors import Refused
from settlement.findings import Finding, Severity, blocking
from settlement.pipeline.run_result import RunResult
from settlement.store import runs
from settlement.text import counted

_LINES_SHOWN = 20


def tally(found: Iterable[Finding]) -> str:
    warnings = len(_warnings(found))
    return f"{counted(warnings, 'warning')}." if warnings else "No warnings."


def _warnings(found: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in found if finding.severity is Severity.WARNING]


def show_warnings(found: Sequence[Finding], verbose: bool, run_id: int | None = None) -> None:
    """Notes are only named, unless `verbose`."""
    notes = [finding for finding in found if finding.severity is Severity.INFO and not verbose]
    if notes:
        topics = ", ".join(dict.fromkeys(note.check_name for note in notes))
        stored = f" or `settlement findings --run {run_id}`" if run_id else ""
        say(f"Notes: {topics}.\nRead them with --verbose{stored}.", "dim")
    show_findings(finding for finding in found if finding not in notes)


def report_run(result: RunResult, verbose: bool) -> None:
    if result.statement and result.status != runs.UNCHANGED:
        rows = [line.as_row() for line in result.statement]
        title = f"Statement of {result.trade_date}"
        limit = None
        if len(rows) > _LINES_SHOWN and result.status != runs.DRY_RUN:
            rows.sort(key=lambda row: -abs(row["net_amount"]))
            title += ", by size"
            limit = _LINES_SHOWN
        show_money(rows, STATEMENT_COLUMNS, _charge_names(), title, limit)
        if limit:
            console().print(f"`settlement statement --run {result.run_id}` has every line.", style="dim")
    show_warnings(result.findings, verbose, result.run_id)
    say(f"{result.headline} {tally(result.findings)}", "bold green")


def _charge_names() -> ChargeNames:
    with connected() as session:
        return ChargeNames.stored(session)


def report_range(results: Iterable[RunResult], dates: Sequence[date], verbose: bool) -> None:
    """The dates that were settled are listed even if a fault or Ctrl-C ends the range."""
    done: list[RunResult] = []
    try:
        for result in _with_progress(results, len(dates), verbose):
            done.append(result)
    finally:
        if done:
            _show_outcomes(done)
            _show_findings_of_range(done)
        if 0 < len(done) < len(dates):
            say(f"Stopped at {dates[len(done)]}. The same command goes on from there.", "red")
    refused = [result for result in done if result.status == runs.REFUSED]
    counts = Counter(result.status.replace("_", " ") for result in done)
    summary = f"{counted(len(done), 'date')}: " + ", ".join(f"{count:,} {status}" for status, count in counts.items())
    if refused:
        say(f"{summary}. Refused: {', '.join(str(result.trade_date) for result in refused)}.", "bold red")
        raise typer.Exit(Refused.exit_status)
    say(f"{summary}.", "bold green")


def _with_progress(results: Iterable[RunResult], total: int, verbose: bool) -> Iterator[RunResult]:
    """A line and the notes for each date if `verbose`, and otherwise a bar on a terminal."""
    if verbose:
        for number, result in enumerate(results, 1):
            say(f"[{number}/{total}] {result.trade_date} {result.status.replace('_', ' ')}")
            show_findings(finding for finding in result.findings if finding.severity is Severity.INFO)
            yield result
        return
    if not sys.stderr.isatty():
        yield from results
        return
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console(sys.stderr), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=total)
        for result in results:
            bar.update(task, advance=1, description=str(result.trade_date))
            yield result


def _show_outcomes(results: Sequence[RunResult]) -> None:
    rows = [
        {
            "trade_date": result.trade_date,
            "run_id": result.run_id,
            "run_type": result.run_type,
            "outcome": result.status.replace("_", " "),
            "warnings": len(_warnings(result.findings)) or None,
            "net_amount": None if result.status == runs.REFUSED else cents(result.net_amount, keep_small=True),
        }
        for result in results
    ]
    show_rows(list(rows[0]), [list(row.values()) for row in rows])
    lines = (
        line.as_row()
        for result in results
        if result.status not in (runs.UNCHANGED, runs.REFUSED)
        for line in result.statement
    )
    if nets := summed_by_charge(lines, "net_amount"):
        show_money(nets, ("ba_id", "charge_code", "net_amount"), _charge_names(), "Net over these dates")


def _show_findings_of_range(results: Sequence[RunResult]) -> None:
    # A year of one warning is said once.
    warned: dict[str, list[tuple[RunResult, Finding]]] = {}
    for result in results:
        first_of_check = {each.check_name: each for each in reversed(_warnings(result.findings))}
        for check_name, finding in first_of_check.items():
            warned.setdefault(check_name, []).append((result, finding))
    for (result, finding), *others in warned.values():
        more = f" (and on {counted(len(others), 'more date')})" if others else ""
        say(f"{result.trade_date}{more}: {finding}", "yellow")
    for result in results:
        if result.superseded_by:
            say(f"{result.trade_date}: Run {result.superseded_by} has since replaced it, and stays current.")
        if errors := blocking(result.findings):
            first, *rest = errors
            more = f" `settlement findings --run {result.run_id}` has {len(rest):,} more." if rest else ""
            say(f"{result.trade_date}: {first}{more}", "red")
