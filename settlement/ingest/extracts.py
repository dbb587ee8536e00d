"""Turns one determinant's rows of text into a block."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl

from settlement.formula.attributes import canonical
from settlement.formula.block import Block, anchored, positions, scatter, series_table
from settlement.formula.expressions import Determinant
from settlement.formula.extract import Extract
from settlement.formula.numbers import VALUE as VALUE_TYPE
from settlement.formula.numbers import WORKING_PLACES
from settlement.formula.trade_day import DAILY, TradeDay
from settlement.ingest import numbers, placing
from settlement.ingest.columns import VALUE
from settlement.ingest.header_notes import check_header_notes
from settlement.ingest.opening.table import over_limit
from settlement.ingest.problems import LINE, BadCell
from settlement.ingest.rows import VALUE_HEADER, Rows, is_blank
from settlement.settings.reading import FileMapping, Limits

MAX_ATTRIBUTE_LENGTH = 200
_SERIES, _NUMBER = "_series", "_number"


def to_extract(
    rows: Rows, determinant: Determinant, day: TradeDay, mapping: FileMapping, mark: str | None, limits: Limits
) -> Extract:
    oasis = mapping.hour_labels == "oasis"
    had_rows = not rows.frame.is_empty()
    check_header_notes(rows, determinant, mapping)
    placing.keep_trade_date(rows, day, determinant)
    rows.frame = rows.frame.with_columns(pl.col(VALUE).str.strip_chars().fill_null(""))
    if determinant.grain is DAILY:
        _read_series(rows, determinant, limits)
        placing.keep_in_force(rows, day, _SERIES)
    _drop_empty_values(rows, day, oasis)
    placing.assign_slots(rows, day, determinant.grain, oasis, determinant.name)
    _read_values(rows, determinant, mark, mapping.reverse_sign)
    series = _read_series(rows, determinant, limits)
    extract = _lay_out(rows, determinant, series, day)
    return replace(extract, all_left_out=had_rows and not extract.block.count and not determinant.standing)


def _drop_empty_values(rows: Rows, day: TradeDay, oasis: bool) -> None:
    empty = pl.col(VALUE) == ""
    if not rows.frame.select(empty.any()).item():
        return
    unexpected = rows.frame.filter(empty & ~placing.on_skipped_hour(rows, day, oasis))
    if unexpected.height:
        first = unexpected.row(0, named=True)
        more = f", and so are {unexpected.height - 1:,} more" if unexpected.height > 1 else ""
        message = f"The value is empty{more}. An empty value is absent; write 0 if zero is meant."
        rows.problems.warn(
            "empty_value", message, rows.file, first[LINE], first.get(VALUE_HEADER, rows.headers.get(VALUE))
        )
    rows.keep(~empty)


def _read_values(rows: Rows, determinant: Determinant, mark: str | None, reverse_sign: bool) -> None:
    texts = rows.frame[VALUE]
    plain = texts.str.contains(numbers.PLAIN)
    if mark != ".":
        plain &= ~texts.str.contains(r"\." if mark == "," else numbers.EITHER_WAY)
    rounded = []

    def read(text: str) -> Decimal:
        value, was_rounded = numbers.read_number(text, mark, determinant.unit)
        rounded.extend([text] * was_rounded)
        return value

    if plain.all():
        value = pl.col(VALUE).cast(VALUE_TYPE)
    else:
        # A row whose value is refused stays, so that it still shows up a duplicate in the same pass.
        rows.read(VALUE, read, VALUE_TYPE, _NUMBER, only=~plain, drop_bad=False)
        value = pl.coalesce(
            pl.when(plain).then(pl.col(VALUE)).cast(VALUE_TYPE), _NUMBER, pl.lit(Decimal(0), VALUE_TYPE)
        )
    rows.frame = rows.frame.with_columns((-value if reverse_sign else value).alias(_NUMBER))
    if rounded:
        message = f"{len(rounded):,} different values have more than {WORKING_PLACES} decimal places, and are rounded."
        rows.problems.warn("value_rounded", message, rows.file, rows.first_line(pl.col(VALUE) == rounded[0]))


def read_attribute(attribute: str, text: str) -> str:
    # The two ways in which a CSV keeps a spreadsheet from changing text.
    text = re.sub(r"""^="(.*)"$|^'('*[=+\-@].*)""", lambda found: found[1] or found[2] or "", text)
    if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9][.,][0-9]+[eE]-?[0-9]+", text):
        message = "A spreadsheet has turned this id into scientific notation. Export again with the column as text."
        raise BadCell("id_in_scientific_notation", message)
    if re.fullmatch(r"(grand |sub-?)?totals?:?", text, re.IGNORECASE):
        raise BadCell("total_row", "This looks like a row of totals, which would be counted twice. Remove it.")
    if len(text) > MAX_ATTRIBUTE_LENGTH or not text.replace("\u00a0", " ").isprintable():
        message = f"An id has at most {MAX_ATTRIBUTE_LENGTH} characters, all of them visible. Retype it."
        raise BadCell("bad_attribute", message)
    return canonical(attribute, text)


def _read_series(rows: Rows, determinant: Determinant, limits: Limits) -> pl.DataFrame:
    """Numbers each row's series. Attributes are cleaned once per series, not once per row."""
    given = [name for name in determinant.attributes if name in rows]
    position = pl.col("_row")
    # Files mostly keep a series' rows together, and then only the first of each stretch needs grouping.
    starts = pl.any_horizontal(position == 0, *(pl.col(name).ne_missing(pl.col(name).shift()) for name in given))
    stretches = rows.frame.with_row_index("_row").select("_row", *given).filter(starts)
    first_of_stretch = stretches.select(position.first().over(given) if given else position).to_series()
    lengths = np.diff(stretches["_row"].to_numpy(), append=rows.frame.height)
    first_row = np.repeat(first_of_stretch.to_numpy(), lengths)
    leaders = first_of_stretch.unique().sort()
    if len(leaders) > limits.series:
        raise over_limit(f"{determinant.name} has {len(leaders):,} series", "series", limits)
    distinct = Rows(rows.file, rows.frame[leaders].with_columns(_leader=leaders), rows.headers, rows.problems)
    for name in given:
        distinct.read(name, lambda text, name=name: read_attribute(name, text), pl.String, f"_{name}")  # type: ignore[misc]
    for name in determinant.required:
        message = f"{determinant.name} needs a {name}. Fill it in on every row."
        distinct.refuse("blank_attribute", is_blank(f"_{name}"), name, message)
    labels = anchored(
        distinct.frame.select(
            "_leader",
            *((pl.col(f"_{n}").fill_null("") if n in given else pl.lit("")).alias(n) for n in determinant.attributes),
        )
    )
    series = series_table(labels, determinant.attributes)
    series_of_leader = np.full(rows.frame.height, -1, dtype=np.int64)
    series_of_leader[labels["_leader"].to_numpy()] = positions(labels, series).to_numpy()
    rows.frame = rows.frame.with_columns(pl.Series(_SERIES, series_of_leader[first_row]))
    rows.keep(pl.col(_SERIES) >= 0)
    return series


def _lay_out(rows: Rows, determinant: Determinant, series: pl.DataFrame, day: TradeDay) -> Extract:
    slots = day.slots(determinant.grain)
    frame = rows.frame.select(LINE, _NUMBER, cell=pl.col(_SERIES) * slots + pl.col(placing.SLOT))
    if frame.height and np.bincount(frame["cell"].to_numpy()).max() > 1:
        repeats = frame.with_columns(_first=pl.col(LINE).first().over("cell")).filter(
            ~pl.col("cell").is_first_distinct()
        )
        rows.problems.add_rows(
            "duplicate_key", rows.file, repeats, lambda row: {"message": repeated(determinant, f"line {row['_first']}")}
        )
    size = series.height * slots
    block = Block(series, scatter(frame["cell"], frame[_NUMBER].alias("value"), size), determinant.grain, day)
    return Extract(block, (rows.file,), scatter(frame["cell"], frame[LINE].cast(pl.Int64), size))


def repeated(determinant: Determinant, first: str) -> str:
    return (
        f"The row duplicates the key of {first}: {determinant.name} has one value for each set of attributes and "
        "time. Remove one row, or add the attribute that tells them apart."
    )
