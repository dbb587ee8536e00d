"""How a document prints: its charges, where they leave the period, and then each trade date."""

from collections.abc import Iterator, Sequence
from typing import Any

from reportlab.platypus import Flowable, Spacer, Table

from settlement.amounts import dollars
from settlement.billing.invoicing.documents import Invoice, PrintedRow
from settlement.billing.printing.pieces import (
    BOLD,
    INK,
    LABEL,
    PLAIN,
    QUIET,
    WIDTH,
    cell,
    heading,
    paragraph,
    ruled,
    terms_and_unsettled_dates,
)

_FIGURES = ("Quantity", "Rate (USD)", "Amount (USD)")
_FIGURE_WIDTHS = (120, 72, 100)
_TEXT_WIDTH = WIDTH - sum(_FIGURE_WIDTHS)
_FIGURES_RIGHT = ("ALIGN", (-3, 0), (-1, -1), "RIGHT")
_TOTAL = [
    ("FONT", (0, -1), (-1, -1), "VeraBold", 9),
    ("LINEABOVE", (0, -1), (-1, -1), 1, INK),
    ("NOSPLIT", (0, -2), (-1, -1)),
]


def content(invoice: Invoice) -> Iterator[Flowable]:
    yield from heading(invoice, invoice.due_label)
    if notice := invoice.correction_notice:
        yield from (cell([paragraph(notice, BOLD)]), Spacer(0, 6))
    yield _charges(invoice)
    yield Spacer(0, 8)
    yield cell([paragraph(invoice.payment_notice, BOLD)])
    yield Spacer(0, 4)
    yield from terms_and_unsettled_dates(invoice)
    yield from _period(invoice)
    yield Spacer(0, 18)
    yield _details(invoice)
    # Not a cell(), which may split and leave only its padding for a last page.
    yield Table([[[paragraph(note, LABEL) for note in invoice.notes()]]], [WIDTH], style=PLAIN)


def _charges(invoice: Invoice) -> Table:
    rows: list[list[Any]] = [["Charge", *_FIGURES]]
    style: list[Any] = []
    for part in invoice.parts():
        own, *by_rate = part.summary()
        rows.append([paragraph(own.label), *_figures(own)])
        for row in by_rate:
            at = len(rows)
            rows.append([row.label, *_figures(row)])
            style += [("TEXTCOLOR", (0, at), (-1, at), QUIET), ("LEFTPADDING", (0, at), (0, at), 20)]
    rows.append(["Total", "", "", dollars(invoice.total_amount)])
    return _table(rows, [_TEXT_WIDTH, *_FIGURE_WIDTHS], [*style, *_TOTAL])


def _period(invoice: Invoice) -> Iterator[Flowable]:
    if not invoice.earlier:
        first = f"Nothing was billed before, so the period now comes to {dollars(invoice.total_amount)}."
        yield cell([paragraph("The period so far", LABEL), paragraph(first)])
        return
    *lines, total = invoice.period_totals()
    rows: list[list[Any]] = [["The period so far", "Billed before", "This document", "Period now"]]
    rows += ([paragraph(line.label), *map(dollars, line.amounts)] for line in lines)
    rows.append([total.label, *map(dollars, total.amounts)])
    yield from (Spacer(0, 14), _table(rows, [WIDTH - 276, 92, 92, 92], _TOTAL))


def _details(invoice: Invoice) -> Table:
    rows: list[list[Any]] = [["Trade date", "Run type", "Code", *_FIGURES]]
    style: list[Any] = []
    for part in invoice.parts():
        for row in part.details():
            when, run_type = (str(row.item.trade_date), row.item.run_type) if row.item else (row.label, "")
            rows.append([when, paragraph(run_type), paragraph(part.charge_code), *_figures(row)])
        at = len(rows)
        rows.append([paragraph(part.label, BOLD), "", "", "", "", dollars(part.amount)])
        style += [("SPAN", (0, at), (4, at)), ("FONT", (5, at), (5, at), "VeraBold", 9)]
        style += [("NOSPLIT", (0, at - 1), (-1, at)), ("BOTTOMPADDING", (0, at), (-1, at), 9)]
    return _table(rows, [76, 76, _TEXT_WIDTH - 152, *_FIGURE_WIDTHS], style)


def _figures(row: PrintedRow) -> list[str]:
    return [row.quantity, row.rate, dollars(row.amount)]


def _table(rows: list[list[Any]], widths: Sequence[float], style: Sequence[Any]) -> Table:
    return ruled(rows, widths, [_FIGURES_RIGHT, *style])
