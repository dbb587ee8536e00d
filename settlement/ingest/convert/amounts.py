"""Reads the values, and converts them to the determinant's unit and grain in whole numbers of the last place."""

from decimal import Decimal, InvalidOperation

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

# As delivered; and scaled and signed, but still for the row's whole period.
DELIVERED, NUMBER = "_delivered", "_number"
UNIT_READ = "_unit"
_LARGEST = 10 ** (numbers.WHOLE_DIGITS + WORKING_PLACES)


def is_placeholder(table: Interpreted) -> pl.Expr:
    """True where the mapping says that the text, or the number that it spells, stands for no reading."""
    texts, patterns = [text.strip().lower() for text in table.mapping.missing], []
    for text in texts:
        try:
            whole, _, fraction = f"{Decimal(text).normalize():f}".partition(".")
        except InvalidOperation:
            continue
        mark = "," if table.decimal_mark == "," else r"\."
        patterns.append(rf"\+?{whole}{mark}{fraction}0*" if fraction else rf"\+?{whole}({mark}0*)?")
    listed = pl.col(VALUE).str.to_lowercase().is_in(texts)
    return listed | pl.col(VALUE).str.contains(f"^({'|'.join(patterns)})$") if patterns else listed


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
        rounded.extend([text] * was_rounded)
        return value

    # A row whose value is refused stays, so that it still shows up a duplicate in the same pass.
    rows.read(VALUE, read, VALUE_TYPE, DELIVERED, only=~plain)
    as_cast = pl.when(plain).then(pl.col(VALUE)).cast(VALUE_TYPE)
    rows.add(DELIVERED, pl.coalesce(as_cast, DELIVERED, pl.lit(Decimal(0), VALUE_TYPE)))
    if rounded:
        message = f"{len(rounded):,} different values have more than {WORKING_PLACES} decimal places, and are rounded."
        rows.problems.warn("value_rounded", message, rows.file, rows.first_line(pl.col(VALUE) == rounded[0]))


def read_units(rows: Rows, table: Interpreted, determinant: Determinant) -> dict[str, Unit]:
    """The units that the rows are in, by the name that each has under UNIT_READ."""
    wanted, units = unit_named(determinant.unit), {}
    if table.unit:
        rows.add(UNIT_READ, pl.lit(table.unit.name))
        return {table.unit.name: table.unit}

    def read(text: str) -> str:
        if not (unit := unit_in_cell(text, determinant)).converts_to(wanted):
            message = f"{not_convertible(unit, determinant)} Correct it, or leave such rows out with keep in a mapping."
            raise BadCell("wrong_unit", message)
        units[unit.name] = unit
        return unit.name

    rows.read(UNIT, read, pl.String, UNIT_READ)
    if wanted.dimension is Dimension.OTHER:
        rows.add(UNIT_READ, pl.lit(wanted.name))
        return {wanted.name: wanted}
    rows.refuse("wrong_unit", pl.col(UNIT_READ).is_null(), UNIT, "The row has no unit, and others have. Fill it in.")
    return units


def scale(rows: Rows, table: Interpreted, determinant: Determinant, units: dict[str, Unit]) -> None:
    number = -pl.col(DELIVERED) if table.mapping.reverse_sign else pl.col(DELIVERED)
    if table.sign:
        message = "Meter data is a magnitude, signed by its type. Make it positive, or list it in a mapping's missing."
        rows.refuse("negative_reading", number < 0, VALUE, message)
    rows.add(NUMBER, -number if table.sign == -1 else number)
    own = unit_named(determinant.unit).exponent
    for name, unit in units.items():
        if not (shift := unit.exponent - own):
            continue
        is_in_unit, stored = pl.col(UNIT_READ) == name, pl.col(NUMBER).to_physical()
        if shift > 0:
            most = _LARGEST // 10**shift
            message = f"In {determinant.unit} the number has more than {numbers.WHOLE_DIGITS} digits. Check its unit."
            rows.refuse("number_too_large", is_in_unit & (stored.abs() >= _whole(most)), VALUE, message)
        scaled = stored * _whole(10**shift) if shift > 0 else _divided(stored, _whole(10**-shift))
        rows.add(NUMBER, as_values(rows.frame.select(pl.when(is_in_unit).then(scaled).otherwise(stored)).to_series()))


def parts(cells: pl.DataFrame, units: dict[str, Unit], determinant: Determinant, minutes: int) -> pl.Series:
    """The value of each slot, from NUMBER and UNIT_READ, the `count` of slots in its period and its `index` there.

    `minutes` is the length of a slot.
    """
    stored, count, index = pl.col(NUMBER).to_physical(), pl.col("count"), pl.col("index")
    wanted, value = unit_named(determinant.unit), stored
    if wanted.accumulates:
        powers = [name for name, unit in units.items() if unit.dimension is Dimension.POWER]
        is_power = pl.col(UNIT_READ).is_in(powers) if powers else pl.lit(False)
        total = pl.when(is_power).then(stored.abs() * _whole(minutes)).otherwise(stored.abs())
        among = pl.when(is_power).then(_whole(60)).otherwise(count)
        # The remainder is handed out so that the parts of every whole period add up exactly.
        rest = total % among
        value = _sign(stored) * (total // among + (index + 1) * rest // among - index * rest // among)
    elif energies := [name for name, unit in units.items() if unit.dimension is Dimension.ENERGY]:
        power = _divided(stored * _whole(60), count * _whole(minutes))
        value = pl.when(pl.col(UNIT_READ).is_in(energies)).then(power).otherwise(stored)
    return as_values(cells.lazy().cast({"count": pl.Int128, "index": pl.Int128}).select(value).collect().to_series())


def _whole(number: int) -> pl.Expr:
    return pl.lit(number, pl.Int128)


def _sign(number: pl.Expr) -> pl.Expr:
    return pl.when(number < 0).then(_whole(-1)).otherwise(_whole(1))


def _divided(number: pl.Expr, divisor: pl.Expr) -> pl.Expr:
    """Ties away from zero."""
    return _sign(number) * ((number.abs() + divisor // 2) // divisor)
