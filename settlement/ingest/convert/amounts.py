"""Reads the values, and converts them to the determinant's unit and grain in whole numbers of the last place."""

from decimal import Decimal

import polars as pl

from settlement.formula.numbers import VALUE as VALUE_TYPE
from settlement.formula.numbers import WORKING_PLACES, as_values
from settlement.ingest.convert.day_rows import DayRows
from settlement.ingest.interpret import numbers
from settlement.ingest.interpret.columns import UNIT, VALUE
from settlement.ingest.interpret.units import Dimension, Unit
from settlement.ingest.interpret.values import not_convertible, unit_in_cell
from settlement.ingest.problems import BadCell

DELIVERED = "_delivered"
# Scaled and signed, but still for the row's whole period.
NUMBER = "_number"
UNIT_READ = "_unit"
_LARGEST = 10 ** (numbers.WHOLE_DIGITS + WORKING_PLACES)


def is_placeholder(rows: DayRows) -> pl.Expr:
    """True where the mapping says that the text, or the number that it spells, stands for no reading."""
    missing = pl.Series(rows.table.mapping.missing).str.strip_chars().str.to_lowercase()
    text = pl.col(VALUE).str.to_lowercase()
    with_a_point = text.str.replace_many(list(",."), list(".,")) if rows.table.decimal_mark == "," else text
    is_number = with_a_point.cast(VALUE_TYPE, strict=False).is_in(missing.cast(VALUE_TYPE, strict=False).implode())
    return text.is_in(missing.implode()) | is_number.fill_null(False)


def are_plain(rows: DayRows) -> pl.Series:
    plain = pl.col(VALUE).str.contains(numbers.PLAIN)
    if rows.table.decimal_mark != ".":
        plain &= ~pl.col(VALUE).str.contains(r"\." if rows.table.decimal_mark else numbers.EITHER_WAY)
    return rows.frame.select(plain.fill_null(False)).to_series()


def read_values(rows: DayRows, all_plain: bool) -> None:
    if all_plain or (plain := are_plain(rows)).all():
        rows.add(DELIVERED, pl.col(VALUE).cast(VALUE_TYPE))
        return
    rounded = []

    def read(text: str) -> Decimal:
        value, was_rounded = numbers.read_number(text, rows.table.decimal_mark, rows.determinant.unit)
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


def read_units(rows: DayRows) -> set[Unit]:
    """The units that the rows are in. UNIT_READ has the name of each row's."""
    wanted = rows.kept_unit
    units = set()

    def read(text: str) -> str:
        if not (unit := unit_in_cell(text, rows.determinant)).converts_to(wanted):
            remedy = "Correct it, or leave such rows out with keep in a mapping."
            raise BadCell("wrong_unit", f"{not_convertible(unit, rows.determinant)} {remedy}")
        units.add(unit)
        return unit.name

    if not rows.table.unit:
        rows.read(UNIT, read, pl.String, UNIT_READ)
        # A flag or a factor needs none.
        if wanted.dimension is not Dimension.OTHER:
            message = "The row has no unit, and others have. Fill it in."
            rows.refuse("wrong_unit", pl.col(UNIT_READ).is_null(), UNIT, message)
            return units
    unit = rows.table.unit or wanted
    rows.add(UNIT_READ, pl.lit(unit.name))
    return {unit}


def scale(rows: DayRows, units: set[Unit]) -> None:
    number = -pl.col(DELIVERED) if rows.table.mapping.reverse_sign else pl.col(DELIVERED)
    if rows.table.sign:
        message = "Meter data is a magnitude, signed by its type. Make it positive, or list it in a mapping's missing."
        rows.refuse("negative_reading", number < 0, VALUE, message)
    rows.add(NUMBER, -number if rows.table.sign == -1 else number)
    stored = pl.col(NUMBER).to_physical()
    for unit in units:
        is_in_unit = pl.col(UNIT_READ) == unit.name
        if (shift := unit.exponent - rows.kept_unit.exponent) > 0:
            message = f"In {rows.kept_unit} the number has more than {numbers.WHOLE_DIGITS} digits. Check its unit."
            rows.refuse("number_too_large", is_in_unit & (stored.abs() >= _LARGEST // 10**shift), VALUE, message)
        if shift:
            scaled = stored * 10**shift if shift > 0 else _divided(stored, 10**-shift)
            numbers_stored = rows.frame.select(pl.when(is_in_unit).then(scaled).otherwise(stored))
            rows.add(NUMBER, as_values(numbers_stored.to_series()))


def parts(rows: DayRows, cells: pl.DataFrame, units: set[Unit]) -> pl.Series:
    """The value of each slot. A reading has a row for each: the `index` in its `count` of slots."""
    stored = pl.col(NUMBER).to_physical()
    count = pl.col("count").cast(pl.Int128)
    minutes = rows.step // 60
    # Power where energy is kept, or the reverse.
    others = [unit.name for unit in units if unit.dimension is not rows.kept_unit.dimension]
    is_other = pl.col(UNIT_READ).is_in(others or [""])
    if rows.kept_unit.accumulates:
        total = pl.when(is_other).then(stored.abs() * minutes).otherwise(stored.abs())
        among = pl.when(is_other).then(60).otherwise(count)
        # A power is counted from the start of the day, so that the parts of each hour add up too.
        index = (pl.col("index") + pl.col("first") * is_other).cast(pl.Int128)
        # The remainder is handed out so that the parts of every whole period add up exactly.
        rest = total % among
        value = stored.sign() * (total // among + (index + 1) * rest // among - index * rest // among)
    else:
        value = pl.when(is_other).then(_divided(stored * 60, count * minutes)).otherwise(stored)
    return as_values(cells.lazy().select(value).collect().to_series())


def _divided(number: pl.Expr, divisor: pl.Expr | int) -> pl.Expr:
    """Ties away from zero."""
    return number.sign() * ((number.abs() + divisor // 2) // divisor)
