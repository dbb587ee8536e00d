"""The rule for absent flags: a flag is 0 wherever it has no row, so `1 - flag` is 1 there.

No table can list every resource that a flag leaves out. Such a term is therefore worked out on the series of whatever
it meets. A zero that comes about in this way makes no row.

With `falls_back`, the term is wanted for rows that something else has. A factor, a comparison or a filtered flag with
no row is then 0 too, and `when` and `or_else` give their alternative although none of their own terms has a row.
Without it they give nothing, so that a check such as `shares - 1` does not fire in hours that have no shares.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import TYPE_CHECKING

import polars as pl

from settlement.formula.attributes import in_order
from settlement.formula.block import ANCHOR, Block, all_series, joined_series, repeat_each, series_table
from settlement.formula.evaluation.aggregate import aggregate
from settlement.formula.evaluation.arithmetic import UNARY, combined, product, rounded_to, where_any
from settlement.formula.evaluation.periods import shifted
from settlement.formula.language import operators as op
from settlement.formula.language.determinant import FLAG, Determinant
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.numbers import ABSENT, ZERO, only_where, or_else
from settlement.formula.trade_day import Grain

if TYPE_CHECKING:
    from settlement.formula.evaluation.evaluate import Evaluator

# No extract can hold this code, so it stands for any series that nothing lists.
_ANY_OTHER = "\0"
_Side = tuple[Expression, pl.DataFrame]


class UnlistedValues:
    def __init__(self, evaluate: "Evaluator") -> None:
        self._evaluate, self._day = evaluate, evaluate.day
        self._series_of: Callable[[Expression], pl.DataFrame] = cache(self._known_series)

    def value(self, term: Expression, series: pl.DataFrame, grain: Grain, falls_back: bool) -> pl.Series:
        """In each slot of `series`: the term's row, or else what it comes to with 0 for each absent flag."""
        rows = self._evaluate(term).laid_over(series, grain)
        if not term.unlisted or not rows.has_nulls():
            return rows
        return or_else(rows, self._beyond_rows(term, series, grain, falls_back))

    def rows_or_nonzero(self, term: Expression, series: pl.DataFrame, grain: Grain, falls_back: bool) -> pl.Series:
        rows = self._evaluate(term).laid_over(series, grain)
        return or_else(rows, UNARY["nonzero"](self.value(term, series, grain, falls_back)))

    def with_zeros(self, term: Expression) -> Block:
        """The term on every series that is known of it."""
        return self._block(term, self._series_of(term), falls_back=False)

    def filled_in(self, node: Expression, rows: Block) -> Block:
        """With a row in each further slot of a known series in which the node is not zero."""
        if not self._rests_on_flag(node):
            return rows
        series = all_series([rows.series, *self._series_within(node)], node.attributes)
        if series.is_empty():
            return rows
        has_value = self._beyond_rows(node, series, node.grain, falls_back=False).is_not_null()
        values = self._beyond_rows(node, series, node.grain, falls_back=True)
        further = only_where(has_value, UNARY["nonzero"](values))
        return Block(series, or_else(rows.laid_over(series, node.grain), further).alias("value"), node.grain, self._day)

    def series_of_pair(self, left: _Side, right: _Side, least: Unlisted) -> pl.DataFrame:
        """Each side's series, as far as the other has a row for them or is worth at least `least` without one."""
        tables = [self._met_by(left[1], right[0], least), self._met_by(right[1], left[0], least)]
        return all_series(tables, in_order(left[0].attributes + right[0].attributes))

    def has_rows_for(self, other: Expression, term: Expression) -> bool:
        """Whether `term` can fall back on the rows of `other`, which it cannot on a narrower one such as a price."""
        term = term if (formula := self._formula_of(term)) is None else formula
        if isinstance(term, op.Product):
            return all(self.has_rows_for(other, side) for side in term.operands if side.unlisted is Unlisted.VALUE)
        return set(term.attributes) <= set(other.attributes)

    def _met_by(self, series: pl.DataFrame, term: Expression, least: Unlisted) -> pl.DataFrame:
        if term.unlisted >= least:
            if set(term.attributes) <= set(series.columns):
                return series
            if isinstance(formula := self._formula_of(term), op.Product | Determinant):
                return self._met_by(series, formula, least)
            if isinstance(term, op.Product):
                # A side that needs its rows goes first, since it may bring attributes that the other lacks.
                sides = sorted(term.operands, key=lambda side: side.unlisted)
                return reduce(lambda found, side: self._met_by(found, side, least), sides, series)
        return joined_series(series, self._evaluate(term).series)

    def _formula_of(self, term: Expression) -> Expression | None:
        """A name changes nothing: a determinant has a value wherever the formula that gave its rows does."""
        if isinstance(term, Determinant) and term.unlisted is Unlisted.VALUE and not self._evaluate.was_read(term):
            return term.formula
        return None

    def _rests_on_flag(self, term: Expression) -> bool:
        return any(
            each.unit == FLAG or ((formula := self._formula_of(each)) is not None and self._rests_on_flag(formula))
            for each in term.determinants()
        )

    def _known_series(self, term: Expression) -> pl.DataFrame:
        within = self._series_within(term) if term.unlisted else []
        return all_series([self._evaluate(term).series, *within], term.attributes)

    def _series_within(self, node: Expression) -> list[pl.DataFrame]:
        """Those that it would have, if its flags listed their zeros."""
        if not node.attributes:
            return [pl.DataFrame({ANCHOR: [0]}, {ANCHOR: pl.UInt8})]
        match node:
            case Determinant():
                return [] if (formula := self._formula_of(node)) is None else [self._series_of(formula)]
            case op.Combine():
                return list(map(self._series_of, node.terms_with_rows))
            case op.Product():
                left, right = ((side, self._series_of(side)) for side in node.operands)
                return [self.series_of_pair(left, right, Unlisted.ZERO)]
            case op.Relabel():
                labels = self._series_of(node.operand).rename(node.renamed)
                added = {name: pl.lit(code) for name, code in node.added.items()}
                return [series_table(labels.with_columns(**added), node.attributes)]
        return [series_table(self._series_of(node.operands[0]), node.attributes)]

    def _block(self, term: Expression, series: pl.DataFrame, falls_back: bool) -> Block:
        if series.is_empty():
            return Block.empty(term.attributes, term.grain, self._day)
        return Block(series, self.value(term, series, term.grain, falls_back).alias("value"), term.grain, self._day)

    def _beyond_rows(self, node: Expression, series: pl.DataFrame, grain: Grain, falls_back: bool) -> pl.Series:
        def value(term: Expression) -> pl.Series:
            return self.value(term, series, grain, falls_back)

        def zero() -> pl.Series:
            return ZERO if falls_back or all(each.unit == FLAG for each in node.determinants()) else ABSENT

        def filtered(values: pl.Series, kept: pl.Series) -> pl.Series:
            return or_else(kept, only_where(values.is_not_null(), ZERO)) if falls_back else kept

        def by_slot(by_series: pl.Series) -> pl.Series:
            return repeat_each(by_series, self._day.slots(grain))

        match node:
            case Determinant():
                own, formula = zero() if node.is_zero_if_absent else ABSENT, self._formula_of(node)
                return own if formula is None else or_else(self._beyond_rows(formula, series, grain, falls_back), own)
            case op.Unary(operator="exists") | op.Aggregate(operator="any"):
                return zero()
            case op.Unary():
                return filtered(values := value(node.operand), UNARY[node.operator](values))
            case op.Round():
                return rounded_to(node.places, value(node.operand))
            case op.Combine():
                return self._combine(node, series, grain, falls_back)
            case op.Product():
                return product(node.operator, value(node.left), value(node.right))
            case op.Lookup():
                return value(node.driver) - or_else(value(node.operand), ZERO)
            case op.Keep():
                holds = or_else(self.value(node.condition, series, grain, falls_back=True), ZERO) != ZERO
                return filtered(values := value(node.operand), only_where(holds == node.wanted, values))
            case op.Where():
                is_kept = by_slot(series[node.attribute].is_in(node.codes) == node.wanted)
                return filtered(values := value(node.operand), only_where(is_kept, values))
            case op.Spread():
                return value(node.operand)
            case op.Relabel():
                old = {name: pl.col(node.renamed.get(name, name)) for name in node.operand.attributes}
                values = self.value(node.operand, series.select(ANCHOR, **old), grain, falls_back)
                has_labels = (series[name] == code for name, code in node.added.items())
                return filtered(values, reduce(lambda kept, has: only_where(by_slot(has), kept), has_labels, values))
        return self._over_periods(node, series_table(series, node.attributes), falls_back).laid_over(series, grain)

    def _combine(self, node: op.Combine, series: pl.DataFrame, grain: Grain, falls_back: bool) -> pl.Series:
        terms = [self.value(term, series, grain, falls_back) for term in node.terms]
        with_rows = [laid for term, laid in zip(node.terms, terms, strict=True) if term in node.terms_with_rows]
        if node.operator == "first_of":
            # It asks whether there is a row, so an absent flag's 0 comes last.
            terms = [self.rows_or_nonzero(node.terms[0], series, grain, falls_back), *reversed(terms)]
        values = combined(node.operator, terms)
        if falls_back and node.operator in ("first_of", "when"):
            return values
        values = where_any(with_rows, values)
        return or_else(values, ZERO) if falls_back and node.operator in op.RELATIONS else values

    def _over_periods(self, node: Expression, series: pl.DataFrame, falls_back: bool) -> Block:
        """The operators that take in other periods or series. `series` has just the node's attributes."""
        match node:
            case op.Previous():
                day_before = self._evaluate.on(self._day.before).unlisted
                return shifted(*(each._block(node.operand, series, falls_back) for each in (self, day_before)))
            case op.MonthToDate():
                days = (self._evaluate.on(day).unlisted for day in self._day.month_so_far)
                terms = [each.value(node.operand, series, node.grain, falls_back) for each in days]
                return Block(series, where_any(terms, combined("+", terms)), node.grain, self._day)
        assert isinstance(node, op.Aggregate)
        dropped = {name: pl.lit(_ANY_OTHER) for name in node.operand.attributes if name not in node.attributes}
        others = series_table(series.with_columns(**dropped), node.operand.attributes)
        of_known, of_others = (
            aggregate(block, node.operator, node.attributes, node.grain).laid_over(series, node.grain)
            for block in (self.with_zeros(node.operand), self._block(node.operand, others, falls_back))
        )
        if dropped and node.operator == "sum":
            # Nothing says how many such series there are.
            of_others = only_where(of_others == ZERO, of_others)
        return Block(series, or_else(of_known, of_others), node.grain, self._day)
