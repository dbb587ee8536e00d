"""The step of a run that compares it with the four weeks before."""

from collections.abc import Sequence

from settlement.findings import Finding
from settlement.pipeline.history import ThisRun
from settlement.pipeline.recent.days import DeliveredDay, FromRange, RecentDays, tables_of
from settlement.pipeline.recent.energy import energy_findings
from settlement.pipeline.recent.layouts import layout_findings
from settlement.store.database import Session
from settlement.store.lake import Lake
from settlement.store.runs import RunRecord


def recent_findings(
    session: Session, lake: Lake, run: ThisRun, earlier_runs: Sequence[RunRecord], from_range: FromRange | None
) -> list[Finding]:
    """`earlier_runs` are those of the date itself, oldest first."""
    recent = RecentDays(session, run.catalog, run.record.trade_date, from_range)
    today = DeliveredDay.of(run.catalog, run.worksheet, run.files)
    before = tables_of(earlier_runs[-1].files) if earlier_runs else []
    return [
        *energy_findings(today.by_resource, recent, run.catalog, run.worksheet),
        *layout_findings(today.described, recent, before, lake),
    ]
