"""Evaluates expressions on blocks: joins touch only series tables, and arithmetic is flat."""

import operator
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import reduce

import polars as pl

from settlement.formula import expressions as ex
from settlement.formula.aggregate import aggregate
from settlement.formula.block import ANCHOR, Block, positions, repeat_each, series_table
from settlement.formula.numbers import LARGEST, VALUE
from settlement.formula.trade_day import Grain, TradeDay

_ZERO, _ONE = pl.lit(Decimal(0), VALUE), pl.lit(Decimal(1), VALUE)

_UNARY: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    "-": operator.neg,
    "abs": lambda value: value.abs(),
    "exists": lambda value: pl.when(value.is_not_null()).then(_ONE),
    "nonzero": lambda value: pl.when(value != _ZERO).then(value),
    "positive": lambda value: pl.when(value > _ZERO).then(value),
    "negative": lambda value: pl.when(value < _ZERO).then(value),
}
_COMPARISONS = {"<": operator.lt, ">": operator.gt, "=": operator.eq, "<>": operator.ne}
_ARITHMETIC: dict[str, Callable[..., pl.Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "min": pl.min_horizontal,
    "max": pl.max_horizontal,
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
        match node:
            case ex.Constant():
                return Block.scalar(node.value, self.day)
            case ex.RunFact(fact="run_type ="):
                return Block.scalar(Decimal(self.run_type == node.argument), self.day)
            case ex.RunFact(fact="trade_date <"):
                return Block.scalar(Decimal(self.day.date.isoformat() < node.argument), self.day)
            case ex.Unary():
                block = self(node.operand)
                return block.with_values(_flat(_UNARY[node.operator](pl.lit(block.values))))
            case ex.Combine():
                return self._combine(node)
            case ex.Product():
                return self._product(node)
            case ex.Lookup():
                return self._lookup(node)
            case ex.Keep():
                return self._keep(node)
            case ex.Where():
                return self(node.operand).filter(pl.col(node.attribute).is_in(node.codes) == node.wanted)
            case ex.Aggregate():
                return aggregate(self(node.operand), node.operator, node.attributes, node.grain)
            case ex.Spread():
                block = self(node.operand)
                values = repeat_each(block.values, self.day.slots(node.grain) // block.slots)
                return replace(block, values=values, grain=node.grain)
            case ex.Relabel():
                return self._relabel(node)
        raise ex.DeclarationError(f"{type(node).__name__} cannot be evaluated.")

    def _over(self, term: ex.Expression, series: pl.DataFrame, grain: Grain) -> pl.Expr:
        block = self(term)
        if block.grain is Grain.DAILY and not block.attributes:
            return pl.lit(block.values[0] if block.count else None, VALUE)
        return pl.lit(block.laid_over(series, grain))

    def _block(self, node: ex.Expression, series: pl.DataFrame, values: pl.Expr) -> Block:
        if series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        return Block(series, _flat(values), node.grain, self.day)

    def _combine(self, node: ex.Combine) -> Block:
        brings_rows = [
            term.attributes == node.attributes and (node.is_scalar or not term.is_scalar) for term in node.terms
        ]
        tables = [self(term).series for term, brings in zip(node.terms, brings_rows, strict=True) if brings]
        series = tables[0]
        if not all(table.is_empty() or table.equals(series) for table in tables[1:]):
            series = series_table(pl.concat(tables), node.attributes)
        terms = [self._over(term, series, node.grain) for term in node.terms]
        has_row = reduce(
            operator.or_, (term.is_not_null() for term, brings in zip(terms, brings_rows, strict=True) if brings)
        )
        filled = [term.fill_null(_ZERO) for term in terms]
        if node.operator == "first_of":
            value = pl.coalesce(terms)
        elif node.operator == "when":
            value = pl.when(filled[0] != _ZERO).then(terms[1]).otherwise(terms[2])
        elif node.operator in _COMPARISONS:
            value = pl.when(_COMPARISONS[node.operator](*filled)).then(_ONE).otherwise(_ZERO)
        else:
            value = _ARITHMETIC[node.operator](*filled)
        return self._block(node, series, pl.when(has_row).then(value))

    def _product(self, node: ex.Product) -> Block:
        ours, theirs = self(node.left).series, self(node.right).series
        if node.right.is_scalar or ours.equals(theirs):
            series = ours
        else:
            shared = [name for name in ours.columns if name in theirs.columns]
            series = series_table(ours.join(theirs, on=shared), node.attributes)
        left, right = (self._over(side, series, node.grain) for side in node.operands)
        if node.operator == "/":
            # Polars raises on a zero divisor even in a branch that is not taken.
            return self._block(node, series, left / pl.when(right != _ZERO).then(right))
        return self._block(node, series, left * right)

    def _lookup(self, node: ex.Lookup) -> Block:
        series = self(node.driver).series
        driver = self._over(node.driver, series, node.grain)
        found = self._over(node.operand, series, node.grain).fill_null(_ZERO)
        return self._block(node, series, driver - found if node.subtract else pl.when(driver.is_not_null()).then(found))

    def _keep(self, node: ex.Keep) -> Block:
        series = self(node.operand).series
        if node.wanted:
            series = series.filter(positions(series, self(node.condition).pruned().series).is_not_null())
        holds = self._over(node.condition, series, node.grain).fill_null(_ZERO) != _ZERO
        kept = pl.when(holds == node.wanted).then(self._over(node.operand, series, node.grain))
        return self._block(node, series, kept).pruned()

    def _relabel(self, node: ex.Relabel) -> Block:
        block = self(node.operand)
        added = {name: pl.lit(code, pl.String) for name, code in node.added.items()}
        labels = block.series.rename(node.renamed).with_columns(**added).select(ANCHOR, *node.attributes)
        return replace(block, series=labels).take(positions(labels.sort(labels.columns), labels))


def _flat(values: pl.Expr) -> pl.Series:
    return pl.select(values.alias("value")).to_series()
