"""A determinant's values for one day: a small table of series and a dense block of Decimals."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, cached_property, reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.formula.attributes import in_order
from settlement.formula.numbers import VALUE, ZERO, from_units, or_else, presence
from settlement.formula.trade_day import Grain, TradeDay

# Constant, and the first column of every series table: with it, a determinant that has no attributes still has a row
# and something to join on.
ANCHOR = "_anchor"

# Up to this many series, Python is quicker than planning a Polars query on twenty-odd columns.
_FEW_SERIES = 200

_UNIT_SUMS = pl.first().to_physical().arr.sum()

RowNumbers = NDArray[np.int64] | pl.Series


def series_table(frame: pl.DataFrame, attributes: Sequence[str]) -> pl.DataFrame:
    """The distinct series of `frame`, sorted, so that equal data is laid out equally whatever its order."""
    keys = anchored(frame)[[ANCHOR, *attributes]]
    if keys.height > _FEW_SERIES:
        return keys.unique().sort(keys.columns)
    rows = {key: row for row, key in enumerate(keys.rows())}
    return _take_rows(keys, np.array([rows[key] for key in sorted(rows)], dtype=np.int64))


def all_series(tables: Iterable[pl.DataFrame], attributes: Sequence[str]) -> pl.DataFrame:
    """Those that any of the series tables has."""
    first, *others = [table for table in tables if table.height] or [_no_values(tuple(attributes))[0]]
    if all(table.equals(first) for table in others):
        return first
    return series_table(reduce(pl.DataFrame.vstack, others, first), attributes)


def joined_series(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """Each pair that agrees on the attributes that the two series tables share."""
    if ours.equals(theirs):
        return ours
    joined = ours.join(theirs, on=[name for name in ours.columns if name in theirs.columns])
    return series_table(joined, in_order(joined.columns[1:]))


def _take_rows(frame: pl.DataFrame, rows: NDArray[np.int64]) -> pl.DataFrame:
    return frame if _is_every_row(rows, frame.height) else frame[_as_index(rows)]


def _is_every_row(rows: NDArray[np.int64], count: int) -> bool:
    return len(rows) == count and bool((rows == np.arange(count)).all())


def _as_index(rows: NDArray[np.int64]) -> pl.Series:
    return pl.Series(rows.astype(np.uint32))


def _as_numbers(rows: RowNumbers) -> NDArray[np.int64]:
    if isinstance(rows, np.ndarray):
        return rows.astype(np.int64, copy=False)
    return (rows.cast(pl.Int64).fill_null(-1) if rows.has_nulls() else rows).to_numpy().astype(np.int64)


def anchored(frame: pl.DataFrame) -> pl.DataFrame:
    return frame if ANCHOR in frame.columns else frame.hstack([pl.Series(ANCHOR, np.zeros(frame.height, np.uint8))])


def row_numbers(wanted: pl.DataFrame, series: pl.DataFrame) -> NDArray[np.int64]:
    """For each row of `wanted`, the row of `series` that has its attributes, or -1."""
    keys = wanted if wanted.columns == series.columns else wanted[series.columns]
    if keys is series or keys.equals(series):
        return np.arange(series.height)
    if keys.height + series.height <= _FEW_SERIES:
        rows = {key: row for row, key in enumerate(series.rows())}
        return np.array([rows.get(key, -1) for key in keys.rows()], dtype=np.int64)
    joined = keys.join(series.with_row_index("_row"), on=series.columns, how="left", maintain_order="left")
    return _as_numbers(joined["_row"])


def positions(wanted: pl.DataFrame, series: pl.DataFrame) -> pl.Series:
    """`row_numbers`, with null for a row that is not found."""
    return _index_or_null(row_numbers(wanted, series))


def _index_or_null(rows: NDArray[np.int64]) -> pl.Series:
    return _as_index(rows).scatter(np.flatnonzero(rows < 0), None)


def take_series(flat: pl.Series, slots: int, rows: RowNumbers) -> pl.Series:
    """The slots of the given series, in turn. A row that is null or -1 gives nulls."""
    rows, count = _as_numbers(rows), len(flat) // slots
    if not count or not len(rows):
        return flat.clear(len(rows) * slots)
    if _is_every_row(rows, count):
        return flat
    if (rows < 0).any():
        rows = np.where(rows < 0, count, rows)
        flat = pl.concat([flat, _nulls(flat.dtype, slots)], rechunk=True)
    if len(rows) <= _FEW_SERIES:
        return flat[_as_index((rows[:, None] * slots + np.arange(slots)).ravel())]
    return flat.reshape((-1, slots)).gather(rows).reshape((-1,))


@cache
def _nulls(dtype: pl.DataType, count: int) -> pl.Series:
    return pl.Series(dtype=dtype).clear(count)


def scatter(cells: pl.Series, values: pl.Series, size: int) -> pl.Series:
    """A flat block of `size` with each value at its cell, and null elsewhere."""
    source = np.full(size, -1, dtype=np.int64)
    source[cells.to_numpy()] = np.arange(len(cells))
    return values[_index_or_null(source)]


def unit_sums(flat: pl.Series, slots: int) -> pl.Series:
    """The total of each `slots` values in turn, as a stored integer, since Polars has no Decimal sum along an array."""
    return or_else(flat, ZERO).reshape((-1, slots)).to_frame().select_seq(_UNIT_SUMS).to_series()


@cache
def _no_values(attributes: tuple[str, ...]) -> tuple[pl.DataFrame, pl.Series]:
    series = pl.DataFrame(schema={ANCHOR: pl.UInt8, **dict.fromkeys(attributes, pl.String)})
    return series, pl.Series("value", dtype=VALUE)


@dataclass(frozen=True, eq=False)
class Block:
    """`values` holds each series' slots in turn, null where absent. A blank attribute is the empty string."""

    series: pl.DataFrame
    values: pl.Series
    grain: Grain
    day: TradeDay

    @classmethod
    def empty(cls, attributes: Sequence[str], grain: Grain, day: TradeDay) -> "Block":
        return cls(*_no_values(tuple(attributes)), grain, day)

    @classmethod
    def scalar(cls, value: Decimal, day: TradeDay) -> "Block":
        series = pl.DataFrame({ANCHOR: [0]}, schema={ANCHOR: pl.UInt8})
        return cls(series, pl.Series("value", [value], dtype=VALUE), Grain.DAILY, day)

    @classmethod
    def from_rows(cls, rows: pl.DataFrame, attributes: Sequence[str], grain: Grain, day: TradeDay) -> "Block":
        """From distinct rows of attributes, `slot` and `value`."""
        series = series_table(rows, attributes)
        cells = pl.Series(row_numbers(anchored(rows), series)) * day.slots(grain) + rows["slot"]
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
        return presence(self.values).reshape(-1, self.slots)

    @cached_property
    def series_units(self) -> pl.Series:
        """Each series' total, as a stored integer."""
        return unit_sums(self.values, self.slots)

    @property
    def total(self) -> Decimal:
        return from_units(sum(self.series_units.to_list()))

    def with_values(self, values: pl.Series) -> "Block":
        return replace(self, values=values)

    def take(self, rows: RowNumbers) -> "Block":
        rows = _as_numbers(rows)
        return replace(self, series=_take_rows(self.series, rows), values=take_series(self.values, self.slots, rows))

    def has_code(self, attribute: str, codes: Collection[str]) -> NDArray[np.bool_]:
        """For each series, whether its attribute is one of the codes."""
        column = self.series.get_column(attribute)
        if len(column) > _FEW_SERIES:
            return column.is_in(codes).to_numpy()
        return np.array([code in codes for code in column.to_list()], dtype=bool)

    def rows_matching(self, wanted: Mapping[str, str]) -> NDArray[np.int64]:
        """The rows of the series that agree with `wanted` on every attribute that they share with it."""
        agrees = np.ones(self.series.height, dtype=bool)
        for name in wanted.keys() & self.attributes:
            agrees &= self.has_code(name, [wanted[name]])
        return np.flatnonzero(agrees)

    def matching(self, wanted: Mapping[str, str]) -> "Block":
        return self.take(self.rows_matching(wanted))

    def pruned(self) -> "Block":
        """Without the series that have no value at all."""
        if not self.values.has_nulls():
            return self
        used = self.present.any(axis=1)
        return self if used.all() else self.take(np.flatnonzero(used))

    def laid_over(self, series: pl.DataFrame, grain: Grain) -> pl.Series:
        """The value that applies to each slot of `series`, which may have more attributes and a finer grain."""
        values = take_series(self.values, self.slots, row_numbers(series, self.series))
        return repeat_each(values, self.day.slots(grain) // self.slots)

    def rows(self, cells: RowNumbers | None = None) -> pl.DataFrame:
        """A row per value, or per given cell: attributes, `trade_hour`, `trade_interval`, `value`, and its `cell`."""
        cell = np.flatnonzero(self.present) if cells is None else _as_numbers(cells)
        (row, slot), per_hour = np.divmod(cell, self.slots), self.grain.per_hour
        nothing = pl.Series(dtype=pl.Int64).clear(len(cell))
        columns = {
            "trade_hour": pl.Series(slot // per_hour + 1) if per_hour else nothing,
            "trade_interval": pl.Series(slot % per_hour + 1) if per_hour > 1 else nothing,
            "value": self.values[_as_index(cell)],
            "cell": pl.Series(cell),
        }
        labels = _take_rows(self.series, row).get_columns()[1:]
        return pl.DataFrame([*labels, *(column.alias(name) for name, column in columns.items())])


def repeat_each(values: pl.Series, times: int) -> pl.Series:
    return values if times == 1 else values[pl.Series(np.repeat(np.arange(len(values), dtype=np.uint32), times))]
