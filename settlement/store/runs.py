"""The record of each run: what was asked, how it ended, and its place in the date's chain."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Any
from uuid import UUID

from settlement.errors import UsageError
from settlement.findings import Finding
from settlement.formula.trade_day import PACIFIC
from settlement.ingest.records import InputFile
from settlement.store.chain.lost_entries import link_redone_lines
from settlement.store.database import Session, to_json

STARTED = "started"
PUBLISHED = "published"
REFUSED = "refused"
FAILED = "failed"
UNCHANGED = "unchanged"
DRY_RUN = "dry_run"
# The status and run type of the entry that voids a run. The voided run's own record stays PUBLISHED.
VOID, VOID_RUN_TYPE = "void", "VOID"


@dataclass(frozen=True)
class Void:
    void_id: int
    trade_date: date
    voided_run_id: int
    restored_run_id: int | None
    voided_by: str
    reason: str
    voided_at: datetime

    def __str__(self) -> str:
        day = self.voided_at.astimezone(PACIFIC).date()
        return f"Run {self.voided_run_id} was voided by {self.voided_by} on {day}: {self.reason}"


@dataclass(frozen=True)
class RunRecord:
    run_id: int
    trade_date: date
    run_type: str
    run_type_given: bool
    requested_by: str
    reason: str | None
    dry_run: bool
    allow_missing: bool
    extracts_folder: str
    code_version: str
    catalog_id: str
    settings: dict[str, Any]
    override_ids: list[int]
    work_key: UUID
    started_at: datetime
    status: str
    same_as_run_id: int | None
    findings: list[Finding]
    files: list[InputFile]
    timings: dict[str, float]
    preview: list[dict[str, str]] | None
    previous_run_id: int | None
    position: int | None
    fingerprint: str | None
    calculations: list[str] | None
    published_at: datetime | None

    @property
    def is_final(self) -> bool:
        return self.status not in (STARTED, FAILED)


def _select(session: Session, condition: str, **values: Any) -> list[RunRecord]:
    rows = session.rows(
        f"""
        SELECT r.*, CASE WHEN p.is_void THEN '{VOID}' ELSE coalesce(o.status, '{STARTED}') END AS status,
            o.same_as_run_id, o.findings, o.files, o.timings, o.preview, p.previous_run_id, p.position, p.fingerprint,
            p.calculations, p.published_at
        FROM settlement_ledger.requests r
        LEFT JOIN settlement_ledger.latest_outcomes o USING (run_id)
        LEFT JOIN settlement_ledger.publications p USING (run_id)
        WHERE {condition}
        ORDER BY p.position, r.run_id
        """,
        **values,
    )
    return list(map(_record, rows))


def _record(row: Mapping[Any, Any]) -> RunRecord:
    columns = {field.name: row[field.name] for field in fields(RunRecord)}
    columns["findings"] = [Finding.from_json(finding) for finding in row["findings"] or []]
    columns["files"] = [InputFile.from_json(file) for file in row["files"] or []]
    columns["timings"] = row["timings"] or {}
    return RunRecord(**columns)


def get_run(session: Session, run_id: int) -> RunRecord:
    found = _select(session, "r.run_id = :run_id", run_id=run_id)
    if not found:
        raise UsageError(f"There is no run {run_id}. `settlement runs` lists them.")
    return found[0]


def run_with_key(session: Session, request_key: str | None) -> RunRecord | None:
    return next(iter(_select(session, "r.request_key = :key", key=request_key)), None)


def unrefused_key(session: Session, trade_date: date, request_key: str) -> str | None:
    """That key, or one that adds `#` and more to it, if a request has it and was not refused."""
    sql = f"""
        SELECT request_key FROM settlement_ledger.requests r
        WHERE trade_date = :day AND (request_key = :key OR starts_with(request_key, :key || '#')) AND NOT EXISTS (
            SELECT FROM settlement_ledger.outcomes WHERE run_id = r.run_id AND status = '{REFUSED}'
        )
    """
    found: str | None = session.value(sql, day=trade_date, key=request_key)
    return found


def published_runs(session: Session, trade_date: date) -> list[RunRecord]:
    """Those that count, oldest first: neither a voided run nor its void is among them. The last is current."""
    condition = """
        p.trade_date = :day AND NOT p.is_void
        AND NOT EXISTS (SELECT FROM settlement_ledger.voids v WHERE v.voided_run_id = r.run_id)
    """
    return _select(session, condition, day=trade_date)


def current_run(session: Session, trade_date: date) -> RunRecord | None:
    history = published_runs(session, trade_date)
    return history[-1] if history else None


def latest_runs(session: Session, count: int) -> Sequence[Mapping[Any, Any]]:
    """Rows of the view `runs`, newest first. With OFFSET 0, no earlier one is read."""
    sql = """
        SELECT run.* FROM settlement_ledger.requests r,
            LATERAL (SELECT * FROM settlement.runs WHERE run_id = r.run_id OFFSET 0) run
        ORDER BY r.run_id DESC LIMIT :count
    """
    return session.rows(sql, count=count)


def unchanged_after(session: Session, record: RunRecord) -> list[RunRecord]:
    """The date's later requests, dry runs aside, that had nothing new to publish."""
    condition = f"r.trade_date = :day AND r.run_id > :run_id AND NOT r.dry_run AND o.status = '{UNCHANGED}'"
    return _select(session, condition, day=record.trade_date, run_id=record.run_id)


