"""Bills each coordinator what a period's runs come to, rounded once, less what its earlier documents billed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, partial
from typing import Any

from settlement.billing.charges import ChargeNames
from settlement.billing.invoicing.documents import REVERSAL, Charge, Invoice, Item
from settlement.billing.invoicing.issued import documents_of, insert_invoices, issued_invoices
from settlement.billing.invoicing.periods import Account, Period, note_open, open_periods, periods_to_bill
from settlement.billing.invoicing.portions import Portions
from settlement.billing.statements import PTB
from settlement.errors import SettlementError
from settlement.formula.trade_day import PACIFIC
from settlement.settings import Settings
from settlement.store.chain.entries import Kind
from settlement.store.chain.lost_entries import still_to_redo
from settlement.store.chain.manifests import open_chain
from settlement.store.database import Session, to_json

Row = Mapping[Any, Any]

# In the lake, where it outlives a restore of the database.
_LAST_NUMBER = "last-invoice-number.json"

# OFFSET 0 forces a look-up by key, so that no other period's rows are read.
_LINES = """
    WITH periods AS (
        SELECT * FROM jsonb_to_recordset(:periods) AS given (bill_period text, period_start date, period_end date)
    ), lines AS (
        SELECT own.*, p.*, l.* FROM periods own
        CROSS JOIN LATERAL (
            SELECT run_id, trade_date, position, CASE WHEN is_void THEN previous_run_id END AS voided_run_id, (
                SELECT run_type FROM settlement_ledger.requests WHERE run_id = publications.run_id
            ) FROM settlement_ledger.publications WHERE trade_date BETWEEN own.period_start AND own.period_end OFFSET 0
        ) p
        CROSS JOIN LATERAL (
            SELECT ba_id, charge_code, line_type, current_amount, previous_amount, net_amount, invoice_id
            FROM settlement_ledger.statement_lines
            LEFT JOIN settlement_ledger.billed_lines USING (run_id, ba_id, charge_code, line_type)
            WHERE run_id = p.run_id AND bill_period = own.bill_period AND ba_id = coalesce(:ba_id, ba_id)
                AND net_amount <> 0
            OFFSET 0
        ) l
    ), reversals AS (
        SELECT bill_period, period_start, period_end, ba_id, trade_date, charge_code, line_type,
            -sum(amount) AS net_amount
        FROM settlement_ledger.billed_ahead JOIN periods USING (bill_period, period_start, period_end)
        WHERE ba_id = coalesce(:ba_id, ba_id) GROUP BY 1, 2, 3, 4, 5, 6, 7 HAVING sum(amount) <> 0
    )
"""
_ACCOUNT = "period_start, bill_period, ba_id, period_end"
_ITEM = f"{_ACCOUNT}, trade_date, charge_code, line_type, net_amount"

_UNBILLED = f"""
    {_LINES}
    SELECT {_ITEM}, current_amount, previous_amount, run_id, voided_run_id, position, run_type FROM lines
    WHERE invoice_id IS NULL
    UNION ALL SELECT {_ITEM}, NULL, NULL, NULL, NULL, 0, '{REVERSAL}' FROM reversals
    ORDER BY trade_date, position, line_type
