"""Bill periods, and which of them may have something left to bill."""

from calendar import monthrange
from collections.abc import Collection, Mapping
from datetime import date, timedelta
from typing import Any, NamedTuple

from settlement.store.database import Session

WEEKLY, MONTHLY = "weekly", "monthly"

_BILLED_AHEAD = "SELECT bill_period, trade_date FROM settlement_ledger.billed_ahead"


class Period(NamedTuple):
    """A span of trade dates: Monday to Sunday, or a calendar month."""

    bill_period: str
    period_start: date
    period_end: date

    @classmethod
    def of(cls, bill_period: str, trade_date: date) -> "Period":
        if bill_period == WEEKLY:
            monday = trade_date - timedelta(days=trade_date.weekday())
            return cls(bill_period, monday, monday + timedelta(days=6))
        _, last_day = monthrange(trade_date.year, trade_date.month)
        return cls(bill_period, trade_date.replace(day=1), trade_date.replace(day=last_day))

    @property
    def trade_dates(self) -> list[date]:
        return [self.period_start + timedelta(days=n) for n in range((self.period_end - self.period_start).days + 1)]


class Account(NamedTuple):
    """One coordinator's bill period. Documents are numbered in this order."""

    period_start: date
    bill_period: str
    ba_id: str
    period_end: date

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "Account":
        return cls(*(row[name] for name in cls._fields))


def periods_to_bill(session: Session, today: date, trade_date: date | None) -> set[Period]:
    """Those of the trade date, or else all that have ended and may have something to bill. It searches the ledger."""
    if trade_date:
        return {Period.of(kind, trade_date) for kind in (WEEKLY, MONTHLY)}
    sql = "SELECT bill_period, trade_date FROM settlement.billing_status WHERE invoice_id IS NULL"
    return _ended(session, sql, today) | open_periods(session, today)


def open_periods(session: Session, today: date) -> set[Period]:
    """Those that have ended and are noted as open. Finding them takes no longer as invoiced history grows."""
    sql = f"""
        SELECT kind AS bill_period, lower(dates) + generate_series(0, upper(dates) - lower(dates) - 1) AS trade_date
        FROM unnest(ARRAY['{WEEKLY}', '{MONTHLY}']) kind, unnest(settlement_ledger.open_dates_of(kind)) dates
    """
    return _ended(session, sql, today)


def _ended(session: Session, dates_sql: str, today: date) -> set[Period]:
    periods = {Period.of(**row) for row in session.rows(f"{dates_sql} UNION {_BILLED_AHEAD}")}
    return {period for period in periods if period.period_end < today}


def note_open(session: Session, examined: Collection[Period], still_open: Collection[Period]) -> None:
    """The caller holds the ledger's lock."""
    sql = """
        INSERT INTO settlement_ledger.open_dates (bill_period, trade_dates)
        SELECT :kind, now_open FROM settlement_ledger.open_dates_of(:kind) was_open, LATERAL (
            SELECT was_open - CAST(:examined AS datemultirange) + CAST(:still_open AS datemultirange)
        ) changed (now_open)
        WHERE now_open <> was_open
    """
    for kind in (WEEKLY, MONTHLY):
        session.rows(sql, kind=kind, examined=_multirange(examined, kind), still_open=_multirange(still_open, kind))


def _multirange(periods: Collection[Period], kind: str) -> str:
    spans = (f"[{each.period_start},{each.period_end}]" for each in periods if each.bill_period == kind)
    return f"{{{','.join(spans)}}}"
