"""Lets a ledger go on from a dump that is older than its lake."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from settlement.billing.invoicing.issued import insert_invoices
from settlement.errors import SettlementError, UsageError
from settlement.settings import Settings
from settlement.store.chain.entries import Kind, all_entries, records_of
from settlement.store.chain.lost_entries import still_to_redo
from settlement.store.chain.manifests import Chain, Manifest, open_chain
from settlement.store.database import Session, to_json
from settlement.store.users import required_reason

# For each kind of id that manifests hold, the table and column that give it out.
_IDS = {
    Kind.RUN: ("requests", "run_id"),
    Kind.OUTCOME: ("outcomes", "outcome_id"),
    Kind.OVERRIDE: ("overrides", "override_id"),
    Kind.WAIVER: ("waivers", "waiver_id"),
    Kind.STATEMENT: ("iso_statements", "statement_id"),
    Kind.MARK: ("variance_marks", "mark_id"),
}


def recover(settings: Settings, *, reason: str, recovered_by: str) -> list[Manifest]:
    """The manifests of what the restore lost. Its invoices, and the ISO's statements and marks, are put back."""
    reason = required_reason(reason)
    with open_chain(settings) as chain:
        session = chain.session
        chain.lock()
        ahead = _only_in_lake(chain)
        recorded = {manifest.entry for manifest in chain.in_database("NOT is_lost")}
        lost = []
        for manifest, records in zip(ahead, records_of(session, [each.entry for each in ahead]), strict=True):
            is_lost = records != manifest.records or manifest.entry in recorded
            chain.keep(manifest, is_lost)
            if is_lost:
                lost.append(manifest)
            else:
                recorded.add(manifest.entry)
        _put_back_invoices(session, [each for each in lost if each.entry.kind is Kind.INVOICE])
        _put_back_rows(session, [each for each in lost if each.entry.kind in (Kind.STATEMENT, Kind.MARK)])
        _skip_ids(session, lost)
        numbers = [each.number for each in lost]
        session.insert("recoveries", lost_manifests=numbers, reason=reason, recovered_by=recovered_by)
        chain.append([entry for entry in all_entries(session) if entry not in recorded])
    return lost


def waive(settings: Settings, *, reason: str, waived_by: str) -> list[Manifest]:
    """Gives up the lost entries that invoices wait for. A later document reverses whatever was billed for them."""
    reason = required_reason(reason)
    with open_chain(settings) as chain:
        chain.bring_up_to_date()
        lost = [manifest for own in still_to_redo(chain.session).values() for manifest in own]
        if not lost:
            raise UsageError("No invoice waits for a lost entry, so there is nothing to waive.")
        numbers = sorted(each.number for each in lost)
        waiver_id = chain.session.insert(
            "waivers", "waiver_id", lost_manifests=numbers, reason=reason, waived_by=waived_by
        )
        chain.add(Kind.WAIVER, waiver_id)
    return lost


def _only_in_lake(chain: Chain) -> list[Manifest]:
    last, ahead = chain.last(), []
    for number in range(last.number + 1 if last else 1, chain.last_number_in_lake() + 1):
        manifest = chain.in_lake(number)
        if not manifest or not manifest.is_readable or manifest.previous_sha256 != (last.sha256 if last else None):
            raise SettlementError(
                f"{chain.lake.root / chain.path(number)} is missing, or does not follow from the manifest before it. "
                "Restore the lake's manifests from a backup. Nothing was changed."
            )
        ahead.append(last := manifest)
    if not ahead:
        raise UsageError("The database is not behind its lake, so there is nothing to recover.")
    return ahead


def _put_back_invoices(session: Session, lost: Sequence[Manifest]) -> None:
    """Their periods' next documents then bill only the difference. Links to lost runs are made as those are redone."""
    present = {row["invoice_id"] for row in session.rows("SELECT invoice_id FROM settlement_ledger.invoices")}
    sql = "SELECT run_id, ba_id, charge_code, line_type FROM settlement.billing_status WHERE invoice_id IS NULL"
    unbilled = {tuple(row.values()) for row in session.rows(sql)}
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for number, records in {each.entry.subject_id: each.records for each in lost}.items():
        if number not in present:
            links = [link for link in records.get("billed_lines", []) if tuple(link.values()) in unbilled]
            for table, rows in (records | {"billed_lines": links}).items():
                tables[table] += [row | {"invoice_id": number} for row in rows]
    insert_invoices(session, tables)


def _put_back_rows(session: Session, lost: Sequence[Manifest]) -> None:
    """Entries of one row, which rests on no other."""
    for manifest in lost:
        table, column = _IDS[manifest.entry.kind]
        sql = f"""
            INSERT INTO settlement_ledger.{table} OVERRIDING SYSTEM VALUE
            SELECT * FROM jsonb_populate_record(CAST(NULL AS settlement_ledger.{table}), :row) ON CONFLICT DO NOTHING
        """
        session.rows(sql, row=to_json(manifest.records[table][0] | {column: manifest.entry.subject_id}))


def _skip_ids(session: Session, lost: Sequence[Manifest]) -> None:
    """A lost run or override may be named in someone's records, so its id is not given out again."""
    for kind, (table, column) in _IDS.items():
        used = max((each.entry.subject_id for each in lost if each.entry.kind is kind), default=0)
        sql = "SELECT setval(own, greatest(nextval(own), :used)) FROM pg_get_serial_sequence(:table, :column) own"
        if used:
            session.value(sql, table=f"settlement_ledger.{table}", column=column, used=used)
