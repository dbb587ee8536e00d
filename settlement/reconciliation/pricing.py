"""What each cause is worth: their series replace ours one at a time, operands first, and the bill is worked out again.

So the causes' dollars add up to the whole difference. Where two interact, as a rate and a meter do, the later one has
the joint part.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import polars as pl

from settlement.audit.compare import aligned
from settlement.audit.lineage import determinants_used
from settlement.audit.recalculation import Recalculation, amounts_by_coordinator
from settlement.formula.block import ANCHOR, Block
from settlement.formula.expressions import Determinant, upstream
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.reconciliation.causes import Substitution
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
    # Theirs less ours, by coordinator and charge code.
    dollars: dict[tuple[str, str], Decimal]


class Pricer:
    def __init__(
        self, recalculation: Recalculation, substitutions: Mapping[Determinant, Substitution], scope: Scope
    ) -> None:
        self._recalculation, self._substitutions, self._scope = recalculation, substitutions, scope
        catalog = recalculation.run.catalog
        self._charge_codes = {
            line.amount: str(calculation.charge_code)
            for calculation in catalog.calculations.values()
            for line in calculation.statement_lines
        }
        billed = {each for amount in self._charge_codes for each in upstream(amount)}
        self._in_order = [determinant for determinant in catalog if determinant in billed]
        self._changed: dict[Determinant, Block] = {}

    def causes(self) -> Iterator[PricedCause]:
        for determinant, substitution in self._substitutions.items():
            sides = [substitution.matched.as_totals(block) for block in (substitution.ours, substitution.theirs)]
            for series, cells in _series_in_turn(substitution):
                before = {amount: self._current(amount) for amount in self._charge_codes}
                self._follow(determinant, _laid_on(self._current(determinant), substitution.theirs, cells))
                hours = substitution.ours.rows(cells.arg_true())["trade_hour"].drop_nulls().unique().sort().to_list()
                ours, theirs = (_total(block, cells) for block in sides)
                dollars = self._dollars_since(before)
                yield PricedCause(determinant, series, int(cells.sum()), hours, ours, theirs, dollars)

    def _current(self, determinant: Determinant) -> Block:
        return self._changed.get(determinant) or self._recalculation.stored(determinant)

    def _follow(self, cause: Determinant, block: Block) -> None:
        self._changed[cause], moved = block, {cause}
        for determinant in self._in_order:
            formula = self._recalculation.formula_of(determinant)
            if formula is None or moved.isdisjoint(determinants_used(formula)):
                continue
            old, new = self._current(determinant), self._recalculation.result(determinant, self._current)
            if substitution := self._substitutions.get(determinant):
                new = _laid_on(new, substitution.ours, substitution.is_held)
            if not (new.series.equals(old.series) and new.values.equals(old.values)):
                self._changed[determinant] = new
                moved.add(determinant)

    def _dollars_since(self, before: Mapping[Determinant, Block]) -> dict[tuple[str, str], Decimal]:
        dollars: dict[tuple[str, str], Decimal] = {}
        for amount, charge_code in self._charge_codes.items():
            if self._current(amount) is not before[amount]:
                for block, combine in ((self._current(amount), EXACT.add), (before[amount], EXACT.subtract)):
                    for ba_id, total in amounts_by_coordinator(block).items():
                        dollars[ba_id, charge_code] = combine(dollars.get((ba_id, charge_code), 0), total)
        return {key: change for key, change in dollars.items() if change and covers(self._scope, key[0])}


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


def _laid_on(block: Block, source: Block, cells: pl.Series) -> Block:
    """`block`, with what `source` has, or lacks, in the given cells of its own."""
    chosen = source.with_values(cells)
    block, source = aligned(block, source)
    is_chosen = chosen.laid_over(block.series, block.grain).fill_null(False)
    return block.with_values(source.values.zip_with(is_chosen, block.values)).pruned()
