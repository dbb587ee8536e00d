"""A stored run's formulas applied to other values, to see what follows from them."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache

import polars as pl

from settlement.audit.comparing.blocks import aligned
from settlement.audit.lineage import determinants_used
from settlement.billing.overrides import Overrider, load_overrides
from settlement.formula.attributes import BA
from settlement.formula.block import Block
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.evaluation.worksheet import checked_result
from settlement.formula.language.determinant import Determinant, upstream
from settlement.formula.language.expressions import Expression
from settlement.formula.numbers import EXACT, published
from settlement.store.circumstances import circumstances_of
from settlement.store.stored_run import StoredRun

# By coordinator and charge code.
Dollars = dict[tuple[str, str], Decimal]


class Recalculation:
    def __init__(self, run: StoredRun, also: Iterable[str] = ()) -> None:
        """`also` names calculations that the run may have skipped, and that the other values give work to."""
        self.run, self.stored = run, cache(run.block)
        self._calculations = {*(run.record.calculations or ()), *also}
        self._overrider = Overrider(load_overrides(run.session, run.record.override_ids))
        self._circumstances = circumstances_of(run)

    def formula_of(self, determinant: Determinant) -> Expression | None:
        """None unless the run calculated it."""
        has_run = determinant.calculation in self._calculations
        return determinant.formula if has_run and not self.run.was_read(determinant) else None

    def result(self, determinant: Determinant, operand: Callable[[Determinant], Block]) -> Block:
        assert determinant.formula is not None
        evaluate = Evaluator(self.run.day, self.run.record.run_type, operand, self._circumstances, self.run.was_read)
        return self._overrider(determinant, checked_result(evaluate, determinant.name, determinant.formula))


class WhatIf:
    """Takes other values in place of a run's, some at a time, and says what each step does to the bill.

    Each step builds on those before it, so their dollars add up to the whole difference. Where two interact, as a rate
    and a meter do, the later one has the joint part. Take operands first.
    """

    def __init__(
        self, recalculation: Recalculation, amend: Callable[[Determinant, Block], Block] = lambda _, block: block
    ) -> None:
        """`amend` has the last word on each determinant that is calculated again."""
        self._recalculation, self._amend = recalculation, amend
        catalog = recalculation.run.catalog
        self._charge_codes = {catalog[name]: charge_code for (charge_code, _), name in catalog.billed.items()}
        billed = {each for amount in self._charge_codes for each in upstream(amount)}
        self._in_order = [determinant for determinant in catalog if determinant in billed]
        self._changed: dict[Determinant, Block] = {}

    def take(self, determinant: Determinant, source: Block, cells: pl.Series) -> Dollars:
        """Takes what `source` has, or lacks, in the given cells of its own."""
        if determinant not in self._in_order:
            return {}
        before = {amount: self._current(amount) for amount in self._charge_codes}
        self._follow(determinant, laid_on(self._current(determinant), source, cells))
        dollars: Dollars = {}
        for amount, charge_code in self._charge_codes.items():
            if self._current(amount) is not before[amount]:
                for block, combine in ((self._current(amount), EXACT.add), (before[amount], EXACT.subtract)):
                    for ba_id, total in amounts_by_coordinator(block).items():
                        dollars[ba_id, charge_code] = combine(dollars.get((ba_id, charge_code), 0), total)
        return {key: change for key, change in dollars.items() if change}

    def _current(self, determinant: Determinant) -> Block:
        return self._changed.get(determinant) or self._recalculation.stored(determinant)

    def _follow(self, cause: Determinant, block: Block) -> None:
        self._changed[cause], moved = block, {cause}
        for determinant in self._in_order:
            formula = self._recalculation.formula_of(determinant)
            if formula is None or moved.isdisjoint(determinants_used(formula)):
                continue
            old = self._current(determinant)
            new = self._amend(determinant, self._recalculation.result(determinant, self._current))
            if not (new.series.equals(old.series) and new.values.equals(old.values)):
                self._changed[determinant] = new
                moved.add(determinant)


def laid_on(block: Block, source: Block, cells: pl.Series) -> Block:
    """`block`, with what `source` has, or lacks, in the given cells of its own."""
    chosen = source.with_values(cells)
    block, source = aligned(block, source)
    is_chosen = chosen.laid_over(block.series, block.grain).fill_null(False)
    return block.with_values(source.values.zip_with(is_chosen, block.values)).pruned()


def amounts_by_coordinator(amount: Block) -> dict[str, Decimal]:
    return dict(amount.rows().group_by(BA).agg(published(pl.col("value")).sum()).iter_rows())
