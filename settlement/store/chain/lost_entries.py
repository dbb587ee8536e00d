"""What a restore lost: which entries are still to be done again, and which invoices had already billed them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal

from settlement.store.chain.entries import Kind
from settlement.store.chain.manifests import Manifest, select_manifests
from settlement.store.database import Session

_Amounts = dict[tuple[str, str, str], Decimal]

_LOST = """
    SELECT manifest_no, document FROM settlement_ledger.manifests
    WHERE is_lost AND kind IN ('run', 'override', 'withdrawal') ORDER BY manifest_no
"""
_KEPT = """
    SELECT manifest_no, document FROM (
        SELECT 'run', run_id FROM settlement_ledger.publications WHERE trade_date = :day
        UNION ALL SELECT unnest(ARRAY['override', 'withdrawal']), override_id FROM settlement_ledger.overrides
        WHERE trade_date = :day
    ) entries (kind, subject_id)
    JOIN settlement_ledger.manifests USING (kind, subject_id) WHERE NOT is_lost
"""

# For each coordinator, charge code and line type of the date: if its unbilled nets come to just what was billed ahead
# up to some invoice, that invoice billed them. One that an earlier match has passed over is not gone back to.
_LINK = """
    WITH lines AS MATERIALIZED (
        SELECT l.*, b.invoice_id, b.redone_by FROM settlement.statement_lines l
        LEFT JOIN settlement_ledger.billed_lines b USING (run_id, ba_id, charge_code, line_type)
        WHERE trade_date = :day AND net_amount <> 0
    ), owed AS (
        SELECT ba_id, charge_code, line_type, sum(net_amount) FILTER (WHERE invoice_id IS NULL) AS total,
            coalesce(max(invoice_id) FILTER (WHERE redone_by IS NOT NULL), 0) AS last_matched
        FROM lines GROUP BY 1, 2, 3
    ), ahead AS (
        SELECT ba_id, charge_code, line_type, invoice_id,
            sum(amount) OVER (PARTITION BY ba_id, charge_code, line_type ORDER BY invoice_id) AS total
        FROM settlement_ledger.billed_ahead WHERE :day BETWEEN period_start AND period_end AND trade_date = :day
    ), matched AS (
        SELECT ba_id, charge_code, line_type, min(invoice_id) AS invoice_id
        FROM ahead JOIN owed USING (ba_id, charge_code, line_type, total) WHERE invoice_id >= last_matched
        GROUP BY 1, 2, 3
    )
    INSERT INTO settlement_ledger.billed_lines (run_id, ba_id, charge_code, line_type, invoice_id, redone_by)
    SELECT run_id, ba_id, charge_code, line_type, matched.invoice_id, :run_id
    FROM lines JOIN matched USING (ba_id, charge_code, line_type) WHERE lines.invoice_id IS NULL
"""


def link_redone_lines(session: Session, run_id: int, trade_date: date) -> None:
    """Marks as billed what the new run or void does again. Its publication has taken the ledger's lock."""
    if session.rows("SELECT 1 FROM settlement_ledger.manifests WHERE is_lost AND kind = 'invoice' LIMIT 1"):
        session.rows(_LINK, run_id=run_id, day=trade_date)


def still_to_redo(session: Session) -> dict[date, list[Manifest]]:
    """By trade date, in order, the lost entries that are neither done again nor waived. Invoices wait for them."""
    if not (lost := select_manifests(session, _LOST)):
        return {}
    sql = "SELECT unnest(lost_manifests) AS number FROM settlement_ledger.waivers"
    waived = {row["number"] for row in session.rows(sql)}
    waiting = {}
    for day, own in _by_date(session, lost).items():
        own = [each for each in own if each.number not in waived]
        if own and (left := _not_redone(own, select_manifests(session, _KEPT, day=day))):
            waiting[day] = left
    return waiting


def _by_date(session: Session, lost: Iterable[Manifest]) -> dict[date, list[Manifest]]:
    rows = session.rows("SELECT override_id, trade_date FROM settlement_ledger.overrides")
    date_of_override = {row["override_id"]: row["trade_date"] for row in rows}
    grouped = defaultdict(list)
    for manifest in lost:
        kind, subject_id = manifest.entry
        if kind is Kind.RUN:
            day = date.fromisoformat(manifest.records["requests"][0]["trade_date"])
        elif kind is Kind.OVERRIDE:
            day = date_of_override[subject_id] = date.fromisoformat(manifest.records["overrides"][0]["trade_date"])
        else:
            day = date_of_override[subject_id]
        grouped[day].append(manifest)
    return grouped


def _not_redone(lost: list[Manifest], kept: list[Manifest]) -> list[Manifest]:
    """Of one date. A new entry stands for a lost one of its kind, and a return to the lost amounts for them all."""
    waiting: list[Manifest] = []
    amounts: _Amounts = {}
    for manifest in sorted([*lost, *kept], key=lambda each: each.number):
        if manifest in lost:
            waiting.append(manifest)
            continue
        waiting = _unless_reached(waiting, amounts)
        done = next((each for each in waiting if each.entry.kind is manifest.entry.kind), None)
        # The last run is what applies the overrides, so it cannot be done before them.
        if done and (done is not waiting[-1] or len(waiting) == 1):
            waiting.remove(done)
        if manifest.entry.kind is Kind.RUN:
            amounts = _amounts(manifest)
    return _unless_reached(waiting, amounts)


def _unless_reached(waiting: list[Manifest], amounts: _Amounts) -> list[Manifest]:
    """Up to the last run or void, since an override that no run applied had changed no amount."""
    runs = [each for each in waiting if each.entry.kind is Kind.RUN]
    return waiting[: waiting.index(runs[-1]) + 1] if runs and _amounts(runs[-1]) != amounts else []


def _amounts(run: Manifest) -> _Amounts:
    lines: Iterable[Mapping[str, str]] = run.records.get("statement_lines", [])
    return {
        (line["ba_id"], line["charge_code"], line["line_type"]): amount
        for line in lines
        if (amount := Decimal(line["current_amount"]))
    }
