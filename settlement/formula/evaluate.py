"""Evaluates expressions on blocks: joins touch only series tables, and arithmetic is flat."""

import operator
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import reduce

import numpy as np
import polars as pl

from settlement.formula import expressions as ex
from settlement.formula.aggregate import aggregate
from settlement.formula.block import ANCHOR, Block, repeat_each, row_numbers, series_table
from settlement.formula.numbers import ABSENT, LARGEST, ONE, ZERO, only_where
from settlement.formula.trade_day import Grain, TradeDay

# These act on Series, since building and planning a Polars expression takes longer than a small day's arithmetic.
_UNARY: dict[str, Callable[[pl.Series], pl.Series]] = {
    "-": lambda values: ZERO - values,
    "abs": lambda values: values.abs(),
    "exists": lambda values: only_where(values.is_not_null(), ONE),
    "nonzero": lambda values: only_where(values != ZERO, values),
    "positive": lambda values: only_where(values > ZERO, values),
    "negative": lambda values: only_where(values < ZERO, values),
}
_BINARY: dict[str, Callable[[pl.Series, pl.Series], pl.Series]] = {
    "+": operator.add,
    "-": operator.sub,
    "min": lambda left, right: left.zip_with(left < right, right),
    "max": lambda left, right: left.zip_with(left > right, right),
    "<": lambda left, right: ONE.zip_with(left < right, ZERO),
    ">": lambda left, right: ONE.zip_with(left > right, ZERO),
    "=": lambda left, right: ONE.zip_with(left == right, ZERO),
    "<>": lambda left, right: ONE.zip_with(left != right, ZERO),
}


