"""Issued documents in the ledger. Each is read back from there alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from datetime import date
from itertools import groupby
from typing import Any

from settlement.billing.invoicing.documents import FIRST_LAYOUT, Charge, Invoice, Item
from settlement.billing.invoicing.periods import Account
from settlement.errors import UsageError
from settlement.store.database import Session, to_json


def issued_invoices(
    session: Session, day_in_period: date | None = None, ba_id: str | None = None, numbers: Sequence[int] | None = None
) -> list[Invoice]:
    sql = f"""
        SELECT invoice_id, ba_id, bill_period, period_start, period_end FROM settlement_ledger.invoices
        WHERE coalesce(CAST(:day AS date) BETWEEN period_start AND period_end, true) AND ba_id = coalesce(:ba_id, ba_id)
            AND {"true" if numbers is None else "invoice_id = ANY(:numbers)"}
        ORDER BY invoice_id
    """
    rows = session.rows(sql, day=day_in_period, ba_id=ba_id, numbers=list(numbers or ()))
    if unknown := set(numbers or ()) - {row["invoice_id"] for row in rows}:
        raise UsageError(f"There is no invoice {min(unknown)} here. `settlement invoice --issued` lists them.")
    accounts = documents_of(session, set(map(Account.of, rows)))
    by_number = {each.invoice_id: each for documents in accounts.values() for each in documents}
    return [by_number[row["invoice_id"]] for row in rows]


def documents_of(session: Session, accounts: Collection[Account]) -> dict[Account, list[Invoice]]:
    """In the order of issue."""
    # OFFSET 0 forces a look-up by key, so that no other period's rows are read.
    sql = f"""
        SELECT l.*, coalesce(
            (SELECT layout FROM settlement_ledger.invoice_layouts WHERE invoice_id = l.invoice_id), {FIRST_LAYOUT}
        ) AS layout
        FROM jsonb_to_recordset(:accounts) AS own (period_start date, bill_period text, ba_id text)
        CROSS JOIN LATERAL (
            SELECT * FROM settlement.invoice_lines
            WHERE (period_start, bill_period, ba_id) = (own.period_start, own.bill_period, own.ba_id) OFFSET 0
        ) l
        ORDER BY invoice_id, charge_code COLLATE "C"
    """
    rows = session.rows(sql, accounts=to_json([account._asdict() for account in accounts]))
    documents: dict[Account, list[Invoice]] = {account: [] for account in accounts}
    for _, group in groupby(rows, lambda row: row["invoice_id"]):
        lines = list(group)
        earlier = documents[Account.of(lines[0])]
        earlier.append(_invoice(lines, list(earlier)))
    return documents


def _invoice(lines: Sequence[Mapping[Any, Any]], earlier: list[Invoice]) -> Invoice:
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
    heading = {each.name: lines[0][each.name] for each in fields(Invoice) if each.name in lines[0]}
    return Invoice(**heading, charges=charges, earlier=earlier)


def insert_invoices(session: Session, tables: Mapping[str, Sequence[Mapping[str, Any]]]) -> None:
    """By table, whole rows. The lines come last and in one statement, since they close an invoice."""
    for table in ("invoices", "invoice_layouts", "billed_lines", "invoice_lines"):
        session.rows(
            f"""
            INSERT INTO settlement_ledger.{table} OVERRIDING SYSTEM VALUE
            SELECT * FROM jsonb_populate_recordset(CAST(NULL AS settlement_ledger.{table}), :rows)
            """,
            rows=to_json(tables.get(table, [])),
        )
