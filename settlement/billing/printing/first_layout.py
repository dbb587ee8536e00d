"""How documents issued before database format 5 print."""

from collections.abc import Iterator
from typing import Any

from reportlab.platypus import Flowable, Spacer, Table

from settlement.amounts import dollars
from settlement.billing.invoicing.documents import Invoice
from settlement.billing.printing.pieces import BOLD, INK, WIDTH, heading, paragraph, ruled, terms_and_unsettled_dates
from settlement.billing.statements import PTB


def content(invoice: Invoice) -> Iterator[Flowable]:
    yield from heading(invoice, "Due date")
    yield _summary(invoice)
    yield Spacer(0, 12)
    yield from terms_and_unsettled_dates(invoice)
    yield Spacer(0, 14)
    yield _details(invoice)


def _summary(invoice: Invoice) -> Table:
    rows: list[list[Any]] = [["Charge code", "Description", "Amount (USD)"]]
    rows += (
        [paragraph(part.charge_code), paragraph(part.description), dollars(part.amount)] for part in invoice.parts()
    )
    total = invoice.total_amount
    rows.append(["", "Total, payable to you" if total < 0 else "Total due", dollars(total)])
    last = [("FONT", (0, -1), (-1, -1), "VeraBold", 10), ("LINEABOVE", (0, -1), (-1, -1), 1, INK)]
    return ruled(rows, [85, WIDTH - 235, 150], last)


def _details(invoice: Invoice) -> Table:
    rows: list[list[Any]] = [["Trade date", "Run type", "Charge code", "Line", "Net (USD)"]]
    style: list[Any] = []
    for part in invoice.parts():
        for label, amount, _, item in part.details():
            if item:
                line = "PTB adjustment" if item.line_type == PTB else item.line_type.capitalize()
                rows.append(
                    [str(item.trade_date), paragraph(item.run_type), paragraph(part.charge_code), line, dollars(amount)]
                )
            else:
                rows.append(["", "", paragraph(part.charge_code), label, dollars(amount)])
        at = len(rows)
        rows.append([paragraph(part.label, BOLD), "", "", "", dollars(part.amount)])
        style += [("SPAN", (0, at), (3, at)), ("FONT", (4, at), (4, at), "VeraBold", 9)]
        style += [("NOSPLIT", (0, at - 1), (-1, at)), ("BOTTOMPADDING", (0, at), (-1, at), 9)]
    return ruled(rows, [85, 80, 85, WIDTH - 400, 150], style)
