"""Runs and invoices as pages list them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from settlement.store.database import Session

Rows = Sequence[Mapping[Any, Any]]
Run = dict[str, Any]

# A run that was voided mends nothing.
_MENDED_BY = """
    SELECT refused.run_id, (
        SELECT min(run_id) FROM settlement.requests later
        WHERE later.trade_date = refused.trade_date AND later.run_id > refused.run_id
            AND NOT dry_run AND status IN ('published', 'unchanged')
    ) AS mended_by
    FROM settlement_ledger.requests refused WHERE run_id = ANY(:run_ids)
"""


def runs_between(session: Session, first: date, last: date) -> list[Run]:
    sql = "SELECT * FROM settlement.runs WHERE trade_date BETWEEN :first AND :last ORDER BY run_id"
    return with_standing(session, session.rows(sql, first=first, last=last))


def files_of(session: Session, run_ids: Sequence[int | None]) -> dict[int, list[str]]:
    """The names of the files that each run kept."""
    sql = """
        SELECT run_id, array_agg(source_file) AS names FROM settlement.run_files
        WHERE run_id = ANY(:run_ids) AND sha256 IS NOT NULL GROUP BY 1
    """
    return {row["run_id"]: row["names"] for row in session.rows(sql, run_ids=list(run_ids))} if run_ids else {}


def with_standing(session: Session, rows: Rows) -> list[Run]:
    """Rows of the view `runs`. Their `standing` is their status, unless they are superseded or mended."""
    runs = [{**row, "standing": row["status"], "mended_by": None} for row in rows]
    unpublished = [run["run_id"] for run in runs if run["status"] in ("refused", "failed", "started")]
    found = session.rows(_MENDED_BY, run_ids=unpublished) if unpublished else ()
    mended_by = {row["run_id"]: row["mended_by"] for row in found}
    for run in runs:
        if later := mended_by.get(run["run_id"]):
            run |= {"standing": "mended", "mended_by": later}
        elif run["status"] == "published" and not run["is_current"]:
            run["standing"] = "superseded"
    return runs


def invoices_where(session: Session, clauses: str, **values: object) -> Rows:
    """Newest first. `clauses` follow WHERE in a query of the ledger's table of invoices."""
    sql = f"""
        SELECT DISTINCT invoice_id, document_type, ba_id, period_start, period_end, issue_date, due_date, total_amount
        FROM settlement.invoice_lines WHERE invoice_id IN (
            SELECT invoice_id FROM settlement_ledger.invoices WHERE {clauses}
        ) ORDER BY invoice_id DESC
    """
    return session.rows(sql, **values)
