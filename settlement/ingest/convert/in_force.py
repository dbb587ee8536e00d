"""Keeps the rows of daily data, and of the master file, whose effective dates cover the day."""

from datetime import date

import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.ingest.interpret.columns import EFFECTIVE_END, EFFECTIVE_START
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.stamps import EFFECTIVE_READ, IF_DAY_FIRST
from settlement.ingest.problems import IN_A_MAPPING, LINE, quoted

FROM, UNTIL = EFFECTIVE_READ.values()


def keep_in_force(rows: Rows, day: date, key: str, is_history: bool = True) -> None:
    """`key` is the column that tells one series from another."""
    if FROM not in rows and UNTIL not in rows:
        return
    _warn_of_date_order(rows, day)
    has_ends = UNTIL in rows
    for column, default in ((FROM, date.min), (UNTIL, date.max)):
        rows.add(column, pl.col(column).fill_null(default) if column in rows else pl.lit(default))
    if is_history and not has_ends:
        # In a history that gives only the dates of changes, each row lasts until the next.
        later = rows.frame.select(key, FROM).unique().sort(FROM)
        later = later.with_columns(
            (pl.col(FROM).shift(-1).over(key) - pl.duration(days=1)).fill_null(date.max).alias(UNTIL)
        )
        rows.frame = rows.frame.drop(UNTIL).join(later, [key, FROM], maintain_order="left")
    rows.refuse(
        "bad_date", pl.col(UNTIL) < pl.col(FROM), EFFECTIVE_END, "The period ends before it starts. Correct it."
    )
    if rows.frame[key].n_unique() < rows.frame.height:
        _refuse_overlaps(rows, key)
    rows.keep(pl.lit(day).is_between(FROM, UNTIL))


def _warn_of_date_order(rows: Rows, day: date) -> None:
    for column in (column for column, other in IF_DAY_FIRST.items() if other in rows):
        dates = pl.col(EFFECTIVE_READ[column]), pl.col(IF_DAY_FIRST[column])
        one_way, other_way = (each <= day if column == EFFECTIVE_START else each >= day for each in dates)
        message = (
            f"The date is read month first, but nothing shows that order, and day first it would fall on the other "
            f"side of {day}. Write it as 2025-07-15, or set date_order {IN_A_MAPPING}."
        )
        rows.warn("date_order", one_way != other_way, column, message)


def _refuse_overlaps(rows: Rows, key: str) -> None:
    latest_end = pl.col(UNTIL).cum_max().over(key)
    overlapping = (
        rows.frame.sort(key, FROM, LINE)
        .with_columns(_ends=latest_end, _by=pl.when(pl.col(UNTIL) == latest_end).then(pl.col(LINE)))
        .with_columns(pl.col("_ends").shift().over(key), pl.col("_by").forward_fill().shift().over(key))
        .filter(pl.col(FROM) <= pl.col("_ends"))
    )
    rows.problems.add_rows(
        "overlapping_dates",
        rows.file,
        overlapping,
        lambda row: {
            "message": f"The period overlaps that of line {row['_by']}, for "
            f"{quoted(row[RESOURCE]) if row.get(RESOURCE) else 'the same key'}. Both dates are inclusive: end one "
            "the day before the other starts.",
            "column": rows.headers.get(EFFECTIVE_START),
            "value": row.get(EFFECTIVE_START),
        },
    )
    rows.keep(~pl.col(LINE).is_in(overlapping[LINE].implode()))


def refuse_ranges(rows: Rows, name: str) -> None:
    """For an amount that is billed once."""
    if FROM in rows:
        message = (
            f"{name} is billed once, and with a range of dates it would be billed on each. Give the one date in "
            "trade_date, or as both effective dates."
        )
        is_undated = (pl.col(FROM) == date.min) & (pl.col(UNTIL) == date.max)
        column = EFFECTIVE_START if EFFECTIVE_START in rows else EFFECTIVE_END
        rows.refuse("range_on_amount", (pl.col(FROM) != pl.col(UNTIL)) & ~is_undated, column, message)
