"""The step of a run that compares it with the four weeks before."""

from collections.abc import Sequence
from functools import partial

from settlement.findings import Finding
from settlement.formula.attributes import RESOURCE
from settlement.ingest.convert.master import Master
from settlement.pipeline.rules.history import ThisRun
from settlement.pipeline.rules.recent.days import DeliveredDay, RecentDays, tables_of
from settlement.pipeline.rules.recent.energy import energy_findings
from settlement.pipeline.rules.recent.layouts import layout_findings
from settlement.pipeline.running.context import Context
from settlement.store.database import Session
from settlement.store.runs import RunRecord


def recent_findings(
    session: Session, context: Context, run: ThisRun, earlier_runs: Sequence[RunRecord]
) -> list[Finding]:
    """`earlier_runs` are those of the date itself, oldest first."""
    recent = RecentDays(session, run.catalog, run.record.trade_date, context.from_range)
    today = DeliveredDay.of(run.catalog, run.worksheet, run.files)
    before = tables_of(earlier_runs[-1].files) if earlier_runs else []
    return [
        *energy_findings(today.by_resource, recent, run.catalog, run.worksheet, partial(_ended, context, run)),
        *layout_findings(today.described, recent, before),
    ]


def _ended(context: Context, run: ThisRun) -> frozenset[str]:
    """The resources that the master file lists, but not for this date."""
    master = Master.among(run.files, context.ingester.extract)
    return master.lapsed.difference(master.resources[RESOURCE]) if master else frozenset()
