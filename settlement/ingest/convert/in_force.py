"""Keeps the rows of daily data, and of the master file, whose effective dates cover the day."""

from datetime import date, timedelta

import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.ingest.interpret.columns import EFFECTIVE_END, EFFECTIVE_START
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.stamps import EFFECTIVE_READ, IF_DAY_FIRST, IS_INSTANT

FROM, UNTIL = EFFECTIVE_READ.values()


def keep_in_force(rows: Rows, day: date, key: str, is_history: bool = True) -> None:
    """`key` is the column that tells one series from another."""
    if not rows.among(FROM, UNTIL):
        return
    _warn_of_date_order(rows, day)
    has_ends = UNTIL in rows
    for column, default in ((FROM, date.min), (UNTIL, date.max)):
        rows.add(column, pl.col(column).fill_null(default) if column in rows else pl.lit(default))
    if IS_INSTANT in rows:
        _end_at_midnight(rows, day, key)
    if is_history and not has_ends:
        # In a history that gives only the dates of changes, each row lasts until the next.
        later = rows.frame.select(key, FROM).unique().sort(FROM)
        later = later.with_columns((pl.col(FROM).shift(-1).over(key) - timedelta(1)).fill_null(date.max).alias(UNTIL))
        rows.frame = rows.frame.drop(UNTIL).join(later, [key, FROM], maintain_order="left")
    rows.refuse("bad_date", pl.col(UNTIL) < pl.col(FROM), EFFECTIVE_END, "The row ends before it starts. Correct it.")
    if rows.frame[key].n_unique() < rows.frame.height:
        # Each key's days are numbered apart from the others'.
        offset = rows.frame[key].rank("dense").cast(pl.Int64).to_numpy() * 2 * date.max.toordinal()
        starts, ends = (offset + rows.frame[column].cast(pl.Int64).to_numpy() for column in (FROM, UNTIL))
        message = "The period overlaps that of {}, for the same attributes. End one the day before the next."
        rows.refuse_overlaps("overlapping_dates", starts, ends + 1, RESOURCE if RESOURCE in rows else "", message)
    rows.keep(pl.lit(day).is_between(FROM, UNTIL))


def _end_at_midnight(rows: Rows, day: date, key: str) -> None:
    """Such an end may be a last day, or the instant at which that day begins. The next row's start shows which."""
    starts = pl.concat_str(key, FROM).implode()
    same_day, next_day = (pl.concat_str(key, pl.col(UNTIL) + timedelta(days)).is_in(starts) for days in (0, 1))
    is_open = pl.col(IS_INSTANT).is_not_null() & (pl.col(FROM) < pl.col(UNTIL)) & ~next_day
    for is_instant, verdict in ((True, "is not"), (False, "is still")):
        message = f"The row ends at the midnight that begins {day}, and {verdict} in force. Write its last day alone."
        is_unclear = is_open & ~same_day & (pl.col(UNTIL) == day) & (pl.col(IS_INSTANT) == is_instant)
        rows.warn("end_at_midnight", is_unclear, EFFECTIVE_END, message)
    rows.add(UNTIL, pl.col(UNTIL) - pl.duration(days=(is_open & (same_day | pl.col(IS_INSTANT))).cast(pl.Int64)))


def _warn_of_date_order(rows: Rows, day: date) -> None:
    message = f"The date is read month first. Day first it would be on the other side of {day}. Write 2025-07-15."
    for column, covers in ((EFFECTIVE_START, pl.lit(day).ge), (EFFECTIVE_END, pl.lit(day).le)):
        if IF_DAY_FIRST[column] in rows:
            differs = covers(pl.col(EFFECTIVE_READ[column])) != covers(pl.col(IF_DAY_FIRST[column]))
            rows.warn("date_order", differs, column, message)


def refuse_ranges(rows: Rows, name: str) -> None:
    """For an amount that is billed once."""
    message = f"{name} is billed once, and a range of dates would bill it on each. Give one date in trade_date."
    is_undated = (pl.col(FROM) == date.min) & (pl.col(UNTIL) == date.max)
    column = rows.among(*EFFECTIVE_READ)[0]
    rows.refuse("range_on_amount", (pl.col(FROM) != pl.col(UNTIL)) & ~is_undated, column, message)