"""

# Every charge code of an account that has something unbilled, so that earlier documents' rounding is taken up too.
_BALANCES = f"""
    {_LINES}, amounts AS (
        SELECT {_ACCOUNT}, charge_code, invoice_id IS NULL AS is_unbilled, net_amount AS settled,
            CASE line_type WHEN '{PTB}' THEN net_amount ELSE 0 END AS settled_ptb, 0 AS invoiced, 0 AS invoiced_ptb
        FROM lines
        UNION ALL SELECT {_ACCOUNT}, charge_code, true, 0, 0, 0, 0 FROM reversals
        UNION ALL
        SELECT {_ACCOUNT}, charge_code, false, 0, 0, amount, ptb_amount FROM periods own
        CROSS JOIN LATERAL (
            SELECT invoice_id, ba_id FROM settlement_ledger.invoices
            WHERE (period_start, bill_period) = (own.period_start, own.bill_period) AND ba_id = coalesce(:ba_id, ba_id)
            OFFSET 0
        ) i
        CROSS JOIN LATERAL (SELECT * FROM settlement_ledger.invoice_lines WHERE invoice_id = i.invoice_id OFFSET 0) l
    ), balances AS (
        SELECT {_ACCOUNT}, charge_code, round(sum(settled), 2) - sum(invoiced) AS amount,
            round(sum(settled_ptb), 2) - sum(invoiced_ptb) AS ptb_amount,
            bool_or(bool_or(is_unbilled)) OVER (PARTITION BY {_ACCOUNT}) AS has_unbilled
        FROM amounts GROUP BY {_ACCOUNT}, charge_code
    )
    SELECT {_ACCOUNT}, charge_code, amount, ptb_amount FROM balances WHERE has_unbilled ORDER BY charge_code COLLATE "C"
