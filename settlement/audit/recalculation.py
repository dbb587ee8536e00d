"""A stored run's formulas applied to other values, to see what follows from someone else's figures."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache

import polars as pl

from settlement.billing.overrides import Overrider, load_overrides
from settlement.formula.attributes import BA
from settlement.formula.block import Block
from settlement.formula.evaluate import Evaluator
from settlement.formula.expressions import Determinant, Expression
from settlement.formula.numbers import published
from settlement.formula.worksheet import checked_result
from settlement.store.circumstances import circumstances_of
from settlement.store.stored_run import StoredRun


class Recalculation:
    def __init__(self, run: StoredRun) -> None:
        self.run, self.stored = run, cache(run.block)
        self._overrider = Overrider(load_overrides(run.session, run.record.override_ids))
        self._circumstances = circumstances_of(run)

    def formula_of(self, determinant: Determinant) -> Expression | None:
        """None unless the run calculated it."""
        has_run = determinant.calculation in (self.run.record.calculations or ())
        return determinant.formula if has_run and not self.run.was_read(determinant) else None

    def result(self, determinant: Determinant, operand: Callable[[Determinant], Block]) -> Block:
        assert determinant.formula is not None
        evaluate = Evaluator(self.run.day, self.run.record.run_type, operand, self._circumstances, self.run.was_read)
        return self._overrider(determinant, checked_result(evaluate, determinant.name, determinant.formula))


def amounts_by_coordinator(amount: Block) -> dict[str, Decimal]:
    return dict(amount.rows().group_by(BA).agg(published(pl.col("value")).sum()).iter_rows())
