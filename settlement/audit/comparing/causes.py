"""Why two runs of a date differ, as a user knows it: a resource, its hours, its readings as delivered, and dollars."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from typing import Any

import polars as pl

from settlement.amounts import readable
from settlement.audit.comparing.blocks import key_of, side_by_side
from settlement.audit.comparing.recalculation import Dollars
from settlement.audit.explaining.readings import Readings
from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block, positions
from settlement.formula.language.determinant import DOLLARS, MWH, RATE, Determinant
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.formula.wording import describe_row, hour_spans, period_of, subject_of
from settlement.store.lake import AlteredFile, Lake
from settlement.store.stored_run import StoredRun
from settlement.text import counted

READINGS_SHOWN = 5
OVERRIDE = "override"


@dataclass(frozen=True)
class RunReading:
    """A reading in one run: as it was delivered, with its unit, and its file and line or its override."""

    text: str
    source: tuple[str, int] | None
    override: str | None
    # The values of its series that it gave.
    slots: range

    @property
    def origin(self) -> str | None:
        return self.override or (self.source and "{}, line {}".format(*self.source))


@dataclass(frozen=True)
class ChangedReading:
    when: str
    # Those of a value that it gave.
    selectors: dict[str, Any]
    before: RunReading | None
    after: RunReading | None

    def as_json(self) -> dict[str, Any]:
        sides = {"before": self.before, "after": self.after}
        return {"when": self.when} | {
            name: given and {"reading": given.text, "source": given.origin} for name, given in sides.items()
        }


@dataclass(frozen=True, eq=False)
class Cause:
    """The changes to one series in consecutive hours, or with no `series` all of a determinant's smaller ones."""

    kind: str
    determinant: Determinant
    series: dict[str, str] | None
    hours: list[int]
    cells: pl.Series
    # The totals of the values that changed. None for a unit that does not add up, and for a run that has none of them.
    before: Decimal | None
    after: Decimal | None
    # The largest changes.
    readings: list[ChangedReading]
    has_more_readings: bool
    dollars: Dollars

    @property
    def title(self) -> str:
        """Such as `SYN_TOWN, hour 17`. Empty for a value of the whole market and day, as a rate may be."""
        if self.series is None:
            return counted(len(self.cells), "smaller change")
        if not self.hours:
            return subject_of(self.series)
        hours = f"{'hours' if len(self.hours) > 1 else 'hour'} {hour_spans(self.hours)}"
        when = self.readings[0].when if len(self.readings) == 1 else hours
        return ", ".join(filter(None, (subject_of(self.series), when)))

    @property
    def net_dollars(self) -> Decimal:
        return exact_sum(self.dollars.values())

    @property
    def gross_dollars(self) -> Decimal:
        return exact_sum(map(EXACT.abs, self.dollars.values()))

    def as_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "determinant": self.determinant.name,
            "key": self.series,
            "trade_hours": self.hours,
            "values": len(self.cells),
            "before": self.before,
            "after": self.after,
            "unit": self.determinant.unit,
            "readings": [each.as_json() for each in self.readings],
            "net_dollars": self.net_dollars,
            "dollars": [
                {"ba_id": ba_id, "charge_code": code, "difference": change}
                for (ba_id, code), change in self.dollars.items()
            ],
        }


class RunInput:
    """One run's values of a determinant, and where each came from."""

    def __init__(self, run: StoredRun, determinant: Determinant, block: Block, lake: Lake) -> None:
        self.block, self._determinant, self._readings = block, determinant, Readings(run.record, lake)
        self._extract = run.extract(determinant, block) if run.was_read(determinant) else None
        self.overrides = {}
        for row in (row for row in run.overridden if row["determinant"] == determinant.name):
            series = block.matching({name: row["attributes"].get(name, "") for name in block.attributes}).series
            for position in positions(series, block.series):
                cell = position * block.slots + row["slot"]
                self.overrides[cell] = f"override {row['override_id']}: {row['reason']}"

    def cite(self, cell: int) -> str | None:
        return self._extract.cite(cell) if self._extract else None

    def reading(self, cell: int, resource: str | None) -> RunReading | None:
        if (value := self.block.values[cell]) is None:
            return None
        slot, source = cell % self.block.slots, self._extract.source(cell) if self._extract else None
        # The ledger alone is enough for a comparison. `verify` reports what the lake lacks.
        with suppress(AlteredFile):
            if source and (delivered := self._readings.behind(self._determinant.name, source, resource, slot)):
                return RunReading(f"{delivered.text} {delivered.unit}", source, None, delivered.slots)
        text = f"{readable(rounded(value), 0)} {self._determinant.unit}"
        return RunReading(text, source, self.overrides.get(cell), range(slot, slot + 1))

    def total(self, cells: pl.Series) -> Decimal | None:
        changed = self.block.values.gather(cells).drop_nulls()
        adds_up = self._determinant.unit in (MWH, DOLLARS)
        return rounded(Decimal(changed.sum())) if adds_up and len(changed) else None