def last_entry_id(session: Session, trade_date: date) -> int | None:
    """Of the last run or void in the date's chain."""
    sql = "SELECT run_id FROM settlement_ledger.publications WHERE trade_date = :day ORDER BY position DESC LIMIT 1"
    found: int | None = session.value(sql, day=trade_date)
    return found


def voids_of(session: Session, trade_date: date) -> list[Void]:
    """Oldest first."""
    sql = "SELECT * FROM settlement_ledger.voids WHERE trade_date = :day ORDER BY void_id"
    return [Void(**row) for row in session.rows(sql, day=trade_date)]


def published_run(session: Session, trade_date: date | None, run_id: int | None, or_void: bool = False) -> RunRecord:
    """The given run, voided or not, or else the date's current one. With `or_void`, the id may be a void's."""
    if run_id is None:
        if trade_date is None:
            raise UsageError("Give --trade-date or --run.")
        if not (current := current_run(session, trade_date)):
            why = "".join(f"\n{void}" for void in voids_of(session, trade_date))
            raise UsageError(f"No run of {trade_date} is published. `settlement runs` lists what there is.{why}")
        return current
    run = get_run(session, run_id)
    if trade_date not in (None, run.trade_date):
        raise UsageError(f"Run {run_id} is of {run.trade_date}, not of {trade_date}.")
    if run.status == VOID and not or_void:
        void = next(void for void in voids_of(session, run.trade_date) if void.void_id == run_id)
        raise UsageError(f"Entry {run_id} is a void, which has no values. {void}")
    if run.status not in (PUBLISHED, VOID):
        raise UsageError(f"Run {run_id} was not published: its status is {run.status}.")
    return run


def record_publication(
    session: Session,
    run_id: int,
    trade_date: date,
    previous_run_id: int | None,
    fingerprint: str,
    calculations: list[str],
    is_void: bool = False,
) -> None:
    """Adds a run, whose outcome is recorded, to its date's chain. The caller holds the date's publication lock."""
    session.rows(
        """
        INSERT INTO settlement_ledger.published_files
        SELECT DISTINCT file ->> 'sha256', run_id, :day
        FROM settlement_ledger.outcomes, jsonb_array_elements(files) file
        WHERE run_id = :run_id AND status = 'published' AND file ->> 'sha256' IS NOT NULL
        """,
        run_id=run_id,
        day=trade_date,
    )
    entries = "SELECT count(*) FROM settlement_ledger.publications WHERE trade_date = :day"
    session.insert(
        "publications",
        run_id=run_id,
        trade_date=trade_date,
        previous_run_id=previous_run_id,
        position=session.value(entries, day=trade_date) + 1,
        fingerprint=fingerprint,
        calculations=calculations,
        is_void=is_void,
    )
    link_redone_lines(session, run_id, trade_date)


def record_outcome(
    session: Session,
    run_id: int,
    status: str,
    findings: list[Finding],
    files: list[InputFile],
    timings: dict[str, float],
    same_as_run_id: int | None = None,
    preview: list[dict[str, Any]] | None = None,
) -> None:
    session.insert(
        "outcomes",
        run_id=run_id,
        status=status,
        findings=to_json([asdict(finding) for finding in findings]),
        files=to_json([asdict(file) for file in files]),
        timings=to_json(timings),
        same_as_run_id=same_as_run_id,
        preview=None if preview is None else to_json(preview),
    )
