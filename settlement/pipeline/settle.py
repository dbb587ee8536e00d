"""A whole run in one process, and the same checks with no database."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

from settlement.billing.calendar import Calendar
from settlement.billing.overrides import Overrider
from settlement.billing.statements import Line, stored_statement
from settlement.calculations import catalog
from settlement.errors import stop_if_blocked
from settlement.findings import Finding, blocking
from settlement.formula.trade_day import TradeDay
from settlement.pipeline.policy import site_suites
from settlement.pipeline.run import Request, Run, absolute, open_run
from settlement.pipeline.steps import INGEST_STEPS, PUBLISH, VALIDATE_INPUTS, VALIDATE_OUTPUTS
from settlement.pipeline.workings import Workings
from settlement.settings import Settings
from settlement.store import runs
from settlement.store.database import Database, Lock
from settlement.validation.runner import runner

Progress = Callable[[str], None]


@dataclass(frozen=True)
class RunResult:
    # For the status `unchanged`, the published run that already has these figures.
    run_id: int
    trade_date: date
    run_type: str
    status: str
    statement: list[Line]
    findings: list[Finding]
    timings: dict[str, float]
    # Set if the status is `unchanged` and a later run has replaced that one.
    superseded_by: int | None = None

    @property
    def headline(self) -> str:
        run = f"{self.run_id} ({self.run_type}) of {self.trade_date}"
        if self.status == runs.DRY_RUN:
            return f"Dry run {run}: nothing was published."
        if self.status == runs.PUBLISHED:
            return f"Published run {run}."
        later = f" Run {self.superseded_by} has since replaced it; use RERUN to go back." if self.superseded_by else ""
        return f"Nothing new was published: run {run} has the same inputs and code.{later}"


def result_of(database: Database, run_id: int) -> RunResult:
    with database.transaction() as session:
        asked = runs.get_run(session, run_id)
        run = runs.get_run(session, asked.same_as_run_id) if asked.same_as_run_id else asked
        lines = stored_statement(session, run.run_id) if run.preview is None else list(map(Line.from_row, run.preview))
        latest = runs.published_run(session, run.trade_date, None).run_id if asked.same_as_run_id else run.run_id
    superseded_by = latest if latest != run.run_id else None
    return RunResult(
        run.run_id, run.trade_date, run.run_type, asked.status, lines, asked.findings, asked.timings, superseded_by
    )


def settle(settings: Settings, request: Request, progress: Progress = lambda _: None) -> RunResult:
    runner.start()
    database = Database(settings)
    progress("open_run")
    # A second run of the date waits here, and so finds this one as its previous run.
    with database.holding(Lock.RUN, request.trade_date):
        run = Run(settings, database, open_run(settings, database, request), hand_over=False)
        with run.recording():
            _ingest(run.workings, progress)
            if (about_files := run.check_against_history()) is not None:
                _validate_and_calculate(run.workings, about_files, progress)
        for step in (VALIDATE_OUTPUTS, PUBLISH) if not run.record.is_final else ():
            progress(step)
            run.step(step)
    return result_of(database, run.run_id)


def validate(
    settings: Settings, folder: str, trade_date: date, run_type: str | None = None, progress: Progress = lambda _: None
) -> list[Finding]:
    """Calculates in memory too, since many faults of an input show only where it meets another."""
    runner.start()
    run_type = Calendar(settings).resolve(trade_date, run_type, is_first=True)
    workings = Workings(
        settings, TradeDay(trade_date), run_type, absolute(folder), site_suites(settings), Overrider([])
    )
    _ingest(workings, progress)
    _validate_and_calculate(workings, workings.check_files(), progress)
    return workings.findings


def _ingest(workings: Workings, progress: Progress) -> None:
    for step in INGEST_STEPS:
        progress(step)
        workings.ingest(step)


def _validate_and_calculate(workings: Workings, about_files: Sequence[Finding], progress: Progress) -> None:
    """Calculates while the gate checks the inputs, and discards the calculations if they do not pass."""
    with ThreadPoolExecutor(1) as pool:
        gate = pool.submit(workings.validate_inputs, about_files)
        try:
            for key in catalog().calculations:
                predecessors = catalog().predecessors[key]
                if all(
                    each in workings.results and not blocking(workings.results[each].findings) for each in predecessors
                ):
                    progress(key)
                    workings.calculate(key)
        finally:
            progress(VALIDATE_INPUTS)
            gate.result()
            if blocking(workings.results[VALIDATE_INPUTS].findings):
                for key in catalog().calculations:
                    workings.results.pop(key, None)
                stop_if_blocked(workings.findings)
    stop_if_blocked(workings.findings)
