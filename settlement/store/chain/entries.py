"""The entries of the ledger that have manifests, and the rows that each is made of."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from settlement.store.database import Session

# By table, the rows of one entry, in the types of JSON.
Records = dict[str, list[dict[str, Any]]]

_ENTRIES_AT_ONCE = 200


class Kind(StrEnum):
    # A published run, or a void.
    RUN = "run"
    # The end of a run that published nothing.
    OUTCOME = "outcome"
    OVERRIDE = "override"
    WITHDRAWAL = "withdrawal"
    INVOICE = "invoice"
    RECOVERY = "recovery"
    WAIVER = "waiver"
    # One of the ISO's, and what an operator said of a variance from it.
    STATEMENT = "statement"
    MARK = "mark"


class LedgerEntry(NamedTuple):
    kind: Kind
    subject_id: int


def _digest(value: str) -> str:
    return f"encode(sha256(convert_to(CAST({value} AS text), 'UTF8')), 'hex')"


_REQUEST = f"""
    run_id, trade_date, run_type, run_type_given, requested_by, reason, dry_run, allow_missing, extracts_folder,
    code_version, catalog_id, {_digest("settings")} AS settings, override_ids, request_key, work_key, started_at
"""
_OUTCOME = f"""
    run_id, status, same_as_run_id, {_digest("findings")} AS findings, {_digest("files")} AS files,
    {_digest("timings")} AS timings, {_digest("preview")} AS preview, finished_at
"""
_DETERMINANTS = _digest("""
    jsonb_agg(
        jsonb_build_array(trade_date, determinant, calculation, slots_per_hour, block_no, value_count, source_files)
        ORDER BY determinant COLLATE "C"
    )
