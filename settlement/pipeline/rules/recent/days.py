"""What is known of the earlier trade dates: from the ledger, or from the files of a range that is being settled."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import Protocol

from settlement.calculations import deemed_delivered
from settlement.formula.attributes import RESOURCE
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import SHIPPED_PREFIX
from settlement.formula.language.determinant import MW, MWH, Determinant
from settlement.formula.numbers import from_units
from settlement.formula.versions.catalog import Names
from settlement.ingest.interpret.description import Description
from settlement.ingest.records import InputFile
from settlement.pipeline.rules.recent.usual import DAYS_COMPARED, Flow
from settlement.store.database import Session

_TAGS = (deemed_delivered.tag.name, deemed_delivered.deemed_delivered.name)
_NOTHING = Flow(Decimal(0), Decimal(0), is_tagged=True)


def tables_of(files: Iterable[InputFile]) -> list[Description]:
    """Those that gave values. One with none shows too little of its layout."""
    return [
        part.description
        for file in files
        for part in file.parts
        if part.description and part.value_count and not file.name.startswith(SHIPPED_PREFIX)
    ]


class Day(Protocol):
    def flows(self, resources: Collection[str] | None = None) -> Mapping[str, Flow]:
        """Of at least these resources, or of all."""

    def tables(self, holding: Collection[str]) -> Sequence[Description]:
        """At least those that hold these determinants."""


def delivered_energy(names: Names) -> dict[str, Determinant]:
    """The determinants in which a resource's meter or tags can be delivered."""
    return {
        each.name: each
        for each in names
        if each.name in (*_TAGS, deemed_delivered.pseudo_meter.name)
        or (each.feed == "meter" and each.unit == MWH and RESOURCE in each.attributes)
    }


def _flows_of(series: Iterable[tuple[Determinant, str, Decimal, Decimal]]) -> dict[str, Flow]:
    """From each series' determinant, resource, sum, and sum of sizes."""
    flows: dict[str, Flow] = {}
    for determinant, resource, net, gross in series:
        supply, draw, is_tagged = flows.get(resource, _NOTHING)
        parts = 2 * (determinant.grain.per_hour if determinant.unit == MW else 1)
        is_tagged &= determinant.name in _TAGS
        flows[resource] = Flow(supply + (gross + net) / parts, draw + (gross - net) / parts, is_tagged)
    flows.pop("", None)
    return flows


@dataclass(frozen=True)
class DeliveredDay:
    """As its files give it."""

    by_resource: dict[str, Flow]
    described: list[Description]

    @classmethod
    def of(cls, names: Names, worksheet: Worksheet, files: Iterable[InputFile]) -> "DeliveredDay":
        series = []
        for determinant in filter(worksheet.is_read, delivered_energy(names).values()):
            block = worksheet.block(determinant).pruned()
            sums = block.series_units, block.with_values(block.values.abs()).series_units
            series += [
                (determinant, resource, from_units(net), from_units(gross))
                for resource, net, gross in zip(block.series[RESOURCE], *sums, strict=True)
            ]
        return cls(_flows_of(series), tables_of(files))

    def flows(self, resources: Collection[str] | None = None) -> Mapping[str, Flow]:
        return self.by_resource

    def tables(self, holding: Collection[str]) -> Sequence[Description]:
        return self.described


# OFFSET 0 forces look-ups by key, since the planner takes a date that is not yet analysed for one row. IS TRUE makes it
# list the resources' series once. Only an array that has both signs is unnested.
_SUMS = """
    SELECT d.determinant, s.resource_id, a.value_total AS net, a.gross
    FROM settlement_ledger.run_determinants d
    CROSS JOIN LATERAL (
        SELECT series_no, array_no FROM settlement_ledger.block_series
        WHERE trade_date = :day AND block_no = d.block_no AND (:is_every_resource OR (series_no IN (
            SELECT series_no FROM settlement_ledger.series
            WHERE trade_date = :day AND attributes ->> 'resource_id' = ANY(CAST(:resources AS text[]))
        )) IS TRUE)
        OFFSET 0
    ) b
    CROSS JOIN LATERAL (
        SELECT coalesce(attributes ->> 'resource_id', '') AS resource_id FROM settlement_ledger.series
        WHERE trade_date = :day AND series_no = b.series_no OFFSET 0
    ) s
    CROSS JOIN LATERAL (
        SELECT value_total, CASE WHEN CASE WHEN value_total < 0 THEN 0 < ANY(slots) ELSE 0 > ANY(slots) END
            THEN (SELECT sum(abs(value)) FROM unnest(slots) value) ELSE abs(value_total) END AS gross
        FROM settlement_ledger.value_arrays
        WHERE trade_date = :day AND array_no = b.array_no AND value_count > 0 OFFSET 0
    ) a
    WHERE d.run_id = :run_id AND d.determinant = ANY(:names) AND d.source_files IS NOT NULL
"""
_FILES = """
    SELECT file FROM settlement_ledger.outcomes, jsonb_array_elements(files) file
    WHERE run_id = :run_id AND status = 'published'
        AND jsonb_path_query_array(file, '$.parts[*].determinant') ?| CAST(:holding AS text[])
"""


@dataclass(frozen=True)
class PublishedDay:
    """As a run in the ledger has it."""

    session: Session
    energy: Mapping[str, Determinant]
    trade_date: date
    run_id: int

    def flows(self, resources: Collection[str] | None = None) -> Mapping[str, Flow]:
        rows = self.session.rows(
            _SUMS,
            day=self.trade_date,
            run_id=self.run_id,
            names=list(self.energy),
            is_every_resource=resources is None,
            resources=list(resources or ()),
        )
        return _flows_of(
            (self.energy[row["determinant"]], row["resource_id"], row["net"], row["gross"]) for row in rows
        )

    def tables(self, holding: Collection[str]) -> Sequence[Description]:
        rows = self.session.rows(_FILES, run_id=self.run_id, holding=list(holding))
        return tables_of(InputFile.from_json(row["file"]) for row in rows)


# Gives a date of the run's own range as its files have it. None if it is outside the range, or cannot be read.
FromRange = Callable[[date], DeliveredDay | None]


class RecentDays:
    """Those of the four weeks before a trade date that are known. Each is read only if it is asked for.

    The ledger may or may not have an earlier date of the same range yet, so that is always taken from its files.
    """

    def __init__(self, session: Session, names: Names, trade_date: date, from_range: FromRange | None = None) -> None:
        self.trade_date, self._from_range = trade_date, from_range
        self._dates = [trade_date - timedelta(days=back) for back in range(1, DAYS_COMPARED + 1)]
        sql = """
            SELECT run.* FROM unnest(:dates) day, LATERAL (
                SELECT trade_date, run_id FROM settlement_ledger.current_runs WHERE trade_date = day OFFSET 0
            ) run
        """
        published = partial(PublishedDay, session, delivered_energy(names))
        self._published = {row["trade_date"]: published(**row) for row in session.rows(sql, dates=self._dates)}

    def latest_first(self, skipping: timedelta = timedelta()) -> Iterator[tuple[date, Day]]:
        """Without those that are less than `skipping` before the trade date."""
        for each in (each for each in self._dates if self.trade_date - each >= skipping):
            if day := (self._from_range and self._from_range(each)) or self._published.get(each):
                yield each, day
