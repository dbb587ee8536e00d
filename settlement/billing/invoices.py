"""Bills each coordinator what a period's runs come to, rounded once, less what its earlier documents billed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import polars as pl

from settlement.billing.charges import ChargeNames
from settlement.billing.documents import PTB, Charge, Invoice, Item, issued_invoices
from settlement.formula.trade_day import PACIFIC
from settlement.settings import Settings
from settlement.settings.invoicing import Invoicing
from settlement.store.database import Database, Session, to_json
from settlement.store.entries import Entry, Kind
from settlement.store.lake import open_lake
from settlement.store.manifests import recording

Row = Mapping[Any, Any]

# In the lake, where it outlives a restore of the database.
_LAST_NUMBER = "last-invoice-number.json"

# A bill period is a span of trade dates: Monday to Sunday, or a calendar month. Without a date, all that have ended.
_DUE = """
    WITH dated AS (
        SELECT *, CAST(date_trunc(unit, CAST(trade_date AS timestamp)) AS date) AS period_start
        FROM settlement.billing_status,
            LATERAL (SELECT CASE bill_period WHEN 'weekly' THEN 'week' ELSE 'month' END) u (unit)
        WHERE ba_id = coalesce(:ba_id, ba_id)
    ), due AS (
        SELECT * FROM dated,
            LATERAL (SELECT CAST(period_start + CAST('1 ' || unit AS interval) AS date) - 1) e (period_end)
        WHERE coalesce(CAST(:day AS date) BETWEEN period_start AND period_end, period_end < :today)
    )
"""
_PERIOD = "period_start, bill_period, ba_id, period_end"

_UNBILLED = f"""
    {_DUE}
    SELECT due.*, r.run_type, CASE WHEN p.is_void THEN p.previous_run_id END AS voided_run_id
    FROM due JOIN settlement_ledger.requests r USING (run_id) JOIN settlement_ledger.publications p USING (run_id)
    WHERE invoice_id IS NULL ORDER BY due.trade_date, p.position, line_type
"""

# Every charge code of a period that has something unbilled, so that earlier documents' rounding is taken up too.
_BALANCES = f"""
    {_DUE}, amounts AS (
        SELECT {_PERIOD}, charge_code, net_amount AS settled,
            CASE line_type WHEN '{PTB}' THEN net_amount ELSE 0 END AS settled_ptb, 0 AS invoiced, 0 AS invoiced_ptb
        FROM due
        UNION ALL
        SELECT {_PERIOD}, charge_code, 0, 0, amount, ptb_amount
        FROM settlement_ledger.invoices JOIN settlement_ledger.invoice_lines USING (invoice_id)
    )
    SELECT {_PERIOD}, charge_code, round(sum(settled), 2) - sum(invoiced) AS amount,
        round(sum(settled_ptb), 2) - sum(invoiced_ptb) AS ptb_amount
    FROM amounts WHERE ({_PERIOD}) IN (SELECT {_PERIOD} FROM due WHERE invoice_id IS NULL)
    GROUP BY {_PERIOD}, charge_code ORDER BY charge_code COLLATE "C"
