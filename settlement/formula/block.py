"""A determinant's values for one day: a small table of series and a dense block of Decimals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.formula.numbers import VALUE, from_units
from settlement.formula.trade_day import Grain, TradeDay

# Constant, and the first column of every series table: with it, a determinant that has no attributes still has a row
# and something to join on.
ANCHOR = "_anchor"

# Up to this many, a dictionary is quicker than planning a join on twenty-odd columns.
_FEW_SERIES = 64

Rows = NDArray[np.int64] | pl.Series


def series_table(frame: pl.DataFrame, attributes: Sequence[str]) -> pl.DataFrame:
    """The distinct series of `frame`, sorted, so that equal data is laid out equally whatever its order."""
    columns = [ANCHOR, *attributes]
    return anchored(frame).select(columns).unique().sort(columns)


def anchored(frame: pl.DataFrame) -> pl.DataFrame:
    return frame if ANCHOR in frame.columns else frame.with_columns(pl.zeros(frame.height, pl.UInt8).alias(ANCHOR))


def positions(wanted: pl.DataFrame, series: pl.DataFrame) -> pl.Series:
    """For each row of `wanted`, the row of `series` that has its attributes, or null."""
    keys = wanted.select(series.columns)
    if keys.equals(series):
        return pl.int_range(series.height, dtype=pl.UInt32, eager=True)
    if keys.height + series.height <= _FEW_SERIES:
        rows = {key: row for row, key in enumerate(series.rows())}
        return pl.Series([rows.get(key) for key in keys.rows()], dtype=pl.UInt32)
    return keys.join(series.with_row_index("_row"), on=series.columns, how="left", maintain_order="left")["_row"]


def take_series(flat: pl.Series, slots: int, rows: Rows) -> pl.Series:
    """The slots of the given series, in turn. A null row gives nulls."""
    rows = pl.Series(rows)
    if flat.is_empty() or rows.is_empty():
        return flat.clear(len(rows) * slots)
    if len(rows) * slots == len(flat) and not rows.has_nulls() and (rows.to_numpy() == np.arange(len(rows))).all():
        return flat
    if rows.has_nulls():
        rows = rows.fill_null(len(flat) // slots)
        flat = pl.concat([flat, flat.clear(slots)], rechunk=True)
    return flat.reshape((-1, slots)).gather(rows).reshape((-1,))


def scatter(cells: pl.Series, values: pl.Series, size: int) -> pl.Series:
    """A flat block of `size` with each value at its cell, and null elsewhere."""
    source = np.full(size, -1, dtype=np.int64)
    source[cells.to_numpy()] = np.arange(len(cells))
    return values.gather(pl.Series(source).replace(-1, None))


@dataclass(frozen=True, eq=False)
class Block:
    """`values` holds each series' slots in turn, null where absent. A blank attribute is the empty string."""

    series: pl.DataFrame
    values: pl.Series
    grain: Grain
    day: TradeDay

    @classmethod
    def empty(cls, attributes: Sequence[str], grain: Grain, day: TradeDay) -> "Block":
        series = pl.DataFrame(schema={ANCHOR: pl.UInt8, **dict.fromkeys(attributes, pl.String)})
        return cls(series, pl.Series("value", dtype=VALUE), grain, day)

    @classmethod
    def scalar(cls, value: Decimal, day: TradeDay) -> "Block":
        series = pl.DataFrame({ANCHOR: [0]}, schema={ANCHOR: pl.UInt8})
        return cls(series, pl.Series("value", [value], dtype=VALUE), Grain.DAILY, day)

    @classmethod
    def from_rows(cls, rows: pl.DataFrame, attributes: Sequence[str], grain: Grain, day: TradeDay) -> "Block":
        """From distinct rows of attributes, `slot` and `value`."""
        series = series_table(rows, attributes)
        cells = positions(anchored(rows), series).cast(pl.Int64) * day.slots(grain) + rows["slot"]
        return cls(series, scatter(cells, rows["value"].cast(VALUE), series.height * day.slots(grain)), grain, day)

    @property
    def attributes(self) -> list[str]:
        return self.series.columns[1:]

    @property
    def slots(self) -> int:
        return self.day.slots(self.grain)

    @property
    def count(self) -> int:
        return len(self.values) - self.values.null_count()

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """Which slots have a value, a row per series."""
        return self.values.is_not_null().to_numpy().reshape(-1, self.slots)

    @cached_property
    def series_units(self) -> pl.Series:
        """Each series' total, as a stored integer."""
        return self.values.to_physical().fill_null(0).reshape((-1, self.slots)).arr.sum()

    @property
    def total(self) -> Decimal:
        return from_units(sum(self.series_units))

    def with_values(self, values: pl.Series) -> "Block":
        return replace(self, values=values)

    def take(self, rows: Rows) -> "Block":
        return replace(self, series=self.series[rows], values=take_series(self.values, self.slots, rows))

    def filter(self, condition: pl.Expr) -> "Block":
        return self.take(self.series.with_row_index("_row").filter(condition)["_row"])

    def matching(self, wanted: Mapping[str, str]) -> "Block":
        """The series that agree with `wanted` on every attribute that they share with it."""
        terms = [pl.col(name) == text for name, text in wanted.items() if name in self.attributes]
        return self.filter(pl.all_horizontal(terms)) if terms else self

    def pruned(self) -> "Block":
        """Without the series that have no value at all."""
        if not self.values.has_nulls():
            return self
        used = self.present.any(axis=1)
        return self if used.all() else self.take(np.flatnonzero(used))

    def laid_over(self, series: pl.DataFrame, grain: Grain) -> pl.Series:
        """The value that applies to each slot of `series`, which may have more attributes and a finer grain."""
        values = take_series(self.values, self.slots, positions(series, self.series))
        return repeat_each(values, self.day.slots(grain) // self.slots)

    def rows(self, cells: Rows | None = None) -> pl.DataFrame:
        """A row per value, or per given cell: attributes, `trade_hour`, `trade_interval`, `value`, and its `cell`."""
        cell = (self.values.is_not_null().arg_true() if cells is None else pl.Series(cells)).cast(pl.Int64)
        slot, per_hour = cell % self.slots, self.grain.per_hour
        return (
            self.series[cell // self.slots]
            .with_columns(
                trade_hour=slot // per_hour + 1 if per_hour else slot.clear(len(slot)),
                trade_interval=slot % per_hour + 1 if per_hour > 1 else slot.clear(len(slot)),
                value=self.values.gather(cell),
                cell=cell,
            )
            .drop(ANCHOR)
        )


def repeat_each(values: pl.Series, times: int) -> pl.Series:
    return values if times == 1 else values.gather(np.repeat(np.arange(len(values), dtype=np.uint32), times))


def describe_row(row: Mapping[str, object]) -> str:
    """`ba_id=0700 trade_hour=3`, in the form that commands take."""
    return " ".join(f"{k}={v}" for k, v in row.items() if k not in ("value", "cell") and v not in (None, ""))
