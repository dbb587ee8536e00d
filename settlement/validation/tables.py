"""The tables that suites see: a row for each series, summarised exactly in Polars."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.formula.attributes import RESOURCE, STANDARD_ATTRIBUTES
from settlement.formula.block import Block
from settlement.formula.language.expressions import Expression
from settlement.formula.numbers import ONE, WORKING_PLACES, ZERO, or_else

UNCOVERED = "uncovered"
GAP_COLUMNS = ("missing", UNCOVERED, "partial_hours")
_ABOUT_THE_TABLE = re.compile("expect_table_|column_index")
# A suite that lists or counts the table's columns was written before these.
_ONLY_IF_NAMED = ("mostly_negative", "mostly_positive")
_ONE = 10**WORKING_PLACES
_EXTREMES = [pl.first().to_physical().arr.min().alias("minimum"), pl.first().to_physical().arr.max().alias("maximum")]
# With nine tenths of the energy in one direction, the total is eight tenths of the sum of sizes.
_ONE_WAY = 0.8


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
    per_hour = block.present.reshape(block.series.height, -1, block.grain.per_hour or 1)
    numbers = or_else(block.values, ZERO)
    not_flag = ((numbers != ZERO) & (numbers != ONE)).to_numpy()
    totals = (*block.values.reshape((-1, block.slots)).to_frame().select_seq(_EXTREMES), block.series_units)
    minimum, maximum, total = (each.cast(pl.Float64).to_numpy() / _ONE for each in totals)
    gross = abs(total)
    if ((minimum < 0) & (maximum > 0)).any():
        gross = block.with_values(block.values.abs()).series_units.cast(pl.Float64).to_numpy() / _ONE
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
        "mostly_negative": np.where(-total >= _ONE_WAY * gross, minimum, 0),
        "mostly_positive": np.where(total >= _ONE_WAY * gross, maximum, 0),
    }
    return pl.DataFrame(block.series.get_columns()[1:] + [pl.Series(*each) for each in figures.items()])


def with_uncovered(table: pl.DataFrame, blocks: Sequence[Block]) -> pl.DataFrame:
    """`table` has the summaries of these blocks, in turn."""
    gaps = _uncovered_slots(blocks)
    return table.with_columns(
        pl.Series(UNCOVERED, np.concatenate([each.sum(axis=1) for each in gaps])),
        pl.Series("_first_uncovered", np.concatenate([each.argmax(axis=1) for each in gaps])),
    )


def _uncovered_slots(blocks: Sequence[Block]) -> list[NDArray[np.bool_]]:
    """For each block, the slots with no value, less those in which another channel of the resource takes its turn."""
    gaps = [~block.present for block in blocks]
    if not any(each.any() for each in gaps):
        return gaps
    channels: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for number, block in enumerate(blocks):
        for row, resource in enumerate(block.series[RESOURCE] if RESOURCE in block.attributes else ()):
            channels.setdefault((resource, block.slots), []).append((number, row))
    flowing = [(block.values != 0).fill_null(False).to_numpy().reshape(-1, block.slots) for block in blocks]
    for own in (own for (resource, _), own in channels.items() if resource and len(own) > 1):
        # A channel that rests either has no readings or reads zero.
        covered = _others_turns(np.array([blocks[number].present[row] for number, row in own]))
        covered |= _others_turns(np.array([flowing[number][row] for number, row in own]))
        for (number, row), slots in zip(own, covered, strict=True):
            gaps[number][row] &= ~slots
    return gaps


def _others_turns(is_on: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each channel, when one that takes turns with it is on. Those share few periods, such as dawn and dusk."""
    together, each = is_on.astype(int) @ is_on.T, is_on.sum(axis=1)
    return np.asarray((2 * together < np.minimum.outer(each, each)) @ is_on)


def as_columns(table: pl.DataFrame, suite: Mapping[str, Any]) -> dict[str, Any]:
    """With every standard attribute, and blanks as nulls, which most expectations pass over.

    Great Expectations hashes each column that it is given, so those that the suite cannot look at are left out.
    """
    text = json.dumps([suite["expectations"], suite["suite_parameters"]], default=str)
    columns = {}
    for name in dict.fromkeys([*STANDARD_ATTRIBUTES, *table.columns]):
        is_of_the_table = _ABOUT_THE_TABLE.search(text) and name not in _ONLY_IF_NAMED
        if name.startswith("_") or not (name == "name" or name in text or is_of_the_table):
            continue
        if name not in table:
            columns[name] = np.full(table.height, None)
        else:
            column = table[name].to_numpy()
            columns[name] = np.where(column == "", None, column) if column.dtype == object else column  # type: ignore[call-overload]
    return columns


def telling_value(block: Block, summary: Mapping[str, Any], column: str | None) -> Block:
    """The summary's series, with only the value that best shows why `column` failed."""
    one = block.take(np.array([summary["_row"]]))
    value = pl.col("value")
    beside_gap = value.is_null().shift(1, fill_value=False) | value.is_null().shift(-1, fill_value=False)
    score = {
        "minimum": -value,
        "mostly_negative": -value,
        "maximum": value,
        "mostly_positive": value,
        "largest": value.abs(),
        "not_flags": (value != 0) & (value != 1),
        **dict.fromkeys(GAP_COLUMNS, beside_gap),
        UNCOVERED: -(pl.int_range(pl.len(), dtype=pl.Int64) - summary.get("_first_uncovered", 0)).abs(),
    }.get(column or "", value.is_not_null())
    score = pl.when(value.is_not_null()).then(score.cast(pl.Float64))
    is_best = pl.int_range(pl.len()) == score.arg_max()
    return one.with_values(one.values.to_frame("value").select(pl.when(is_best).then(value)).to_series())
