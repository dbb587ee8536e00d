"""A run's statement: current, previous and net amount for each coordinator and charge code."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.amounts import dollars
from settlement.findings import MAX_SAMPLE_ROWS, Finding, Severity, warning
from settlement.formula.attributes import BA
from settlement.formula.block import Block
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import EXACT, published, rounded
from settlement.settings import Validation
from settlement.store.database import Session
from settlement.text import counted

# The line type of a pass-through bill adjustment.
PTB = "PTB"
_ZERO = rounded(Decimal(0))
_KEY = ("ba_id", "charge_code", "line_type")
_AMOUNTS = ("current_amount", "previous_amount", "net_amount")
COLUMNS = ("run_id", "trade_date", *_KEY, *_AMOUNTS)
MONTH_COLUMNS = ("trade_month", *_KEY, "trade_dates", "last_trade_date", "current_amount")


@dataclass(frozen=True)
class Line:
    """A charge to the coordinator is positive, a payment negative."""

    ba_id: str
    charge_code: str
    line_type: str
    bill_period: str
    current_amount: Decimal
    previous_amount: Decimal = _ZERO

    @property
    def key(self) -> tuple[str, str, str]:
        return self.ba_id, self.charge_code, self.line_type

    @property
    def net_amount(self) -> Decimal:
        return EXACT.subtract(self.current_amount, self.previous_amount)

    def as_row(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_KEY, *_AMOUNTS)}

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> "Line":
        amounts = Decimal(row["current_amount"]), Decimal(row["previous_amount"])
        return cls(row["ba_id"], row["charge_code"], row["line_type"], row["bill_period"], *amounts)


def build_statement(
    calculations: Iterable[Calculation], block_of: Callable[[Determinant], Block], previous: Sequence[Line]
) -> list[Line]:
    """Each amount is the sum of its determinant's published values. One that has vanished gets a reversing line."""
    before = {line.key: line.current_amount for line in previous}
    lines = {
        line.key: Line(*line.key, line.bill_period, _ZERO, line.current_amount)
        for line in previous
        if line.current_amount
    }
    for calculation in calculations:
        for declared in calculation.statement_lines:
            totals = block_of(declared.amount).rows().group_by(BA).agg(published(pl.col("value")).sum())
            for ba_id, amount in totals.iter_rows():
                key = ba_id, str(calculation.charge_code), declared.line_type
                lines[key] = Line(*key, calculation.bill_period, amount, before.get(key, _ZERO))
    return [lines[key] for key in sorted(lines)]


def replaced_charges_billed(lines: Sequence[Line], calculations: Iterable[Calculation]) -> Iterator[Finding]:
    billed = {line.charge_code for line in lines if line.current_amount}
    for calculation in calculations:
        if {calculation.charge_code, calculation.replaced_by} <= billed:
            message = (
                f"Charge codes {calculation.charge_code} and {calculation.replaced_by}, which replaced it, both bill "
                "this date. Check the effective dates of their rates."
            )
            yield warning("replaced_charge_billed", message)


def swings(lines: Sequence[Line], limits: Validation) -> Iterator[Finding]:
    """Of a recalculation."""
    moved = [
        line
        for line in lines
        if abs(line.net_amount) > max(limits.swing_dollars, abs(line.previous_amount) * limits.swing_percent / 100)
    ]
    if moved:
        moved.sort(key=lambda line: -abs(line.net_amount))
        first = moved[0]
        message = (
            f"{counted(len(moved), 'statement line')} moved by more than {limits.swing_percent} % and "
            f"${limits.swing_dollars} since the previous run. The largest: {first.ba_id}, charge code "
            f"{first.charge_code}, from {dollars(first.previous_amount)} to {dollars(first.current_amount)}. "
            "`settlement diff` shows why."
        )
        samples = [{key: str(value) for key, value in line.as_row().items()} for line in moved[:MAX_SAMPLE_ROWS]]
        yield Finding(Severity.WARNING, "swing", message, samples)


def write_statement(session: Session, run_id: int, lines: Sequence[Line]) -> None:
    rows = [
        {"run_id": run_id, **asdict(line)}
        | {"current_amount": f"{line.current_amount:f}", "previous_amount": f"{line.previous_amount:f}"}
        for line in lines
    ]
    session.copy("statement_lines", pl.DataFrame(rows))


def stored_statement(session: Session, run_id: int | None) -> list[Line]:
    rows = session.rows("SELECT * FROM settlement_ledger.statement_lines WHERE run_id = :run_id", run_id=run_id)
    return sorted(map(Line.from_row, rows), key=lambda line: line.key)


def statement_rows(session: Session, run_id: int, ba_id: str | None = None) -> Sequence[Mapping[Any, Any]]:
    sql = """
        SELECT * FROM settlement.statement_lines WHERE run_id = :run_id AND ba_id = coalesce(:ba_id, ba_id)
        ORDER BY ba_id, charge_code, line_type
    """
    return session.rows(sql, run_id=run_id, ba_id=ba_id)


def month_to_date(session: Session, through: date, ba_id: str | None) -> Sequence[Mapping[Any, Any]]:
    sql = """
        SELECT CAST(:first AS date) AS trade_month, ba_id, charge_code, line_type, count(*) AS trade_dates,
            max(trade_date) AS last_trade_date, sum(current_amount) AS current_amount
        FROM settlement.current_statement_lines
        WHERE trade_date BETWEEN :first AND :through AND ba_id = coalesce(:ba_id, ba_id)
        GROUP BY 2, 3, 4 ORDER BY 2, 3, 4
    """
    return session.rows(sql, first=through.replace(day=1), through=through, ba_id=ba_id)
