"""A run's TOR energy by coordinator, contract and resource: scheduled, exempted, and lost at each step."""

from dataclasses import dataclass

import polars as pl

from settlement.calculations.cc4561 import tor_quantity
from settlement.calculations.tor_exemptions import report
from settlement.formula.attributes import BA, CONTRACT, RESOURCE, RESOURCE_TYPE
from settlement.formula.numbers import published
from settlement.store.stored_run import StoredRun

KEY = (BA, CONTRACT, RESOURCE, RESOURCE_TYPE)
# Each column, and the determinant that it shows.
TOTALS = {
    "scheduled_mwh": report.scheduled.name,
    "exempted_mwh": report.exempted.name,
    "lost_mwh": report.lost.name,
    "lost_amount": report.lost_amount.name,
}
FIGURES = TOTALS | {f"{step.name.lower()}_mwh": each.name for step, each in report.lost_at.items()}


@dataclass(frozen=True)
class ContractReport:
    # A step at which a row lost nothing is null. There is no table for a run older than these figures.
    table: pl.DataFrame | None
    note: str | None = None

    key = KEY

    @property
    def figures(self) -> dict[str, str]:
        """The columns that have any value, each with its determinant."""
        table = self.table
        return {} if table is None else {column: name for column, name in FIGURES.items() if table[column].count()}


def contract_report(run: StoredRun, ba_id: str | None = None) -> ContractReport:
    if run.catalog.find(report.scheduled.name) is None:
        return ContractReport(
            None,
            f"Run {run.record.run_id} has no TOR exemption figures: it was settled by a release that did not calculate "
            "them. Settle the date again to get them.",
        )
    scheduled, *others = (
        run.block(run.catalog[name], {BA: ba_id} if ba_id else None)
        .rows()
        .select(*KEY, published(pl.col("value")).alias(column))
        for column, name in FIGURES.items()
    )
    for figure in others:
        scheduled = scheduled.join(figure, on=KEY, how="left")
    return ContractReport(scheduled.sort(KEY), _left_out(run))


def _left_out(run: StoredRun) -> str | None:
    if run.was_read(tor_quantity) or any(row["determinant"] == tor_quantity.name for row in run.overridden):
        return (
            f"{tor_quantity.name} was supplied or overridden, and names no contract. Resources at which it differs "
            "from the derived quantity are left out."
        )
    return None