"""


@dataclass(frozen=True)
class _Draft:
    invoice: Invoice
    statement_lines: list[Row]


def uninvoiced(session: Session, ended_before: date, ba_id: str | None = None) -> list[Row]:
    """What the next documents would bill: a row for each period, coordinator and charge code. It takes no lock."""
    session.read_by_key()
    return _owed(session, open_periods(session, ended_before), ba_id)


def _owed(session: Session, periods: set[Period], ba_id: str | None) -> list[Row]:
    return [row for row in _select(session, _BALANCES, periods, ba_id) if row["amount"] or row["ptb_amount"]]


def _select(session: Session, sql: str, periods: set[Period], ba_id: str | None) -> Sequence[Row]:
    return session.rows(sql, periods=to_json([period._asdict() for period in periods]), ba_id=ba_id)


def preview_invoices(settings: Settings, day_in_period: date | None = None, ba_id: str | None = None) -> list[Invoice]:
    """What `issue_invoices` would bill, without using up invoice numbers."""
    with open_chain(settings) as chain:
        chain.check_not_behind()
        today = datetime.now(PACIFIC).date()
        periods = periods_to_bill(chain.session, today, day_in_period)
        return [draft.invoice for draft in _drafts(chain.session, settings, today, periods, ba_id)]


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
    with open_chain(settings, request_key) as chain:
        session = chain.session
        # From here on no run can be published, so each is either wholly in or wholly out.
        chain.bring_up_to_date()
        now = datetime.now(PACIFIC)
        periods = periods_to_bill(session, now.date(), day_in_period)
        drafts = list(_drafts(session, settings, now.date(), periods, ba_id))
        # The drafts leave nothing to bill in these periods, but to other coordinators.
        owed = [] if ba_id is None else _owed(session, periods, None)
        still_open = {Period.of(row["bill_period"], row["period_start"]) for row in owed if row["ba_id"] != ba_id}
        note_open(session, periods, still_open)
        if not drafts:
            return []
        in_database = session.value("SELECT coalesce(max(invoice_id), 0) FROM settlement_ledger.invoices")
        first = max(in_database, chain.lake.read_json(_LAST_NUMBER) or 0) + 1
        numbers = range(first, first + len(drafts))
        _write(session, dict(zip(numbers, drafts, strict=True)), now, issued_by, reason)
        chain.add(Kind.INVOICE, *numbers)
        issued = issued_invoices(session, numbers=numbers)
        # Before the commit: a crash may skip a number, but can never let one be used twice.
        chain.lake.write_json(_LAST_NUMBER, numbers[-1])
    return issued


def _drafts(
    session: Session, settings: Settings, today: date, periods: set[Period], ba_id: str | None
) -> Iterator[_Draft]:
    session.read_by_key()
    unbilled, balances = (_by_account(_select(session, sql, periods, ba_id)) for sql in (_UNBILLED, _BALANCES))
    unsettled = cache(partial(_unsettled_dates, session, settings.schedule.first_trade_date))
    names, to_redo, portions = ChargeNames.stored(session), still_to_redo(session), Portions(session)
    terms, issued = settings.invoicing, documents_of(session, unbilled.keys())
    for account, lines in sorted(unbilled.items()):
        charges = [_charge(balance, lines, names, portions) for balance in balances[account]]
        if not any(charge.amount or charge.ptb_amount for charge in charges):
            continue
        period = Period.of(account.bill_period, account.period_start)
        if lost := [manifest.title for day in period.trade_dates for manifest in to_redo.get(day, [])]:
            raise SettlementError(
                f"Nothing was issued, since a restore lost entries of {period.period_start} to {period.period_end} "
                f"that have not been done again: {'; '.join(lost)}. Do them again, bill another period with --period, "
                "or go on without them with `settlement recover --waive`."
            )
        is_payable = sum(charge.amount for charge in charges) > 0
        invoice = Invoice(
            invoice_id=None,
            **account._asdict(),
            issue_date=today,
            due_date=today + timedelta(days=terms.payment_days),
            issuer=terms.issuer,
            bill_to=terms.coordinators.get(account.ba_id),
            # They tell the coordinator how to pay.
            payment_terms=terms.payment_terms if is_payable else None,
            unsettled_dates=unsettled(period),
            charges=[charge for charge in charges if charge.amount or charge.ptb_amount or charge.items],
            earlier=issued[account],
        )
        yield _Draft(invoice, [line for line in lines if line["run_id"]])


def _unsettled_dates(session: Session, first_trade_date: date | None, period: Period) -> list[date]:
    """No run is expected before the schedule's first date, or else the ledger's, unless someone has asked for one."""
    sql = """
        SELECT NOT EXISTS (SELECT FROM settlement_ledger.current_runs WHERE trade_date = :day) AND (
            :day >= coalesce(:first, (SELECT trade_date FROM settlement_ledger.current_runs ORDER BY 1 LIMIT 1))
            OR EXISTS (SELECT FROM settlement_ledger.requests WHERE trade_date = :day AND NOT dry_run)
        )
    """
    return [day for day in period.trade_dates if session.value(sql, day=day, first=first_trade_date)]


def _by_account(rows: Sequence[Row]) -> dict[Account, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[Account.of(row)].append(row)
    return grouped


def _charge(balance: Row, unbilled: Sequence[Row], names: ChargeNames, portions: Portions) -> Charge:
    code = balance["charge_code"]
    lines = [line for line in unbilled if line["charge_code"] == code]
    # A run voided before it was invoiced is no concern of the coordinator's, so neither it nor its void is listed.
    cancelled = {line["run_id"] for line in lines if line["run_id"]} & {line["voided_run_id"] for line in lines}
    items = [
        Item(line["trade_date"], line["run_type"], line["line_type"], line["net_amount"], portions.of(line))
        for line in lines
        if cancelled.isdisjoint((line["run_id"], line["voided_run_id"]))
    ]
    return Charge(code, names.get(code), balance["amount"], balance["ptb_amount"], items)


def _write(session: Session, drafts: Mapping[int, _Draft], now: datetime, issued_by: str, reason: str | None) -> None:
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for number, draft in drafts.items():
        own = {"invoice_id": number}
        heading = {name: value for name, value in vars(draft.invoice).items() if name not in ("charges", "earlier")}
        tables["invoices"].append(heading | own | {"issued_at": now, "issued_by": issued_by, "reason": reason or None})
        tables["invoice_layouts"].append(own | {"layout": draft.invoice.layout})
        tables["billed_lines"] += [{**line, **own} for line in draft.statement_lines]
        tables["invoice_lines"] += [
            vars(charge) | own | {"items": [item.as_json() for item in charge.items]}
            for charge in draft.invoice.charges
        ]
    insert_invoices(session, tables)
