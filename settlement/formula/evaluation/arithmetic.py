"""What each operator does to values that are already laid side by side.

These act on Series, since building and planning a Polars expression takes longer than a small day's arithmetic.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce

import polars as pl

from settlement.formula.language.operators import RELATIONS
from settlement.formula.numbers import ONE, ZERO, only_where, or_else, presence

UNARY: dict[str, Callable[[pl.Series], pl.Series]] = {
    "-": lambda values: ZERO - values,
    "abs": lambda values: values.abs(),
    "exists": lambda values: only_where(pl.Series(presence(values)), ONE),
    "nonzero": lambda values: only_where(values != ZERO, values),
    "positive": lambda values: only_where(values > ZERO, values),
    "negative": lambda values: only_where(values < ZERO, values),
}
_BINARY: dict[str, Callable[[pl.Series, pl.Series], pl.Series]] = {
    "+": operator.add,
    "-": operator.sub,
    "min": lambda left, right: left.zip_with(left < right, right),
    "max": lambda left, right: left.zip_with(left > right, right),
}


def combined(name: str, terms: Sequence[pl.Series]) -> pl.Series:
    if name == "first_of":
        return reduce(or_else, terms)
    if name == "when":
        return terms[1].zip_with(terms[0] != ZERO, terms[2])
    numbers = [or_else(term, ZERO) for term in terms]
    return ONE.zip_with(RELATIONS[name](*numbers), ZERO) if name in RELATIONS else reduce(_BINARY[name], numbers)


def product(name: str, left: pl.Series, right: pl.Series) -> pl.Series:
    # Polars raises on a zero divisor.
    values = pl.lit(left) / pl.lit(UNARY["nonzero"](right)) if name == "/" else pl.lit(left) * pl.lit(right)
    return pl.select(values).to_series()


def rounded_to(places: int, values: pl.Series) -> pl.Series:
    return values.round(places, mode="half_away_from_zero")


def where_any(terms: Sequence[pl.Series], values: pl.Series) -> pl.Series:
    """The values in the slots in which any of the terms has one."""
    if not all(term.has_nulls() for term in terms):
        return values
    return only_where(pl.Series(reduce(operator.or_, map(presence, terms))), values)
