"""Bills each coordinator the net amounts that no invoice has billed yet."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from settlement.store.database import Lock, Session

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
)

# A bill period is a span of trade dates: Monday to Sunday, or a calendar month. Without a date, all that have ended.
_UNBILLED = """
    WITH dated AS (
        SELECT *, CAST(date_trunc(unit, CAST(trade_date AS timestamp)) AS date) AS period_start
        FROM settlement.billing_status,
            LATERAL (SELECT CASE bill_period WHEN 'weekly' THEN 'week' ELSE 'month' END) u (unit)
        WHERE invoice_id IS NULL AND ba_id = coalesce(:ba_id, ba_id)
    ), unbilled AS (
        SELECT * FROM dated,
            LATERAL (SELECT CAST(period_start + CAST('1 ' || unit AS interval) AS date) - 1) e (period_end)
        WHERE coalesce(CAST(:day AS date) BETWEEN period_start AND period_end, period_end < :today)
    )
"""
_PERIOD = "ba_id, bill_period, period_start, period_end"


def issue_invoices(
    session: Session, day_in_period: date | None, today: date, ba_id: str | None, issued_by: str
) -> Sequence[Mapping[Any, Any]]:
    """The lines of the new documents. Each charge code's net is rounded once, to cents, ties away from zero."""
    session.lock(Lock.INVOICING)
    # One statement, so that a run published meanwhile is either wholly in or wholly out.
    new = session.rows(
        f"""
        {_UNBILLED}, issued AS (
            INSERT INTO settlement_ledger.invoices ({_PERIOD}, issued_by)
            SELECT DISTINCT {_PERIOD}, :issued_by FROM unbilled ORDER BY period_start, bill_period, ba_id
            RETURNING *
        )
        INSERT INTO settlement_ledger.billed_lines
        SELECT run_id, ba_id, charge_code, line_type, issued.invoice_id FROM unbilled JOIN issued USING ({_PERIOD})
        RETURNING invoice_id
        """,
        day=day_in_period,
        today=today,
        ba_id=ba_id,
        issued_by=issued_by,
    )
    invoice_ids = sorted({row["invoice_id"] for row in new})
    session.rows(
        """
        INSERT INTO settlement_ledger.invoice_lines
        SELECT invoice_id, charge_code, round(sum(net_amount), 2) FROM settlement.billing_status
        WHERE invoice_id = ANY(:invoice_ids) GROUP BY invoice_id, charge_code
        """,
        invoice_ids=invoice_ids,
    )
    return _lines(session, "invoice_id = ANY(:invoice_ids)", invoice_ids=invoice_ids)


def preview_invoices(
    session: Session, day_in_period: date | None, today: date, ba_id: str | None
) -> Sequence[Mapping[Any, Any]]:
    """What `issue_invoices` would bill, without using up invoice numbers."""
    sql = f"""
        {_UNBILLED}, lines AS (
            SELECT {_PERIOD}, charge_code, round(sum(net_amount), 2) AS amount
            FROM unbilled GROUP BY {_PERIOD}, charge_code
        )
        SELECT NULL AS invoice_id, 'PREVIEW' AS document_type, *,
            sum(amount) OVER (PARTITION BY {_PERIOD}) AS total_amount
        FROM lines ORDER BY period_start, bill_period, ba_id, charge_code
    """
    return session.rows(sql, day=day_in_period, today=today, ba_id=ba_id)


def issued_invoices(session: Session, day_in_period: date | None, ba_id: str | None) -> Sequence[Mapping[Any, Any]]:
    condition = (
        "coalesce(CAST(:day AS date) BETWEEN period_start AND period_end, true) AND ba_id = coalesce(:ba_id, ba_id)"
    )
    return _lines(session, condition, day=day_in_period, ba_id=ba_id)


def _lines(session: Session, condition: str, **values: Any) -> Sequence[Mapping[Any, Any]]:
    sql = (
        f"SELECT {', '.join(COLUMNS)} FROM settlement.invoice_lines WHERE {condition} ORDER BY invoice_id, charge_code"
    )
    return session.rows(sql, **values)