@dataclass(frozen=True)
class ChangedInput:
    """A determinant that was read or overridden, in the two runs. Their blocks are aligned."""

    determinant: Determinant
    before: RunInput
    after: RunInput

    @property
    def overrides(self) -> dict[int, str]:
        return {cell: f"{text} (withdrawn)" for cell, text in self.before.overrides.items()} | self.after.overrides

    def causes(self, cells: pl.Series, limit: int) -> Iterator[Cause]:
        """The largest first, and with no dollars yet."""
        block = self.after.block
        old, new = (side.block.values.gather(cells).fill_null(0) for side in (self.before, self.after))
        changes = pl.DataFrame({"cell": cells.cast(pl.Int64), "size": (new - old).abs()}).with_columns(
            row=pl.col("cell") // block.slots,
            hour=pl.col("cell") % block.slots // (block.grain.per_hour or 1) + 1,
            is_override=pl.col("cell").is_in(list(self.overrides)),
        )
        # Consecutive hours are the same distance from their rank.
        stretch = pl.col("hour") - pl.col("hour").rank("dense").over("row", "is_override")
        grouped = (
            changes.with_columns(stretch=stretch)
            .sort("size", "cell", descending=[True, False])
            .group_by("row", "is_override", "stretch")
            .agg("cell", pl.col("hour").unique().sort(), pl.col("size").sum(), first=pl.col("cell").min())
            .sort("size", "first", descending=[True, False])
        )
        for each in grouped.head(limit).iter_rows(named=True):
            series = block.series.row(each["row"], named=True)
            readings = list(islice(self._readings(each["cell"], series), READINGS_SHOWN + 1))
            yield replace(
                self._cause(pl.Series(each["cell"]), each["is_override"]),
                series={name: series[name] for name in block.attributes if series[name]},
                hours=each["hour"] if block.grain.per_hour else [],
                readings=readings[:READINGS_SHOWN],
                has_more_readings=len(readings) > READINGS_SHOWN,
            )
        if (smaller := grouped.slice(limit)).height:
            yield self._cause(smaller["cell"].explode(empty_as_null=False), smaller["is_override"].all())

    def values(self, cells: pl.Series, limit: int) -> dict[int, dict[str, Any]]:
        """The single values that changed most, by cell."""
        overrides, values = self.overrides, {}
        rows = side_by_side(self.before.block, self.after.block, cells, ("before", "after")).head(limit)
        for row in rows.iter_rows(named=True):
            cell, key = row["cell"], key_of(row, self.after.block)
            values[cell] = {
                "kind": self._kind(cell in overrides),
                "determinant": self.determinant.name,
                "key": key,
                "where": describe_row(key),
                **{name: row[name] for name in ("before", "after", "difference")},
                "source": overrides.get(cell) or self.after.cite(cell) or self.before.cite(cell),
            }
        return values

    def _kind(self, is_override: bool) -> str:
        if is_override:
            return OVERRIDE
        if self.determinant.unit == RATE:
            return "rate"
        return "standing" if self.determinant.standing else "input"

    def _cause(self, cells: pl.Series, is_override: bool) -> Cause:
        before, after = self.before.total(cells), self.after.total(cells)
        return Cause(self._kind(is_override), self.determinant, None, [], cells, before, after, [], False, {})

    def _readings(self, cells: Sequence[int], series: dict[str, str]) -> Iterator[ChangedReading]:
        """One for all the values that the same lines gave, as an hour's reading gives twelve."""
        block, covered = self.after.block, set[int]()
        attributes = {name: series[name] for name in block.attributes}
        for cell in (cell for cell in cells if cell % block.slots not in covered):
            sides = [side.reading(cell, series.get(RESOURCE)) for side in (self.before, self.after)]
            slots = set(range(block.slots)).intersection(*(given.slots for given in sides if given))
            covered |= slots
            hour, interval = block.grain.hour_and_interval(cell % block.slots)
            selectors = attributes | {"trade_hour": hour, "trade_interval": interval}
            yield ChangedReading(period_of(block.grain, slots), selectors, *sides)
