"""The record of each run: what was asked, how it ended, and its place in the date's chain."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime
from typing import Any
from uuid import UUID

from settlement.errors import UsageError
from settlement.findings import Finding
from settlement.store.database import Session, to_json
from settlement.store.input_files import InputFile

PUBLISHED, REFUSED, FAILED, UNCHANGED, DRY_RUN, STARTED = (
    "published",
    "refused",
    "failed",
    "unchanged",
    "dry_run",
    "started",
)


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
        SELECT r.*, coalesce(o.status, '{STARTED}') AS status, o.same_as_run_id, o.findings, o.files, o.timings,
            o.preview, p.previous_run_id, p.position, p.fingerprint, p.calculations, p.published_at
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


def published_runs(session: Session, trade_date: date) -> list[RunRecord]:
    """Oldest first."""
    return _select(session, "r.trade_date = :day AND p.run_id IS NOT NULL", day=trade_date)


def published_run(session: Session, trade_date: date | None, run_id: int | None) -> RunRecord:
    """The given run, or else the date's latest."""
    if run_id is None:
        if trade_date is None:
            raise UsageError("Give --trade-date or --run.")
        if not (runs := published_runs(session, trade_date)):
            raise UsageError(f"No run of {trade_date} is published. `settlement runs` lists what there is.")
        return runs[-1]
    run = get_run(session, run_id)
    if trade_date not in (None, run.trade_date):
        raise UsageError(f"Run {run_id} is of {run.trade_date}, not of {trade_date}.")
    if run.status != PUBLISHED:
        raise UsageError(f"Run {run_id} was not published: its status is {run.status}.")
    return run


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
