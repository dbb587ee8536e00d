"""An invoice or payment advice, with all that it prints. An issued one is read back from the ledger alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from settlement.errors import UsageError
from settlement.store.database import Session

PTB = "PTB"
# In place of a run type, on an item that takes back what an earlier document billed for a run that a restore lost.
REVERSAL = "REVERSAL"
COLUMNS = (
    "invoice_id",
    "document_type",
    "ba_id",
    "bill_period",
    "period_start",
    "period_end",
    "charge_code",
    "amount",
    "total_amount",
    "charge_name",
    "calculated_amount",
    "ptb_amount",
    "issue_date",
    "due_date",
    "trade_dates",
    "run_types",
    "issuer",
    "payment_terms",
)


@dataclass(frozen=True)
class Item:
    """The exact net of one statement line, or a reversal."""

    trade_date: date
    run_type: str
    line_type: str
    net_amount: Decimal

    @classmethod
    def from_json(cls, data: Mapping[str, str]) -> "Item":
        day = date.fromisoformat(data["trade_date"])
        return cls(day, data["run_type"], data["line_type"], Decimal(data["net_amount"]))

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"trade_date": self.trade_date.isoformat(), "net_amount": f"{self.net_amount:f}"}


@dataclass(frozen=True)
class Charge:
    charge_code: str
    charge_name: str | None
    amount: Decimal
    # The part of `amount` that is PTB adjustments.
    ptb_amount: Decimal
    items: list[Item]

    @property
    def calculated_amount(self) -> Decimal:
        return self.amount - self.ptb_amount


@dataclass(frozen=True)
class Part:
    """A line as people read it: a charge code's calculated amount, or its PTB adjustments."""

    charge_code: str
    description: str
    amount: Decimal
    items: list[Item]

    @property
    def trade_dates(self) -> str:
        return date_spans(sorted({item.trade_date for item in self.items}))

    @property
    def run_types(self) -> str:
        return ", ".join(dict.fromkeys(item.run_type for item in self.items))


@dataclass(frozen=True)
class Invoice:
    # None for a preview.
    invoice_id: int | None
    ba_id: str
    bill_period: str
    period_start: date
    period_end: date
    issue_date: date
    due_date: date | None
    issuer: str | None
    bill_to: str | None
    payment_terms: str | None
    unsettled_dates: list[date]
    charges: list[Charge]

    @property
    def total_amount(self) -> Decimal:
        return sum((charge.amount for charge in self.charges), Decimal(0))

    @property
    def document_type(self) -> str:
        if self.invoice_id is None:
            return "PREVIEW"
        return "PAYMENT ADVICE" if self.total_amount < 0 else "INVOICE"

    @property
    def name(self) -> str:
        return f"{self.document_type.capitalize()} {self.invoice_id or '(not issued)'}"

    def parts(self) -> Iterator[Part]:
        for charge in self.charges:
            code, name = charge.charge_code, charge.charge_name or f"Charge code {charge.charge_code}"
            adjustments = [item for item in charge.items if item.line_type == PTB]
            calculated = [item for item in charge.items if item.line_type != PTB]
            if calculated or charge.calculated_amount:
                yield Part(code, name, charge.calculated_amount, calculated)
            if adjustments or charge.ptb_amount:
                yield Part(code, f"{name}: PTB adjustments", charge.ptb_amount, adjustments)

    def rows(self) -> Iterator[dict[str, Any]]:
        """One for each charge code, with COLUMNS."""
        for charge in self.charges:
            yield {
                **vars(self),
                **vars(charge),
                "document_type": self.document_type,
                "total_amount": self.total_amount,
                "calculated_amount": charge.calculated_amount,
                "trade_dates": " ".join(sorted({item.trade_date.isoformat() for item in charge.items})),
                "run_types": " ".join(dict.fromkeys(item.run_type for item in charge.items)),
            }


def issued_invoices(
    session: Session, day_in_period: date | None = None, ba_id: str | None = None, numbers: Sequence[int] | None = None
) -> list[Invoice]:
    sql = f"""
        SELECT * FROM settlement.invoice_lines
        WHERE coalesce(CAST(:day AS date) BETWEEN period_start AND period_end, true) AND ba_id = coalesce(:ba_id, ba_id)
            AND {"true" if numbers is None else "invoice_id = ANY(:numbers)"}
        ORDER BY invoice_id, charge_code COLLATE "C"
    """
    rows = session.rows(sql, day=day_in_period, ba_id=ba_id, numbers=list(numbers or ()))
    if unknown := set(numbers or ()) - {row["invoice_id"] for row in rows}:
        raise UsageError(f"There is no invoice {min(unknown)} here. `settlement invoice --issued` lists them.")
    return [_invoice(list(lines)) for _, lines in groupby(rows, lambda row: row["invoice_id"])]


def _invoice(lines: Sequence[Mapping[Any, Any]]) -> Invoice:
    charges = [
        Charge(
            line["charge_code"],
            line["charge_name"],
            line["amount"],
            line["ptb_amount"],
            list(map(Item.from_json, line["items"])),
        )
        for line in lines
    ]
    heading = {field.name: lines[0][field.name] for field in fields(Invoice) if field.name != "charges"}
    return Invoice(**heading, charges=charges)


def date_spans(days: Sequence[date]) -> str:
    """Sorted dates as `2025-07-14, 2025-07-16 to 2025-07-20`."""
    spans = [[day for _, day in span] for _, span in groupby(enumerate(days), lambda at: at[1].toordinal() - at[0])]
    return ", ".join(f"{span[0]} to {span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def unsettled_notices(invoices: Sequence[Invoice]) -> list[str]:
    """One for each bill period that has trade dates with no current run."""
    notices = (
        f"The {each.bill_period} period {each.period_start} to {each.period_end} has trade dates that are not settled: "
        f"{date_spans(each.unsettled_dates)}. A later document will bill them."
        for each in invoices
        if each.unsettled_dates
    )
    return list(dict.fromkeys(notices))