class Evaluator:
    """Remembers each term it has worked out, so a term that several formulas share costs once."""

    def __init__(self, day: TradeDay, run_type: str, block_of: Callable[[ex.Determinant], Block]) -> None:
        self.day = day
        self.run_type = run_type
        self._block_of = block_of
        self._known: dict[ex.Expression, Block] = {}

    def __call__(self, expression: ex.Expression) -> Block:
        """Raises OverflowError where a value is too large to hold."""
        if isinstance(expression, ex.Determinant):
            return self._block_of(expression)
        if expression not in self._known:
            try:
                self._known[expression] = self._evaluate(expression)
            except pl.exceptions.ComputeError as problem:
                if "overflow" in str(problem):
                    raise OverflowError from problem
                raise
        return self._known[expression]

    def result(self, expression: ex.Expression) -> Block:
        """The expression's value as a determinant holds it."""
        block = self(expression).pruned()
        if block.count and not isinstance(expression, ex.Determinant):
            low, high = block.values.min(), block.values.max()
            assert isinstance(low, Decimal) and isinstance(high, Decimal)
            if low <= -LARGEST or high >= LARGEST:
                raise OverflowError
        return block

    def _evaluate(self, node: ex.Expression) -> Block:
        if self._has_no_rows(node):
            return Block.empty(node.attributes, node.grain, self.day)
        match node:
            case ex.Constant():
                return Block.scalar(node.value, self.day)
            case ex.RunFact(fact="run_type ="):
                return Block.scalar(Decimal(self.run_type == node.argument), self.day)
            case ex.RunFact(fact="trade_date <"):
                return Block.scalar(Decimal(self.day.date.isoformat() < node.argument), self.day)
            case ex.Unary():
                block = self(node.operand)
                return self._block(node, block.series, _UNARY[node.operator](block.values))
            case ex.Combine():
                return self._combine(node)
            case ex.Product():
                return self._product(node)
            case ex.Lookup():
                return self._lookup(node)
            case ex.Keep():
                return self._keep(node)
            case ex.Where():
                block = self(node.operand)
                return block.take(np.flatnonzero(block.has_code(node.attribute, node.codes) == node.wanted))
            case ex.Aggregate():
                return aggregate(self(node.operand), node.operator, node.attributes, node.grain)
            case ex.Spread():
                block = self(node.operand)
                values = repeat_each(block.values, self.day.slots(node.grain) // block.slots)
                return replace(block, values=values, grain=node.grain)
            case ex.Relabel():
                return self._relabel(node)
        raise TypeError(f"{type(node).__name__} cannot be evaluated.")

    def _has_no_rows(self, node: ex.Expression) -> bool:
        """Judged from the terms that bring rows alone, so that the others need not be worked out."""

        def is_empty(term: ex.Expression) -> bool:
            return self(term).series.is_empty()

        match node:
            case ex.Combine():
                return all(map(is_empty, _terms_with_rows(node)))
            case ex.Lookup():
                return is_empty(node.driver)
            case ex.Keep(wanted=False):
                return is_empty(node.operand)
        return any(map(is_empty, node.operands))

    def _over(self, term: ex.Expression, series: pl.DataFrame, grain: Grain) -> pl.Series:
        """A single value if the term has one, or none, for all slots."""
        block = self(term)
        if not block.count:
            return ABSENT
        return block.values if block.grain is Grain.DAILY and not block.attributes else block.laid_over(series, grain)

    def _block(self, node: ex.Expression, series: pl.DataFrame, values: pl.Series) -> Block:
        if series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        if len(values) == 1:
            values = repeat_each(values, series.height * self.day.slots(node.grain))
        return Block(series, values.alias("value"), node.grain, self.day)

    def _combine(self, node: ex.Combine) -> Block:
        with_rows = _terms_with_rows(node)
        series, *others = (self(term).series for term in with_rows if self(term).series.height)
        if not all(table.equals(series) for table in others):
            series = series_table(reduce(pl.DataFrame.vstack, others, series), node.attributes)
        terms = [self._over(term, series, node.grain) for term in node.terms]
        if node.operator == "first_of":
            values = reduce(_or_else, terms)
        elif node.operator == "when":
            values = terms[1].zip_with(terms[0] != ZERO, terms[2])
        else:
            values = reduce(_BINARY[node.operator], (_or_else(term, ZERO) for term in terms))
        bringing = [laid for term, laid in zip(node.terms, terms, strict=True) if term in with_rows]
        if all(each.has_nulls() for each in bringing):
            values = only_where(reduce(operator.or_, (each.is_not_null() for each in bringing)), values)
        return self._block(node, series, values)

    def _product(self, node: ex.Product) -> Block:
        ours, theirs = self(node.left).series, self(node.right).series
        if node.right.is_scalar or ours.equals(theirs):
            series = ours
        else:
            shared = [name for name in ours.columns if name in theirs.columns]
            series = series_table(ours.join(theirs, on=shared), node.attributes)
        if series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        left, right = (self._over(side, series, node.grain) for side in node.operands)
        # Polars raises on a zero divisor.
        values = (
            pl.lit(left) / pl.lit(_UNARY["nonzero"](right)) if node.operator == "/" else pl.lit(left) * pl.lit(right)
        )
        return self._block(node, series, pl.select(values).to_series())

    def _lookup(self, node: ex.Lookup) -> Block:
        series = self(node.driver).series
        driver = self._over(node.driver, series, node.grain)
        found = _or_else(self._over(node.operand, series, node.grain), ZERO)
        return self._block(node, series, driver - found if node.subtract else only_where(driver.is_not_null(), found))

    def _keep(self, node: ex.Keep) -> Block:
        block = self(node.operand)
        if node.wanted:
            block = block.take(np.flatnonzero(row_numbers(block.series, self(node.condition).pruned().series) >= 0))
        if block.series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        holds, values = (
            self._over(node.condition, block.series, node.grain) != ZERO,
            block.laid_over(block.series, node.grain),
        )
        kept = only_where(holds, values) if node.wanted else ABSENT.zip_with(holds, values)
        return self._block(node, block.series, kept).pruned()

    def _relabel(self, node: ex.Relabel) -> Block:
        block = self(node.operand)
        added = [pl.Series(name, [code] * block.series.height, pl.String) for name, code in node.added.items()]
        labels = block.series.rename(node.renamed).hstack(added)[[ANCHOR, *node.attributes]]
        return replace(block, series=labels).take(row_numbers(series_table(labels, node.attributes), labels))


def _terms_with_rows(node: ex.Combine) -> list[ex.Expression]:
    return [t for t in node.terms if t.attributes == node.attributes and (node.is_scalar or not t.is_scalar)]


def _or_else(values: pl.Series, fallback: pl.Series) -> pl.Series:
    return values.zip_with(values.is_not_null(), fallback) if values.has_nulls() else values
