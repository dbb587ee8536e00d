"""Current amounts, added up across trade dates. Totals are exact: only a template rounds."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from settlement.billing.invoicing.invoices import uninvoiced
from settlement.formula.numbers import EXACT, exact_sum
from settlement.store.database import Session


class Grid:
    """A row for each key, and a column for each charge code. PTB adjustments count towards their charge code."""

    def __init__(self, cells: Iterable[tuple[Any, str, Decimal]]) -> None:
        self.rows: dict[Any, dict[str, Decimal]] = {}
        columns = defaultdict(list)
        for key, charge_code, amount in cells:
            row = self.rows.setdefault(key, {})
            row[charge_code] = EXACT.add(row.get(charge_code, 0), amount)
            columns[charge_code].append(amount)
        self.columns = {charge_code: exact_sum(columns[charge_code]) for charge_code in sorted(columns)}

    def regrouped(self, keys: Mapping[Any, Any]) -> "Grid":
        """The rows that `keys` has, each under its new key."""
        return Grid((keys[key], *cell) for key, row in self.rows.items() if key in keys for cell in row.items())


def _grid(session: Session, key: str, first: date, last: date, ba_id: str | None) -> Grid:
    sql = f"""
        SELECT {key} AS key, charge_code, sum(current_amount) AS amount FROM settlement.current_statement_lines
        WHERE trade_date BETWEEN :first AND :last AND ba_id = coalesce(:ba_id, ba_id) GROUP BY 1, 2 ORDER BY 1
    """
    rows = session.rows(sql, first=first, last=last, ba_id=ba_id)
    return Grid((row["key"], row["charge_code"], row["amount"]) for row in rows)


def by_coordinator(session: Session, first: date, last: date) -> Grid:
    return _grid(session, "ba_id", first, last, None)


def by_date(session: Session, first: date, last: date, ba_id: str | None = None) -> Grid:
    return _grid(session, "trade_date", first, last, ba_id)


def current_runs(session: Session, first: date, last: date) -> dict[date, int]:
    sql = "SELECT * FROM settlement_ledger.current_runs WHERE trade_date BETWEEN :first AND :last ORDER BY trade_date"
    return {row["trade_date"]: row["run_id"] for row in session.rows(sql, first=first, last=last)}


@dataclass(frozen=True)
class ToInvoice:
    """The documents that invoicing would issue. Invoices and payment advices are apart, or they could cancel."""

    documents: list[Decimal]
    first_date: date
    last_date: date

    @property
    def charges(self) -> Decimal:
        return exact_sum(amount for amount in self.documents if amount > 0)

    @property
    def payments(self) -> Decimal:
        return exact_sum(amount.copy_abs() for amount in self.documents if amount < 0)


def to_invoice(session: Session, today: date, ba_id: str | None = None) -> list[ToInvoice]:
    """For each bill period that has ended, oldest first."""
    periods: dict[tuple[date, date], dict[str, list[Decimal]]] = defaultdict(lambda: defaultdict(list))
    for row in uninvoiced(session, today, ba_id):
        periods[row["period_start"], row["period_end"]][row["ba_id"]].append(row["amount"])
    return [ToInvoice(list(map(exact_sum, periods[period].values())), *period) for period in sorted(periods)]


def together(periods: list[ToInvoice]) -> ToInvoice | None:
    if not periods:
        return None
    documents = [amount for period in periods for amount in period.documents]
    return ToInvoice(documents, periods[0].first_date, max(period.last_date for period in periods))
