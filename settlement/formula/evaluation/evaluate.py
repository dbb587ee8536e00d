"""Evaluates expressions on blocks: joins touch only series tables, and arithmetic is flat."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl

from settlement.formula.block import ANCHOR, Block, all_series, joined_series, repeat_each, row_numbers, series_table
from settlement.formula.evaluation.aggregate import aggregate
from settlement.formula.evaluation.allocation import allocate
from settlement.formula.evaluation.arithmetic import UNARY, combined, product, rounded_to, where_any
from settlement.formula.evaluation.circumstances import ORDINARY, Circumstances
from settlement.formula.evaluation.periods import shifted, stretch_totals
from settlement.formula.evaluation.unlisted import UnlistedValues
from settlement.formula.language import operators as op
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.language.facts import Facts, numbers_of
from settlement.formula.numbers import ABSENT, LARGEST, VALUE, ZERO, only_where, or_else
from settlement.formula.trade_day import Grain, TradeDay


class Evaluator:
    """Remembers each term it has worked out, so a term that several formulas share costs once."""

    def __init__(
        self,
        day: TradeDay,
        run_type: str,
        block_of: Callable[[Determinant], Block],
        circumstances: Circumstances = ORDINARY,
        was_read: Callable[[Determinant], bool] = lambda _: False,
    ) -> None:
        self.day, self.circumstances, self.was_read = day, circumstances, was_read
        self.unlisted = UnlistedValues(self)
        self._facts = Facts(run_type, circumstances.repeats, circumstances.is_holiday)
        self._block_of = block_of
        self._known: dict[Expression, Block] = {}
        self._days = {day: self}
        # The terms to forget once each result is known. Kept to the end, they would double a large day's memory.
        self.last_needed_by: Mapping[Expression, Sequence[Expression]] = {}

    def __call__(self, expression: Expression) -> Block:
        """Raises OverflowError where a value is too large to hold."""
        if isinstance(expression, Determinant):
            return self._block_of(expression)
        if expression not in self._known:
            try:
                block = self._evaluate(expression)
                if self.goes_beyond_rows(expression):
                    block = self.unlisted.filled_in(expression, block)
                self._known[expression] = block
            except pl.exceptions.ComputeError as problem:
                if "overflow" in str(problem):
                    raise OverflowError from problem
                raise
        return self._known[expression]

    def result(self, expression: Expression) -> Block:
        """The expression's value as a determinant holds it."""
        block = self(expression).pruned()
        for term in self.last_needed_by.get(expression, ()):
            self._known.pop(term, None)
        if block.count and not isinstance(expression, Determinant):
            low, high = block.values.min(), block.values.max()
            assert isinstance(low, Decimal) and isinstance(high, Decimal)
            if low <= -LARGEST or high >= LARGEST:
                raise OverflowError
        return block

    def on(self, day: TradeDay) -> "Evaluator":
        """For the run of an earlier date that this one reads."""
        if day not in self._days:
            run = self.circumstances.on(day)
            circumstances = replace(self.circumstances, repeats=run.facts.repeats, is_holiday=run.facts.is_holiday)
            self._days[day] = Evaluator(day, run.facts.run_type, run.block, circumstances, run.was_read)
            self._days[day]._days = self._days
        return self._days[day]

    def goes_beyond_rows(self, term: Expression) -> bool:
        """Whether it may be other than zero where it has no row, as `1 - flag` is."""
        return term.unlisted is Unlisted.VALUE and self.circumstances.absent_flag_is_zero

    def looked_up(self, term: Expression, series: pl.DataFrame, grain: Grain, falls_back: bool = True) -> Block:
        """The term on other series, which may have more attributes and a finer grain."""
        return self._block(series, grain, self._over(term, series, grain, falls_back))

    def _evaluate(self, node: Expression) -> Block:
        if self._has_no_rows(node):
            return Block.empty(node.attributes, node.grain, self.day)
        match node:
            case op.Constant():
                return Block.scalar(node.value, self.day)
            case op.RunFact():
                numbers = pl.Series("value", list(map(Decimal, numbers_of(node, self.day, self._facts))), VALUE)
                return replace(Block.scalar(Decimal(0), self.day), values=numbers, grain=node.grain)
            case op.Unary():
                block = self(node.operand)
                return self._block(block.series, node.grain, UNARY[node.operator](block.values))
            case op.Round():
                block = self(node.operand)
                return block.with_values(rounded_to(node.places, block.values))
            case op.Combine():
                return self._combine(node)
            case op.Product():
                return self._product(node)
            case op.Lookup():
                return self._lookup(node)
            case op.Keep():
                return self._keep(node)
            case op.Where():
                block = self(node.operand)
                return block.take(np.flatnonzero(block.has_code(node.attribute, node.codes) == node.wanted))
            case op.Aggregate():
                return self._aggregate(node)
            case op.Spread():
                block = self(node.operand)
                values = repeat_each(block.values, self.day.slots(node.grain) // block.slots)
                return replace(block, values=values, grain=node.grain)
            case op.Relabel():
                return self._relabel(node)
            case op.Allocate():
                return self._allocate(node)
            case op.SumWhile():
                return self._sum_while(node)
            case op.Previous():
                return self._previous(node)
            case op.MonthToDate():
                return self._month_to_date(node)
        raise TypeError(f"{type(node).__name__} cannot be evaluated.")

    def _has_no_rows(self, node: Expression) -> bool:
        """Judged from the terms that bring rows alone, so that the others need not be worked out."""

        def is_empty(term: Expression) -> bool:
            return self(term).series.is_empty()

        def is_nothing(term: Expression) -> bool:
            return is_empty(term) and not self.goes_beyond_rows(term)

        match node:
            case op.Combine():
                return all(map(is_empty, node.terms_with_rows))
            case op.Lookup():
                return is_empty(node.driver)
            case op.Keep():
                return is_empty(node.operand) or (node.wanted and is_nothing(node.condition))
            case op.Product() | op.Allocate() | op.SumWhile():
                return any(map(is_nothing, node.operands))
            case op.Previous() | op.MonthToDate():
                return False
        return any(map(is_empty, node.operands))

    def _rows_over(self, term: Expression, series: pl.DataFrame, grain: Grain) -> pl.Series:
        """A single value if the term has one, or none, for all slots."""
        block = self(term)
        if not block.count:
            return ABSENT
        return block.values if block.grain is Grain.DAILY and not block.attributes else block.laid_over(series, grain)

    def _over(self, term: Expression, series: pl.DataFrame, grain: Grain, falls_back: bool = True) -> pl.Series:
        if self.goes_beyond_rows(term) and series.height:
            return self.unlisted.rows_or_nonzero(term, series, grain, falls_back)
        return self._rows_over(term, series, grain)

    def _block(self, series: pl.DataFrame, grain: Grain, values: pl.Series) -> Block:
        if series.is_empty():
            return Block.empty(series.columns[1:], grain, self.day)
        if len(values) == 1:
            values = repeat_each(values, series.height * self.day.slots(grain))
        return Block(series, values.alias("value"), grain, self.day)

    def _combine(self, node: op.Combine) -> Block:
        series = all_series((self(term).series for term in node.terms_with_rows), node.attributes)
        terms = [self._over(term, series, node.grain) for term in node.terms]
        rows = [
            self._rows_over(term, series, node.grain) if self.goes_beyond_rows(term) else laid
            for term, laid in zip(node.terms, terms, strict=True)
            if term in node.terms_with_rows
        ]
        return self._block(series, node.grain, where_any(rows, combined(node.operator, terms)))

    def _series_of_pair(self, left: Expression, right: Expression) -> pl.DataFrame:
        ours, theirs = self(left).series, self(right).series
        if self.goes_beyond_rows(left) or self.goes_beyond_rows(right):
            return self.unlisted.series_of_pair((left, ours), (right, theirs), Unlisted.VALUE)
        return ours if right.is_scalar and not right.attributes else joined_series(ours, theirs)

    def _product(self, node: op.Product) -> Block:
        series = self._series_of_pair(node.left, node.right)
        if series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        left = self._over(node.left, series, node.grain, self.unlisted.has_rows_for(node.right, node.left))
        right = self._over(node.right, series, node.grain, self.unlisted.has_rows_for(node.left, node.right))
        values = product(node.operator, left, right)
        if all(map(self.goes_beyond_rows, node.operands)):
            values = where_any([self._rows_over(side, series, node.grain) for side in node.operands], values)
        return self._block(series, node.grain, values)

    def _lookup(self, node: op.Lookup) -> Block:
        series = self(node.driver).series
        driver = self._rows_over(node.driver, series, node.grain)
        found = or_else(self._over(node.operand, series, node.grain), ZERO)
        values = driver - found if node.subtract else only_where(driver.is_not_null(), found)
        return self._block(series, node.grain, values)

    def _keep(self, node: op.Keep) -> Block:
        block = self(node.operand)
        if node.wanted and not self.goes_beyond_rows(node.condition):
            block = block.take(np.flatnonzero(row_numbers(block.series, self(node.condition).pruned().series) >= 0))
        if block.series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        holds = self._over(node.condition, block.series, node.grain) != ZERO
        values = block.laid_over(block.series, node.grain)
        kept = only_where(holds, values) if node.wanted else ABSENT.zip_with(holds, values)
        return self._block(block.series, node.grain, kept).pruned()

    def _aggregate(self, node: op.Aggregate) -> Block:
        block = self(node.operand)
        if node.operator not in ("min", "max") or node.grain is block.grain or not node.operand.unlisted:
            return aggregate(block, node.operator, node.attributes, node.grain)
        # The least of a flag over a day is 0 if any hour lacks it.
        found = aggregate(self.unlisted.with_zeros(node.operand), node.operator, node.attributes, node.grain)
        rows = aggregate(block, "any", node.attributes, node.grain)
        return rows.with_values(where_any([rows.values], found.laid_over(rows.series, node.grain)))

    def _relabel(self, node: op.Relabel) -> Block:
        block = self(node.operand)
        added = [pl.Series(name, [code] * block.series.height, pl.String) for name, code in node.added.items()]
        labels = block.series.rename(node.renamed).hstack(added)[[ANCHOR, *node.attributes]]
        return replace(block, series=labels).take(row_numbers(series_table(labels, node.attributes), labels))

    def _allocate(self, node: op.Allocate) -> Block:
        series = self._series_of_pair(node.total, node.weights)
        if series.is_empty():
            return Block.empty(node.attributes, node.grain, self.day)
        totals = self.looked_up(node.total, series_table(series, node.total.attributes), node.total.grain)
        weights = self.looked_up(node.weights, series, node.grain, falls_back=False)
        return allocate(totals, weights, node.places).pruned()

    def _sum_while(self, node: op.SumWhile) -> Block:
        series = self._series_of_pair(node.operand, node.flag)
        values, flags = (self.looked_up(term, series, node.grain) for term in node.operands)
        return stretch_totals(values, flags).pruned() if series.height else values

    def _previous(self, node: op.Previous) -> Block:
        days = self, self.on(self.day.before)
        series = all_series((each(node.operand).series for each in days), node.attributes)
        today, day_before = (each.looked_up(node.operand, series, node.grain, falls_back=False) for each in days)
        return shifted(today, day_before).pruned() if series.height else today

    def _month_to_date(self, node: op.MonthToDate) -> Block:
        days = list(map(self.on, self.day.month_so_far))
        series = all_series((each(node.operand).series for each in days), node.attributes)
        terms = [each.looked_up(node.operand, series, node.grain, falls_back=False).values for each in days]
        return self._block(series, node.grain, where_any(terms, combined("+", terms)) if series.height else ABSENT)
