"""Operations along the day: a shift by one period, and totals over stretches."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.formula.block import Block
from settlement.formula.evaluation.aggregate import refuse_overflow
from settlement.formula.numbers import ZERO, as_values


def shifted(today: Block, day_before: Block) -> Block:
    """Each value a period later. The blocks have the same series, and their days may differ in length."""
    cells = np.arange(len(today.values)).reshape(-1, today.slots) - 1
    cells[:, 0] = len(today.values) + (np.arange(today.series.height) + 1) * day_before.slots - 1
    return today.with_values(pl.concat([today.values, day_before.values]).gather(cells.ravel()))


def stretches(flags: Block) -> NDArray[np.int64]:
    """For each cell, a number that it shares with the others of its stretch, or 0 if the flag is not set."""
    is_set = (flags.values != ZERO).fill_null(False).to_numpy().reshape(-1, flags.slots)
    starts = is_set.copy()
    starts[:, 1:] &= ~is_set[:, :-1]
    return np.asarray(starts.cumsum() * is_set.ravel())


def stretch_totals(values: Block, flags: Block) -> Block:
    """The blocks have the same series and grain."""
    table = pl.DataFrame({"units": values.values.to_physical(), "stretch": stretches(flags)})
    refuse_overflow(table["units"], values.slots)
    units, stretch = pl.col("units"), pl.col("stretch")
    totals = pl.when(stretch > 0, units.count().over(stretch) > 0).then(units.sum().over(stretch))
    return values.with_values(as_values(table.select(totals).to_series()))
