"""What `settlement run` says of one date, and of a range."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from settlement.cli.terminal import console, say, show_findings, show_table
from settlement.errors import Refused
from settlement.findings import Finding, Severity, blocking
from settlement.pipeline.run_result import RunResult
from settlement.reports import frame
from settlement.store import runs

_LINES_SHOWN = 20


def tally(found: Iterable[Finding]) -> str:
    warnings = len(_warnings(found))
    return f"{warnings or 'No'} warning{'s' * (warnings != 1)}."


def _warnings(found: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in found if finding.severity is Severity.WARNING]


def report_run(result: RunResult) -> None:
    show_findings(result.findings)
    shown = lines = result.statement
    if lines and result.status != runs.UNCHANGED:
        title = "Statement"
        if len(lines) > _LINES_SHOWN and result.status != runs.DRY_RUN:
            shown = sorted(lines, key=lambda line: -abs(line.net_amount))[:_LINES_SHOWN]
            title = f"The {len(shown)} largest of {len(lines):,} statement lines"
        show_table(frame((line.as_row() for line in shown), list(lines[0].as_row())), title)
    say(f"{result.headline} {tally(result.findings)}", "bold green")


def report_range(results: Iterable[RunResult], dates: Sequence[date]) -> None:
    """The dates that were settled are listed even if a fault or Ctrl-C ends the range."""
    done: list[RunResult] = []
    try:
        for result in _with_progress(results, len(dates)):
            done.append(result)
    finally:
        if done:
            _show_outcomes(done)
        if 0 < len(done) < len(dates):
            say(f"Stopped at {dates[len(done)]}. The same command goes on from there.", "red")
    refused = [result for result in done if result.status == runs.REFUSED]
    counts = Counter(result.status.replace("_", " ") for result in done)
    summary = f"{len(done):,} date(s): {', '.join(f'{count:,} {status}' for status, count in counts.items())}"
    if refused:
        say(f"{summary}. Refused: {', '.join(str(result.trade_date) for result in refused)}.", "bold red")
        raise typer.Exit(Refused.exit_status)
    say(f"{summary}.", "bold green")


def _with_progress(results: Iterable[RunResult], total: int) -> Iterator[RunResult]:
    """A bar on a terminal, and a line for each date in a log."""
    if not sys.stderr.isatty():
        for number, result in enumerate(results, 1):
            say(f"[{number}/{total}] {result.trade_date} {result.status.replace('_', ' ')}")
            yield result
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
            "net_amount": None if result.status == runs.REFUSED else result.net_amount,
        }
        for result in results
    ]
    show_table(frame(rows, list(rows[0])))
    # A year of one warning is said once.
    warned: dict[str, list[tuple[RunResult, Finding]]] = {}
    for result in results:
        for finding in {each.check_name: each for each in reversed(_warnings(result.findings))}.values():
            warned.setdefault(finding.check_name, []).append((result, finding))
    for (result, finding), *others in warned.values():
        more = f" (and on {len(others):,} more date(s))" if others else ""
        say(f"{result.trade_date}{more}: {finding}", "yellow")
    for result in results:
        if errors := blocking(result.findings):
            more = f" `settlement findings --run {result.run_id}` has {len(errors) - 1:,} more." * (len(errors) > 1)
            say(f"{result.trade_date}: {errors[0]}{more}", "red")