""")

# Stored manifests hold exactly these columns, so a later format may not change what a query gives for an existing
# entry. A run's values are not here: they follow from its files, formulas and overrides, which are, and `verify`
# recomputes them.
_QUERIES = {
    Kind.RUN: {
        "requests": f"SELECT run_id AS id, {_REQUEST} FROM settlement_ledger.requests",
        "outcomes": f"SELECT run_id AS id, {_OUTCOME} FROM settlement_ledger.outcomes WHERE status = 'published'",
        "catalogs": f"""
            SELECT run_id AS id, {_digest("document")} AS formulas
            FROM settlement_ledger.requests JOIN settlement_ledger.catalogs USING (catalog_id)
        """,
        "publications": """
            SELECT run_id AS id, trade_date, previous_run_id, position, fingerprint, calculations, published_at, is_void
            FROM settlement_ledger.publications
        """,
        "run_determinants": f"""
            SELECT run_id AS id, {_DETERMINANTS} AS determinants FROM settlement_ledger.run_determinants GROUP BY run_id
        """,
        "statement_lines": """
            SELECT run_id AS id, ba_id, charge_code, line_type, bill_period, current_amount, previous_amount, net_amount
            FROM settlement_ledger.statement_lines
        """,
        "overridden_values": """
            SELECT run_id AS id, override_id, attributes, slot, original_value, value
            FROM settlement_ledger.overridden_values
        """,
        "billed_lines": """
            SELECT redone_by AS id, run_id, ba_id, charge_code, line_type, invoice_id
            FROM settlement_ledger.billed_lines
        """,
    },
    Kind.OUTCOME: {
        "requests": f"""
            SELECT outcome_id AS id, {_REQUEST}
            FROM settlement_ledger.requests JOIN settlement_ledger.outcomes USING (run_id)
        """,
        "outcomes": f"SELECT outcome_id AS id, {_OUTCOME} FROM settlement_ledger.outcomes",
    },
    Kind.OVERRIDE: {
        "overrides": """
            SELECT override_id AS id, trade_date, determinant, cells, reason, created_by, created_at
            FROM settlement_ledger.overrides
        """,
    },
    Kind.WITHDRAWAL: {
        "override_withdrawals": """
            SELECT override_id AS id, reason, withdrawn_by, withdrawn_at FROM settlement_ledger.override_withdrawals
        """,
    },
    Kind.INVOICE: {
        "invoices": """
            SELECT invoice_id AS id, ba_id, bill_period, period_start, period_end, issued_by, issued_at, due_date,
                issuer, bill_to, payment_terms, unsettled_dates, reason
            FROM settlement_ledger.invoices
        """,
        "invoice_layouts": "SELECT invoice_id AS id, layout FROM settlement_ledger.invoice_layouts",
        "billed_lines": """
            SELECT invoice_id AS id, run_id, ba_id, charge_code, line_type FROM settlement_ledger.billed_lines
            WHERE redone_by IS NULL
        """,
        "invoice_lines": """
            SELECT invoice_id AS id, charge_code, amount, charge_name, ptb_amount, items
            FROM settlement_ledger.invoice_lines
        """,
    },
    Kind.RECOVERY: {
        "recoveries": """
            SELECT recovery_id AS id, lost_manifests, reason, recovered_by, recovered_at
            FROM settlement_ledger.recoveries
        """,
    },
    Kind.WAIVER: {
        "waivers": """
            SELECT waiver_id AS id, lost_manifests, reason, waived_by, waived_at FROM settlement_ledger.waivers
        """,
    },
    # These two have every column, so that `recover` can put them back.
    Kind.STATEMENT: {
        "iso_statements": """
            SELECT statement_id AS id, trade_date, run_type, type_no, coordinators, lines, files, reading,
                minimum_dollars, location, fingerprint, recorded_by, recorded_at
            FROM settlement_ledger.iso_statements
        """,
    },
    Kind.MARK: {
        "variance_marks": """
            SELECT mark_id AS id, trade_date, ba_id, charge_code, status, difference, case_number, reason, marked_by,
                marked_at
            FROM settlement_ledger.variance_marks
        """,
    },
}


def all_entries(session: Session) -> list[LedgerEntry]:
    """In the order in which they were made."""
    sql = """
        SELECT 'run' AS kind, run_id AS id, published_at AS made_at FROM settlement_ledger.publications
        UNION ALL SELECT 'outcome', outcome_id, finished_at FROM settlement_ledger.outcomes WHERE status <> 'published'
        UNION ALL SELECT 'override', override_id, created_at FROM settlement_ledger.overrides
        UNION ALL SELECT 'withdrawal', override_id, withdrawn_at FROM settlement_ledger.override_withdrawals
        UNION ALL SELECT 'invoice', invoice_id, issued_at FROM settlement_ledger.invoices
        UNION ALL SELECT 'recovery', recovery_id, recovered_at FROM settlement_ledger.recoveries
        UNION ALL SELECT 'waiver', waiver_id, waived_at FROM settlement_ledger.waivers
        UNION ALL SELECT 'statement', statement_id, recorded_at FROM settlement_ledger.iso_statements
        UNION ALL SELECT 'mark', mark_id, marked_at FROM settlement_ledger.variance_marks
        ORDER BY made_at, kind, id
    """
    return [LedgerEntry(Kind(row["kind"]), row["id"]) for row in session.rows(sql)]


def records_of(session: Session, entries: Sequence[LedgerEntry]) -> Iterator[Records]:
    """What the database now holds of each entry, in turn. Empty for one that it lacks."""
    for start in range(0, len(entries), _ENTRIES_AT_ONCE):
        some = entries[start : start + _ENTRIES_AT_ONCE]
        found: dict[LedgerEntry, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for kind in {entry.kind for entry in some}:
            ids = [entry.subject_id for entry in some if entry.kind is kind]
            for table, query in _QUERIES[kind].items():
                for row in map(dict, session.rows(f"SELECT * FROM ({query}) own WHERE id = ANY(:ids)", ids=ids)):
                    found[LedgerEntry(kind, row.pop("id"))][table].append(json.dumps(row, default=_as_text))
        for entry in some:
            yield {table: [json.loads(row) for row in sorted(rows)] for table, rows in found[entry].items()}


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def title(entry: LedgerEntry, records: Records) -> str:
    """Such as `Run 7 (T+9B) of 2025-07-15`."""
    kind, number = entry
    match kind, records:
        case Kind.RUN, {"requests": [run], "publications": [{"is_void": True, "previous_run_id": voided}]}:
            return f"The void of run {voided} of {run['trade_date']}"
        case Kind.RUN, {"requests": [run]}:
            return f"Run {number} ({run['run_type']}) of {run['trade_date']}"
        case Kind.OUTCOME, {"requests": [run], "outcomes": [outcome]}:
            return f"Run {run['run_id']} ({outcome['status']}) of {run['trade_date']}"
        case Kind.OVERRIDE, {"overrides": [override]}:
            return f"Override {number} of {override['determinant']} on {override['trade_date']}"
        case Kind.WITHDRAWAL, _:
            return f"The withdrawal of override {number}"
        case Kind.INVOICE, {"invoices": [invoice]}:
            return f"Invoice {number} to {invoice['ba_id']}"
        case Kind.STATEMENT, {"iso_statements": [statement]}:
            return f"The ISO's statement {number} of {statement['trade_date']}"
        case Kind.MARK, {"variance_marks": [mark]}:
            return f"Mark {number} ({mark['status']}) of {mark['ba_id']}'s variance on {mark['trade_date']}"
    return f"{kind.capitalize()} {number}"