"""


class _Period(NamedTuple):
    """Of one coordinator. Documents are numbered in this order."""

    period_start: date
    bill_period: str
    ba_id: str
    period_end: date


@dataclass(frozen=True)
class _Draft:
    invoice: Invoice
    statement_lines: list[Row]


def uninvoiced(session: Session, ended_before: date, ba_id: str | None = None) -> list[Row]:
    """What the next documents would bill: a row for each period, coordinator and charge code. It takes no lock."""
    balances = session.rows(_BALANCES, day=None, today=ended_before, ba_id=ba_id)
    return [row for row in balances if row["amount"] or row["ptb_amount"]]


def preview_invoices(settings: Settings, day_in_period: date | None = None, ba_id: str | None = None) -> list[Invoice]:
    """What `issue_invoices` would bill, without using up invoice numbers."""
    with Database(settings) as database, recording(database, open_lake(settings)) as chain:
        chain.check_not_behind()
        drafts = _drafts(chain.session, settings.invoicing, datetime.now(PACIFIC).date(), day_in_period, ba_id)
        return [draft.invoice for draft in drafts]


def issue_invoices(
    settings: Settings,
    day_in_period: date | None = None,
    ba_id: str | None = None,
    *,
    issued_by: str,
    reason: str | None = None,
    request_key: str | None = None,
) -> list[Invoice]:
    """The new documents. A period whose nets come to less than a cent gets none, and they wait for its next one."""
    lake = open_lake(settings)
    with Database(settings) as database, recording(database, lake, request_key) as chain:
        session = chain.session
        # From here on no run can be published, so each is either wholly in or wholly out.
        chain.bring_up_to_date()
        now = datetime.now(PACIFIC)
        drafts = list(_drafts(session, settings.invoicing, now.date(), day_in_period, ba_id))
        if not drafts:
            return []
        in_database = session.value("SELECT coalesce(max(invoice_id), 0) FROM settlement_ledger.invoices")
        first = max(in_database, lake.read_json(_LAST_NUMBER) or 0) + 1
        numbers = range(first, first + len(drafts))
        _write(session, dict(zip(numbers, drafts, strict=True)), now, issued_by, reason)
        chain.add(*(Entry(Kind.INVOICE, number) for number in numbers))
        issued = issued_invoices(session, numbers=numbers)
        # Before the commit: a crash may skip a number, but can never let one be used twice.
        lake.write_json(_LAST_NUMBER, numbers[-1])
    return issued


def _drafts(session: Session, terms: Invoicing, today: date, day: date | None, ba_id: str | None) -> Iterator[_Draft]:
    unbilled, balances = (
        _by_period(session.rows(sql, day=day, today=today, ba_id=ba_id)) for sql in (_UNBILLED, _BALANCES)
    )
    settled = {row["trade_date"] for row in session.rows("SELECT trade_date FROM settlement_ledger.current_runs")}
    names = ChargeNames.stored(session)
    for period, lines in sorted(unbilled.items()):
        charges = [_charge(balance, lines, names) for balance in balances[period]]
        if not any(charge.amount or charge.ptb_amount for charge in charges):
            continue
        days = pl.date_range(period.period_start, period.period_end, eager=True)
        invoice = Invoice(
            invoice_id=None,
            **period._asdict(),
            issue_date=today,
            due_date=today + timedelta(days=terms.payment_days),
            issuer=terms.issuer,
            bill_to=terms.coordinators.get(period.ba_id),
            payment_terms=terms.payment_terms,
            unsettled_dates=[each for each in days if each not in settled],
            charges=[charge for charge in charges if charge.amount or charge.ptb_amount or charge.items],
        )
        yield _Draft(invoice, lines)


def _by_period(rows: Sequence[Row]) -> dict[_Period, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[_Period(*(row[name] for name in _Period._fields))].append(row)
    return grouped


def _charge(balance: Row, unbilled: Sequence[Row], names: ChargeNames) -> Charge:
    code = balance["charge_code"]
    lines = [line for line in unbilled if line["charge_code"] == code]
    # A run voided before it was invoiced is no concern of the coordinator's, so neither it nor its void is listed.
    cancelled = {line["run_id"] for line in lines} & {line["voided_run_id"] for line in lines}
    items = [
        Item(line["trade_date"], line["run_type"], line["line_type"], line["net_amount"])
        for line in lines
        if cancelled.isdisjoint((line["run_id"], line["voided_run_id"]))
    ]
    return Charge(code, names.get(code), balance["amount"], balance["ptb_amount"], items)


def _write(session: Session, drafts: Mapping[int, _Draft], now: datetime, issued_by: str, reason: str | None) -> None:
    tables: dict[str, list[dict[str, Any]]] = {"invoices": [], "billed_lines": [], "invoice_lines": []}
    for number, draft in drafts.items():
        own = {"invoice_id": number}
        heading = {name: value for name, value in vars(draft.invoice).items() if name != "charges"}
        tables["invoices"].append(heading | own | {"issued_at": now, "issued_by": issued_by, "reason": reason or None})
        tables["billed_lines"] += [{**line, **own} for line in draft.statement_lines]
        tables["invoice_lines"] += [
            vars(charge) | own | {"items": [item.as_json() for item in charge.items]}
            for charge in draft.invoice.charges
        ]
    insert_invoices(session, tables)


def insert_invoices(session: Session, tables: Mapping[str, Sequence[Row]]) -> None:
    """By table, whole rows. The lines come last and in one statement, since they close an invoice."""
    for table in ("invoices", "billed_lines", "invoice_lines"):
        session.rows(
            f"""
            INSERT INTO settlement_ledger.{table} OVERRIDING SYSTEM VALUE
            SELECT * FROM jsonb_populate_recordset(CAST(NULL AS settlement_ledger.{table}), :rows)
            """,
            rows=to_json(tables.get(table, [])),
        )
