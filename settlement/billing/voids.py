"""Voids a date's current run: an entry that reverses its amounts, after which the run before it counts again."""

from dataclasses import dataclass, replace
from datetime import date

from settlement.billing.statements import Line, stored_statement, write_statement
from settlement.errors import UsageError
from settlement.settings import Settings
from settlement.shipped import code_version
from settlement.store import runs
from settlement.store.chain.entries import Kind
from settlement.store.chain.manifests import open_chain
from settlement.store.database import Lock, Session
from settlement.store.runs import RunRecord
from settlement.store.users import required_reason


@dataclass(frozen=True)
class VoidResult:
    # None for a dry run.
    void_id: int | None
    voided: RunRecord
    restored: RunRecord | None
    statement: list[Line]
    # Those that billed the voided run.
    invoice_ids: list[int]

    @property
    def headline(self) -> str:
        run = f"run {self.voided.run_id} ({self.voided.run_type}) of {self.voided.trade_date}"
        current = f"Run {self.restored.run_id} ({self.restored.run_type})" if self.restored else "No run"
        said = f"Voided {run}. {current} is" if self.void_id else f"Dry run: this would void {run}. {current} would be"
        billed = ", ".join(map(str, self.invoice_ids))
        if not billed:
            return f"{said} current."
        documents = "documents" if len(self.invoice_ids) > 1 else "document"
        return f"{said} current. The next invoice reverses what {documents} {billed} billed for it."


def void_run(
    settings: Settings,
    trade_date: date,
    *,
    reason: str,
    voided_by: str,
    run_id: int | None = None,
    dry_run: bool = False,
    request_key: str | None = None,
) -> VoidResult:
    """With `run_id`, only if that is the current run, so that a repeated request does not void a second one."""
    reason = required_reason(reason)
    with open_chain(settings, request_key) as chain:
        session = chain.session
        session.lock(Lock.PUBLICATION, trade_date)
        chain.check_not_behind()
        voided = runs.published_run(session, trade_date, None)
        if run_id not in (None, voided.run_id):
            raise UsageError(f"Only the current run of {trade_date} can be voided: run {voided.run_id}, not {run_id}.")
        lines = reversal(stored_statement(session, voided.run_id))
        void_id = None
        if not dry_run:
            void_id = _write_void(session, voided, lines, reason, voided_by)
            chain.add(Kind.RUN, void_id)
        restored = None if voided.previous_run_id is None else runs.get_run(session, voided.previous_run_id)
        sql = "SELECT DISTINCT invoice_id FROM settlement_ledger.billed_lines WHERE run_id = :run_id ORDER BY 1"
        invoice_ids = [row["invoice_id"] for row in session.rows(sql, run_id=voided.run_id)]
    return VoidResult(void_id, voided, restored, lines, invoice_ids)


def reversal(lines: list[Line]) -> list[Line]:
    return [replace(line, current_amount=line.previous_amount, previous_amount=line.current_amount) for line in lines]


def _write_void(session: Session, voided: RunRecord, lines: list[Line], reason: str, voided_by: str) -> int:
    void_id: int = session.insert(
        "requests",
        "run_id",
        trade_date=voided.trade_date,
        run_type=runs.VOID_RUN_TYPE,
        run_type_given=True,
        requested_by=voided_by,
        reason=reason,
        dry_run=False,
        allow_missing=False,
        extracts_folder="",
        code_version=code_version(),
        catalog_id=voided.catalog_id,
        settings="{}",
        override_ids=[],
    )
    write_statement(session, void_id, lines)
    runs.record_outcome(session, void_id, runs.PUBLISHED, [], [], {})
    runs.record_publication(session, void_id, voided.trade_date, voided.run_id, "", [], is_void=True)
    return void_id
