"""Invoices, with each charge's quantity and rate."""

from collections.abc import Sequence
from decimal import Decimal

from settlement.billing.invoicing.documents import FIRST_LAYOUT, Invoice, Part
from settlement.cli.screens.tables import show_rows


def show_invoices(invoices: Sequence[Invoice]) -> None:
    for each in invoices:
        rows: list[tuple[str, str, str, Decimal | None]] = []
        for part in each.parts():
            rows.append((part.label, part.trade_dates, part.run_types, part.amount))
            rows += _by_rate(part)
        totals = [len(rows)]
        rows.append(("Total", "", "", each.total_amount))
        dates = f"issued {each.issue_date}" + (f", due {each.due_date}" if each.due_date else "")
        title = f"{each.name} for {each.ba_id}, {each.period_start} to {each.period_end}"
        title += f"\n{dates.capitalize()}" if each.invoice_id else ""
        if each.earlier and each.layout != FIRST_LAYOUT:
            before, _, now = each.period_totals()[-1].amounts
            rows += [("Billed before", "", "", before), ("Period now", "", "", now)]
            title += f"\n{each.correction_notice}" if each.corrects else ""
        show_rows(("charge", "trade_dates", "run_types", "amount"), rows, title, totals=totals)


def _by_rate(part: Part) -> list[tuple[str, str, str, None]]:
    """With no amounts, so that the column adds up to the total."""
    return [(f"  {row.quantity} {row.priced.at_rate}", "", "", None) for row in part.summary() if row.priced]
