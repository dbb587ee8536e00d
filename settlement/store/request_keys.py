"""Carries a request out once, however often a scheduler repeats it."""

from settlement.errors import SettlementError
from settlement.formula.trade_day import PACIFIC
from settlement.store.database import Session


class AlreadyDone(SettlementError):
    pass


def claim(session: Session, request_key: str) -> None:
    """The key is used up if this transaction commits. A second claim waits to learn whether it does."""
    sql = "INSERT INTO settlement_ledger.request_keys (request_key) VALUES (:key) ON CONFLICT DO NOTHING RETURNING 1"
    if not session.value(sql, key=request_key):
        sql = "SELECT done_at FROM settlement_ledger.request_keys WHERE request_key = :key"
        done_at = session.value(sql, key=request_key).astimezone(PACIFIC)
        raise AlreadyDone(f"This request was carried out at {done_at:%Y-%m-%d %H:%M %Z}, and is not repeated.")


def is_claimed(session: Session, request_key: str) -> bool:
    return bool(session.rows("SELECT 1 FROM settlement_ledger.request_keys WHERE request_key = :key", key=request_key))
