"""Decimal throughout: 18 places while calculating, 9 when published, ties away from zero."""

from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import reduce

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

WORKING_PLACES = 18
PUBLISHED_PLACES = 9
VALUE = pl.Decimal(38, WORKING_PLACES)

# Three digits short of what the type holds, so that adding up a day's intervals cannot overflow it.
LARGEST = Decimal(10) ** 17

# Python's default context keeps 28 digits and would round a working value.
EXACT = Context(prec=80, rounding=ROUND_HALF_UP)

# A series of one value stands for that value in every slot.
ZERO, ONE, ABSENT = (pl.Series("value", [value], VALUE) for value in (Decimal(0), Decimal(1), None))


def presence(values: pl.Series) -> NDArray[np.bool_]:
    """Which are not null, from Arrow's bitmap. `is_not_null` plans a query, which takes five times as long."""
    if not values.has_nulls():
        return np.ones(len(values), dtype=bool)
    array = values.rechunk().to_arrow()
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(bool)


def only_where(condition: pl.Series, values: pl.Series) -> pl.Series:
    """Null where the condition is false or null."""
    return values.zip_with(condition, ABSENT)


def or_else(values: pl.Series, fallback: pl.Series) -> pl.Series:
    return values.zip_with(pl.Series(presence(values)), fallback) if values.has_nulls() else values


def exact_sum(values: Iterable[Decimal], start: Decimal = Decimal(0)) -> Decimal:
    """The built-in `sum` would round to 28 digits."""
    return reduce(EXACT.add, values, start)


def rounded(value: Decimal, places: int = PUBLISHED_PLACES) -> Decimal:
    return EXACT.plus(value.quantize(Decimal(1).scaleb(-places), context=EXACT))


def published(values: pl.Expr) -> pl.Expr:
    return values.round(PUBLISHED_PLACES, mode="half_away_from_zero").cast(pl.Decimal(38, PUBLISHED_PLACES))


def plain(value: Decimal) -> str:
    """The value with no exponent and no trailing zeros."""
    return f"{value.normalize(EXACT):f}" if value else "0"


def from_units(units: int) -> Decimal:
    """The value whose stored integer, in units of the last working place, is `units`."""
    return Decimal(units).scaleb(-WORKING_PLACES, EXACT)


def as_values(units: pl.Series) -> pl.Series:
    """The inverse of `Series.to_physical`, which gives a value's stored integer."""
    whole = units.cast(pl.Decimal(38, 0)).to_arrow()
    return pl.Series("value", whole.view(pa.decimal128(38, WORKING_PLACES)))
