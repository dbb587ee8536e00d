"""What each cause is worth: their series replace ours one at a time, and the bill is worked out again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from settlement.audit.comparing.recalculation import Dollars, Recalculation, WhatIf, laid_on
from settlement.formula.block import ANCHOR, Block
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import exact_sum, rounded
from settlement.reconciliation.comparing.causes import Substitution
from settlement.reconciliation.their_side import Scope, covers

# Each takes a recalculation. A determinant's other series, which differ less, are priced as one.
SERIES_PRICED = 25


@dataclass(frozen=True)
class PricedCause:
    determinant: Determinant
    # The attributes that are not blank. None for the series that are priced as one.
    series: dict[str, str] | None
    value_count: int
    hours: list[int]
    # Of the values that differ. None for a side that has none of them.
    ours: Decimal | None
    theirs: Decimal | None
    # Theirs less ours.
    dollars: Dollars


def priced_causes(
    recalculation: Recalculation, substitutions: Mapping[Determinant, Substitution], scope: Scope
) -> Iterator[PricedCause]:
    def with_agreed_values(determinant: Determinant, block: Block) -> Block:
        substitution = substitutions.get(determinant)
        return laid_on(block, substitution.ours, substitution.is_held) if substitution else block

    what_if = WhatIf(recalculation, with_agreed_values)
    for determinant, substitution in substitutions.items():
        sides = [substitution.matched.as_totals(block) for block in (substitution.ours, substitution.theirs)]
        for series, cells in _series_in_turn(substitution):
            moved = what_if.take(determinant, substitution.theirs, cells)
            dollars = {key: change for key, change in moved.items() if covers(scope, key[0])}
            hours = substitution.ours.rows(cells.arg_true())["trade_hour"].drop_nulls().unique().sort().to_list()
            ours, theirs = (_total(block, cells) for block in sides)
            yield PricedCause(determinant, series, int(cells.sum()), hours, ours, theirs, dollars)


def _total(block: Block, cells: pl.Series) -> Decimal | None:
    values = block.values.filter(cells).drop_nulls()
    return rounded(exact_sum(values)) if len(values) else None


def _series_in_turn(substitution: Substitution) -> Iterator[tuple[dict[str, str] | None, pl.Series]]:
    """Each series of theirs that has causes, with their cells, by how much it differs."""
    ours, cells = substitution.ours, substitution.is_cause.arg_true()
    attributes = [name for name in ours.attributes if name not in substitution.matched.summed]
    # The parts of one total of theirs all go by the row of the first.
    firsts = ours.series.with_row_index("_row").select(pl.col("_row").first().over(ANCHOR, *attributes)).to_series()
    one, other = (block.values.gather(cells).fill_null(0) for block in (ours, substitution.theirs))
    sizes = pl.DataFrame({"row": firsts.gather(cells // ours.slots), "size": (one - other).abs()}).group_by("row").sum()
    rows = sizes.sort("size", "row", descending=[True, False])["row"].to_list()

    def cells_of(chosen: list[int]) -> pl.Series:
        return substitution.is_cause & pl.Series(np.isin(firsts.to_numpy(), chosen).repeat(ours.slots))

    for row in rows[:SERIES_PRICED]:
        series = ours.series.row(row, named=True)
        yield {name: series[name] for name in attributes if series[name]}, cells_of([row])
    if rest := rows[SERIES_PRICED:]:
        yield None, cells_of(rest)
