"""How a run ended, as callers are told."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.billing.statements import Line, stored_statement
from settlement.errors import Refused
from settlement.findings import Finding
from settlement.formula.numbers import exact_sum
from settlement.store import runs
from settlement.store.database import Session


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
    def net_amount(self) -> Decimal:
        """What this request adds to the bills, or would add if it is a dry run."""
        return exact_sum(line.net_amount for line in self.statement if self.status != runs.UNCHANGED)

    @property
    def headline(self) -> str:
        run = f"{self.run_id} ({self.run_type}) of {self.trade_date}"
        if self.status == runs.DRY_RUN:
            return f"Dry run {run}: nothing was published."
        if self.status != runs.UNCHANGED:
            return f"{self.status.capitalize()} run {run}."
        later = f" Run {self.superseded_by} has since replaced it; use RERUN to go back." if self.superseded_by else ""
        return f"Nothing new was published: run {run} has the same inputs and code.{later}"

    def unless_refused(self) -> "RunResult":
        if self.status == runs.REFUSED:
            raise Refused(self.findings)
        return self


def result_of(session: Session, run_id: int) -> RunResult:
    asked = runs.get_run(session, run_id)
    run = runs.get_run(session, asked.same_as_run_id) if asked.same_as_run_id else asked
    lines = stored_statement(session, run.run_id) if run.preview is None else list(map(Line.from_row, run.preview))
    current = runs.current_run(session, run.trade_date) if asked.same_as_run_id else None
    superseded_by = current.run_id if current and current.run_id != run.run_id else None
    return RunResult(
        run.run_id, run.trade_date, run.run_type, asked.status, lines, asked.findings, asked.timings, superseded_by
    )
