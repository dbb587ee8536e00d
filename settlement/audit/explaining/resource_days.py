"""Each resource's energy in a run, hour by hour and beside its usual day, so that half a day looks like one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import BA, RESOURCE
from settlement.formula.language.determinant import MW
from settlement.formula.numbers import EXACT
from settlement.formula.versions.catalog import Names
from settlement.pipeline.rules.recent.days import PublishedDay, RecentDays, delivered_energy
from settlement.pipeline.rules.recent.energy import usual_figures
from settlement.pipeline.rules.recent.usual import Flow, Usual
from settlement.store.stored_run import StoredRun


@dataclass(frozen=True)
class Hour:
    """Of one determinant, in MWh."""

    number: int
    determinant: str
    energy: Decimal


@dataclass(frozen=True)
class ResourceDay:
    resource: str
    # None if the run has no values of it.
    flow: Flow | None
    usual: Usual | None
    is_warned_of: bool
    hours: list[Hour] = field(default_factory=list)

    @property
    def hours_with_values(self) -> int:
        return len({hour.number for hour in self.hours})

    @property
    def percent_of_usual(self) -> Decimal | None:
        return 100 * self.flow.gross / self.usual.median if self.flow and self.usual else None


class ResourceDays:
    def __init__(self, run: StoredRun, names: Names, ba_id: str | None = None) -> None:
        """`names` say which determinants are meters and tags, which a stored catalogue does not."""
        self._run, self._names, energy = run, names, delivered_energy(names)
        self._read = [each for each in run.determinants if each.name in energy and run.was_read(each)]
        self._flows = PublishedDay(run.session, energy, run.day.date, run.record.run_id).flows()
        warnings = (each for each in run.record.findings if each.severity is Severity.WARNING)
        self._warned = {resource for finding in warnings for resource in finding.resources}
        resources = {*self._flows, *self._warned}
        if ba_id:
            resources &= {resource for each in self._read for resource in run.index(each, {BA: ba_id})[RESOURCE]}
        # Those that a warning names come first, and then the largest.
        self.resources = sorted(resources, key=lambda each: (each not in self._warned, -self._gross(each), each))

    def _gross(self, resource: str) -> Decimal:
        return self._flows[resource].gross if resource in self._flows else Decimal(0)

    def of(self, resources: Sequence[str]) -> list[ResourceDay]:
        run = self._run
        usual = usual_figures(RecentDays(run.session, self._names, run.day.date), resources)
        days = {each: ResourceDay(each, self._flows.get(each), usual[each], each in self._warned) for each in resources}
        for determinant in self._read:
            numbers = run.index(determinant).filter(pl.col(RESOURCE).is_in(resources))["series_no"].to_list()
            rows = run.block(determinant, series_numbers=numbers).rows()
            sums = rows.group_by(RESOURCE, "trade_hour").agg(pl.col("value").sum()).drop_nulls().sort("trade_hour")
            parts = determinant.grain.per_hour if determinant.unit == MW else 1
            for resource, hour, total in sums.iter_rows():
                days[resource].hours.append(Hour(hour, determinant.name, EXACT.divide(total, parts)))
        return list(days.values())
