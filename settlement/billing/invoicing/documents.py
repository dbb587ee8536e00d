"""An invoice or payment advice, with all that it prints."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from settlement.amounts import cents, dollars
from settlement.billing.calendar import date_spans
from settlement.billing.invoicing.portions import Portion, by_rate
from settlement.billing.invoicing.rates import Priced
from settlement.billing.statements import PTB

# In place of a run type, on an item that takes back what an earlier document billed for a run that a restore lost.
REVERSAL = "REVERSAL"
# A document prints for ever in the layout that it was issued with.
FIRST_LAYOUT, LAYOUT = 1, 2
_CENT = Decimal("0.01")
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
    # They add up to the net.
    portions: list[Portion]

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Item":
        day, net = date.fromisoformat(data["trade_date"]), Decimal(data["net_amount"])
        # Documents of the first layout kept none.
        portions = list(map(Portion.from_json, data.get("portions", []))) or [Portion(net)]
        return cls(day, data["run_type"], data["line_type"], net, portions)

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {
            "trade_date": self.trade_date.isoformat(),
            "net_amount": f"{self.net_amount:f}",
            "portions": [each.as_json() for each in self.portions],
        }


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


class PrintedRow(NamedTuple):
    """A row of a printed table, to the cent."""

    label: str
    amount: Decimal
    priced: Priced | None = None
    item: Item | None = None

    @property
    def quantity(self) -> str:
        return self.priced.quantity_text if self.priced else ""

    @property
    def rate(self) -> str:
        return self.priced.rate_text if self.priced else ""


class PeriodTotal(NamedTuple):
    """What a period's documents have billed of one line."""

    label: str
    billed_before: Decimal
    amount: Decimal

    @property
    def amounts(self) -> tuple[Decimal, Decimal, Decimal]:
        """The last is what the period now comes to."""
        return self.billed_before, self.amount, self.billed_before + self.amount


@dataclass(frozen=True)
class Part:
    """A line as people read it: a charge code's calculated amount, or its PTB adjustments."""

    charge_code: str
    description: str
    amount: Decimal
    items: list[Item]
    is_ptb: bool = False

    @property
    def label(self) -> str:
        return f"{self.charge_code} {self.description}"

    @property
    def trade_dates(self) -> str:
        return date_spans(sorted({item.trade_date for item in self.items}))

    @property
    def run_types(self) -> str:
        return ", ".join(dict.fromkeys(item.run_type for item in self.items))

    def summary(self) -> list[PrintedRow]:
        """Its own row, with a quantity and rate if it has just one, and otherwise a row below it for each rate."""
        portions = by_rate(each for item in self.items for each in item.portions)
        if not any(each.priced for each in portions):
            return [PrintedRow(self.label, self.amount)]
        if len(portions) == 1 and abs(self.amount - portions[0].amount) <= _CENT:
            return [PrintedRow(self.label, self.amount, portions[0].priced)]
        without_rate = {item.run_type for item in self.items for each in item.portions if not each.priced}
        other = "Of which reversed" if without_rate == {REVERSAL} else "Of which with no rate"
        rows = [PrintedRow("Of which" if each.priced else other, cents(each.amount), each.priced) for each in portions]
        return [PrintedRow(self.label, self.amount), *rows, *self._remainder(rows)]

    def details(self) -> list[PrintedRow]:
        """A row for each rate of each item. They add up to its amount."""
        rows = [PrintedRow("", cents(each.amount), each.priced, item) for item in self.items for each in item.portions]
        return rows + self._remainder(rows)

    def _remainder(self, rows: Sequence[PrintedRow]) -> list[PrintedRow]:
        rest = self.amount - sum(row.amount for row in rows)
        # Documents of database format 2 listed no reversal of a lost run, so more than rounding may be left.
        return [PrintedRow("Rounding" if abs(rest) < 1 else "Earlier documents", rest)] if rest else []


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
    layout: int = LAYOUT
    # The coordinator's documents of the same period, in the order of issue.
    earlier: list["Invoice"] = field(default_factory=list, repr=False)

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

    @property
    def corrects(self) -> list["Invoice"]:
        """The earlier documents that billed any of its trade dates."""
        return [each for each in self.earlier if not self._trade_dates().isdisjoint(each._trade_dates())]

    def _trade_dates(self) -> set[date]:
        return {item.trade_date for charge in self.charges for item in charge.items}

    @property
    def correction_notice(self) -> str | None:
        names = [f"{each.name.lower()} of {each.issue_date}" for each in self.corrects]
        return f"Corrects {' and '.join(names)}." if names else None

    @property
    def due_label(self) -> str:
        return "Payment date" if self.total_amount < 0 else "Due date"

    @property
    def payment_notice(self) -> str:
        """Who pays whom, with no sign to misread."""
        amount, when = f"${dollars(abs(self.total_amount))}", f" by {self.due_date}" if self.due_date else ""
        if self.total_amount < 0:
            return f"{amount} is payable to you{when}. You have nothing to pay on this document."
        return f"{amount} is due from you{when}." if self.total_amount else "Nothing is due on this document."

    def notes(self) -> Iterator[str]:
        """For the foot of its details."""
        yield "A charge to the coordinator is positive, and a payment to it is negative."
        yield "Each charge is the period's exact amount, rounded once to cents, less what was billed before."
        items = [item for charge in self.charges for item in charge.items]
        if self.corrects or len({(item.trade_date, item.run_type) for item in items}) > len(self._trade_dates()):
            yield "A later run of a trade date bills only the change from the run before it."
        if any(item.run_type == REVERSAL for item in items):
            yield f"A {REVERSAL} takes back what an earlier document billed for a run that no longer stands."

    def period_totals(self) -> list[PeriodTotal]:
        """Each line of the period's documents up to this one, even if this one leaves it alone, and last the total."""
        labels, before, own = {}, defaultdict[tuple[str, bool], Decimal](Decimal), {}
        for document in [*self.earlier, self]:
            for part in document.parts():
                key = part.charge_code, part.is_ptb
                labels[key] = part.label
                if document is self:
                    own[key] = part.amount
                else:
                    before[key] += part.amount
        lines = [PeriodTotal(labels[key], before[key], own.get(key, Decimal(0))) for key in sorted(labels)]
        return [*lines, PeriodTotal("Total", sum(before.values(), Decimal(0)), self.total_amount)]

    def parts(self) -> Iterator[Part]:
        for charge in self.charges:
            code, name = charge.charge_code, charge.charge_name or f"Charge code {charge.charge_code}"
            adjustments = [item for item in charge.items if item.line_type == PTB]
            calculated = [item for item in charge.items if item.line_type != PTB]
            if calculated or charge.calculated_amount:
                yield Part(code, name, charge.calculated_amount, calculated)
            if adjustments or charge.ptb_amount:
                yield Part(code, f"{name}: PTB adjustments", charge.ptb_amount, adjustments, is_ptb=True)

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


def unsettled_notices(invoices: Sequence[Invoice]) -> list[str]:
    """One for each bill period that has trade dates with no current run."""
    notices = (
        f"The {each.bill_period} period {each.period_start} to {each.period_end} has trade dates that are not settled: "
        f"{date_spans(each.unsettled_dates)}. A later document will bill them."
        for each in invoices
        if each.unsettled_dates
    )
    return list(dict.fromkeys(notices))
