"""Evaluates formulas in memory, on dictionaries from attributes and slot to a number."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

import polars as pl

from settlement.formula.block import Block
from settlement.formula.evaluation.circumstances import Circumstances, DayValues
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.language.facts import Facts
from settlement.formula.language.stored_form import from_json, to_json
from settlement.formula.numbers import VALUE
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Names

LONG_DAY, SHORT_DAY = TradeDay(date(2025, 11, 2)), TradeDay(date(2025, 3, 9))


def evaluator(tables, day, **circumstances):
    def block_of(determinant):
        if determinant.formula is not None and determinant not in tables:
            return found.result(determinant.formula)
        schema = {**dict.fromkeys(determinant.attributes, pl.String), "slot": pl.Int64, "value": VALUE}
        rows = [(*key, Decimal(value)) for key, value in tables.get(determinant, {}).items()]
        return Block.from_rows(pl.DataFrame(rows, schema, orient="row"), determinant.attributes, determinant.grain, day)

    found = Evaluator(day, "T+9B", block_of, Circumstances(**circumstances), tables.__contains__)
    return found


def evaluate(expression, tables, day=LONG_DAY, earlier=None, **circumstances):
    """As a stored run has the formula. `earlier` gives the tables of the dates that have a run."""

    def values_of(other):
        if other not in (earlier or {}):
            return DayValues(other, Facts())
        return DayValues(other, Facts(), Names(earlier[other]), evaluator(earlier[other], other))

    stored = from_json(to_json(expression), {each.name: each for each in expression.determinants()})
    block = evaluator(tables, day, earlier=values_of, **circumstances).result(stored)
    rows = block.rows().select(*block.attributes, pl.col("cell") % block.slots, "value")
    return {row[:-1]: Fraction(row[-1]) for row in rows.iter_rows()}


def nonzero(rows):
    return {key: value for key, value in rows.items() if value}
