"""The tables that suites see: a row for each series, summarised exactly in Polars."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from settlement.formula.attributes import STANDARD_ATTRIBUTES
from settlement.formula.block import Block
from settlement.formula.expressions import Expression
from settlement.formula.numbers import WORKING_PLACES

GAP_COLUMNS = ("missing", "partial_hours")
_ABOUT_THE_TABLE = re.compile("expect_table_|column_index")
_ONE = 10**WORKING_PLACES


@dataclass(frozen=True, eq=False)
class Subject:
    """A determinant's values or a residual, and the expression through which a row is traced to its file."""

    name: str
    block: Block
    expression: Expression
    # Delivered as blocks with a start and an end, so that a part of an hour is meant.
    in_blocks: bool = False


def summarise(subject: Subject) -> pl.DataFrame:
    """Floats, because that is all Great Expectations takes. They keep the sign and are used only to compare."""
    block = subject.block
    units = block.values.to_physical()
    by_series = units.reshape((-1, block.slots))
    per_hour = block.present.reshape(block.series.height, -1, block.grain.per_hour or 1)
    not_flag = ((units != 0) & (units != pl.Series([_ONE], dtype=pl.Int128))).fill_null(False).to_numpy()
    totals = (by_series.arr.min(), by_series.arr.max(), block.series_units)
    minimum, maximum, total = (each.cast(pl.Float64).to_numpy() / _ONE for each in totals)
    figures = {
        "_row": np.arange(block.series.height),
        "name": [subject.name] * block.series.height,
        "minimum": minimum,
        "maximum": maximum,
        "total": total,
        "values": block.present.sum(axis=1),
        "missing": (~block.present).sum(axis=1),
        "partial_hours": (per_hour.any(axis=2) & ~per_hour.all(axis=2)).sum(axis=1) * (not subject.in_blocks),
        "not_flags": not_flag.reshape(-1, block.slots).sum(axis=1),
        "largest": np.maximum(abs(minimum), abs(maximum)),
    }
    return pl.DataFrame(block.series.get_columns()[1:] + [pl.Series(*each) for each in figures.items()])


def as_columns(table: pl.DataFrame, suite: Mapping[str, Any]) -> dict[str, Any]:
    """With every standard attribute, and blanks as nulls, which most expectations pass over.

    Great Expectations hashes each column that it is given, so those that the suite cannot look at are left out.
    """
    text = json.dumps([suite["expectations"], suite["suite_parameters"]], default=str)
    columns = {}
    for name in dict.fromkeys([*STANDARD_ATTRIBUTES, *table.columns]):
        if name == "_row" or not (name == "name" or name in text or _ABOUT_THE_TABLE.search(text)):
            continue
        if name not in table:
            columns[name] = np.full(table.height, None)
        else:
            column = table[name]
            columns[name] = (column.set(column == "", None) if column.dtype == pl.String else column).to_numpy()
    return columns


def telling_value(block: Block, row: int, column: str | None) -> Block:
    """One series, with only the value that best shows why `column` failed."""
    one = block.take(np.array([row]))
    value = pl.col("value")
    beside_gap = value.is_null().shift(1, fill_value=False) | value.is_null().shift(-1, fill_value=False)
    score = {
        "minimum": -value,
        "maximum": value,
        "largest": value.abs(),
        "not_flags": (value != 0) & (value != 1),
        **dict.fromkeys(GAP_COLUMNS, beside_gap),
    }.get(column or "", value.is_not_null())
    score = pl.when(value.is_not_null()).then(score.cast(pl.Float64))
    is_best = pl.int_range(pl.len()) == score.arg_max()
    return one.with_values(one.values.to_frame("value").select(pl.when(is_best).then(value)).to_series())
