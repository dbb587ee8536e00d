"""Reads the values, and converts them to the determinant's unit and grain in whole numbers of the last place."""

from decimal import Decimal

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.formula.numbers import VALUE as VALUE_TYPE
from settlement.formula.numbers import WORKING_PLACES, as_values
from settlement.ingest.interpret import numbers
from settlement.ingest.interpret.columns import UNIT, VALUE
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import Dimension, Unit, unit_named
from settlement.ingest.interpret.values import not_convertible, unit_in_cell
from settlement.ingest.problems import BadCell

DELIVERED = "_delivered"
# Scaled and signed, but still for the row's whole period.
NUMBER = "_number"
UNIT_READ = "_unit"
_LARGEST = 10 ** (numbers.WHOLE_DIGITS + WORKING_PLACES)


def is_placeholder(table: Interpreted) -> pl.Expr:
    """True where the mapping says that the text, or the number that it spells, stands for no reading."""
    missing = pl.Series(table.mapping.missing).str.strip_chars().str.to_lowercase()
    text = pl.col(VALUE).str.to_lowercase()
    with_a_point = text.str.replace_many(list(",."), list(".,")) if table.decimal_mark == "," else text
    is_number = with_a_point.cast(VALUE_TYPE, strict=False).is_in(missing.cast(VALUE_TYPE, strict=False).implode())
    return text.is_in(missing.implode()) | is_number.fill_null(False)


def are_plain(texts: pl.Series, mark: str | None) -> pl.Series:
    plain = texts.str.contains(numbers.PLAIN).fill_null(False)
    return plain if mark == "." else plain & ~texts.str.contains(r"\." if mark == "," else numbers.EITHER_WAY)


def read_values(rows: Rows, determinant: Determinant, mark: str | None, all_plain: bool) -> None:
    if all_plain or (plain := are_plain(rows.frame[VALUE], mark)).all():
        rows.add(DELIVERED, pl.col(VALUE).cast(VALUE_TYPE))
        return
    rounded = []

    def read(text: str) -> Decimal:
        value, was_rounded = numbers.read_number(text, mark, determinant.unit)
        if was_rounded:
            rounded.append(text)
        return value

    # A row whose value is refused stays, so that it still shows up a duplicate in the same pass.
    rows.read(VALUE, read, VALUE_TYPE, DELIVERED, only=~plain)
    as_cast = pl.when(plain).then(pl.col(VALUE)).cast(VALUE_TYPE)
    rows.add(DELIVERED, pl.coalesce(as_cast, DELIVERED, pl.lit(Decimal(0), VALUE_TYPE)))
    if rounded:
        message = f"This and any other value with more than {WORKING_PLACES} decimal places is rounded."
        rows.warn("value_rounded", pl.col(VALUE) == rounded[0], VALUE, message)


def read_units(rows: Rows, table: Interpreted, determinant: Determinant) -> set[Unit]:
    """The units that the rows are in. UNIT_READ has the name of each row's."""
    wanted = unit_named(determinant.unit)
    units = set()

    def read(text: str) -> str:
        if not (unit := unit_in_cell(text, determinant)).converts_to(wanted):
            message = f"{not_convertible(unit, determinant)} Correct it, or leave such rows out with keep in a mapping."
            raise BadCell("wrong_unit", message)
        units.add(unit)
        return unit.name

    if not table.unit:
        rows.read(UNIT, read, pl.String, UNIT_READ)
    if table.unit or wanted.dimension is Dimension.OTHER:
        units = {table.unit or wanted}
        rows.add(UNIT_READ, pl.lit(str(table.unit or wanted)))
    else:
        rows.refuse(
            "wrong_unit", pl.col(UNIT_READ).is_null(), UNIT, "The row has no unit, and others have. Fill it in."
        )
    return units


def scale(rows: Rows, table: Interpreted, determinant: Determinant, units: set[Unit]) -> None:
    number = -pl.col(DELIVERED) if table.mapping.reverse_sign else pl.col(DELIVERED)
    if table.sign:
        message = "Meter data is a magnitude, signed by its type. Make it positive, or list it in a mapping's missing."
        rows.refuse("negative_reading", number < 0, VALUE, message)
    rows.add(NUMBER, -number if table.sign == -1 else number)
    stored = pl.col(NUMBER).to_physical()
    for unit in units:
        is_in_unit = pl.col(UNIT_READ) == unit.name
        if (shift := unit.exponent - unit_named(determinant.unit).exponent) > 0:
            message = f"In {determinant.unit} the number has more than {numbers.WHOLE_DIGITS} digits. Check its unit."
            rows.refuse(
                "number_too_large", is_in_unit & (stored.abs() >= _whole(_LARGEST // 10**shift)), VALUE, message
            )
        if shift:
            scaled = stored * _whole(10**shift) if shift > 0 else _divided(stored, _whole(10**-shift))
            rows.add(
                NUMBER, as_values(rows.frame.select(pl.when(is_in_unit).then(scaled).otherwise(stored)).to_series())
            )


def parts(cells: pl.DataFrame, units: set[Unit], determinant: Determinant, minutes: int) -> pl.Series:
    """The value of each slot of `minutes`. A reading has a row for each: the `index` in its `count` of slots."""
    stored = pl.col(NUMBER).to_physical()
    count = pl.col("count").cast(pl.Int128)
    wanted = unit_named(determinant.unit)
    # Power where energy is kept, or the reverse.
    is_other = pl.col(UNIT_READ).is_in([unit.name for unit in units if unit.dimension is not wanted.dimension] or [""])
    if wanted.accumulates:
        total = pl.when(is_other).then(stored.abs() * _whole(minutes)).otherwise(stored.abs())
        among = pl.when(is_other).then(_whole(60)).otherwise(count)
        # A power is counted from the start of the day, so that the parts of each hour add up too.
        index = (pl.col("index") + pl.col("first") * is_other).cast(pl.Int128)
        # The remainder is handed out so that the parts of every whole period add up exactly.
        rest = total % among
        value = stored.sign() * (total // among + (index + 1) * rest // among - index * rest // among)
    else:
        value = pl.when(is_other).then(_divided(stored * _whole(60), count * _whole(minutes))).otherwise(stored)
    return as_values(cells.lazy().select(value).collect().to_series())


def _whole(number: int) -> pl.Expr:
    return pl.lit(number, pl.Int128)


def _divided(number: pl.Expr, divisor: pl.Expr) -> pl.Expr:
    """Ties away from zero."""
    return number.sign() * ((number.abs() + divisor // 2) // divisor)
