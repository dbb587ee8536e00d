"""Keeps the rows of the trade date, and gives each its slot in the day."""

from datetime import date

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import Grain, TradeDay
from settlement.ingest import times
from settlement.ingest.columns import DATE, EFFECTIVE_END, EFFECTIVE_START, HOUR, INTERVAL, OASIS_HOUR, START, START_UTC
from settlement.ingest.problems import LINE, BadCell
from settlement.ingest.rows import VALUE_HEADER, Rows, is_blank

SLOT = "_slot"
_MINUTES, _FROM, _UNTIL = "_minutes", "_from", "_until"
_HOUR_COLUMNS = (HOUR, OASIS_HOUR)
_FILL_IN = "Fill it in on every row, or remove the row if it is a total."


def missing_time_columns(rows: Rows, grain: Grain) -> list[str]:
    if grain is Grain.DAILY or START in rows or START_UTC in rows:
        return []
    missing = [] if any(column in rows for column in _HOUR_COLUMNS) else [HOUR]
    return missing + ([INTERVAL] if grain.per_hour > 1 and INTERVAL not in rows else [])


def keep_trade_date(rows: Rows, day: TradeDay, determinant: Determinant) -> None:
    on_day = []
    if DATE in rows:
        rows.read(DATE, times.read_date, pl.Date, "_date")
        on_day.append(pl.col("_date") == day.date)
    if start := next((column for column in (START_UTC, START) if column in rows), None):
        rows.read(start, lambda text: times.read_minutes(text, day, start == START_UTC), pl.Int64, _MINUTES)
        on_day.append(pl.col(_MINUTES).is_between(0, day.hours * 60, closed="left"))
        if DATE in rows:
            message = f"The timestamp is not on the row's trade date. Correct one, or drop the {DATE} column."
            rows.refuse("times_disagree", on_day[0] != on_day[1], start, message)
    if on_day:
        undated = pl.coalesce(on_day).is_null()
        if determinant.grain is not Grain.DAILY:
            rows.refuse("bad_date", undated, start or DATE, f"The row has no date. {_FILL_IN}")
        elif not determinant.standing:
            for column in filter(rows.__contains__, (EFFECTIVE_START, EFFECTIVE_END)):
                undated &= is_blank(column)
            if rows.frame.select(undated.any()).item():
                message = "The row has no date, so it counts on every day that is settled from this file. Fill it in."
                rows.problems.warn("undated_row", message, rows.file, rows.first_line(undated))
        rows.keep(pl.coalesce(*on_day, True))


def keep_in_force(rows: Rows, day: TradeDay, series: str) -> None:
    """For daily data. `series` is the column that tells one key from another."""
    if EFFECTIVE_START not in rows and EFFECTIVE_END not in rows:
        return
    for column, reader, into, default in (
        (EFFECTIVE_START, times.read_date, _FROM, date.min),
        (EFFECTIVE_END, times.read_end_date, _UNTIL, date.max),
    ):
        if column in rows:
            rows.read(column, reader, pl.Date, into)
        rows.frame = rows.frame.with_columns(
            (pl.col(into).fill_null(default) if column in rows else pl.lit(default)).alias(into)
        )
    rows.refuse(
        "bad_date", pl.col(_UNTIL) < pl.col(_FROM), EFFECTIVE_END, "The period ends before it starts. Correct it."
    )
    by_start = rows.frame.sort(series, _FROM, LINE)
    latest_end = pl.col(_UNTIL).cum_max().over(series)
    overlapping = by_start.with_columns(
        _ends=latest_end, _by=pl.when(pl.col(_UNTIL) == latest_end).then(pl.col(LINE))
    ).with_columns(pl.col("_ends").shift().over(series), pl.col("_by").forward_fill().shift().over(series))
    overlapping = overlapping.filter(pl.col(_FROM) <= pl.col("_ends"))
    rows.problems.add_rows(
        "overlapping_dates",
        rows.file,
        overlapping,
        lambda row: {
            "message": f"The period overlaps that of line {row['_by']}, for the same key. Both dates are inclusive: "
            "end one the day before the other starts.",
            "column": rows.headers.get(EFFECTIVE_START),
            "value": row.get(EFFECTIVE_START),
        },
    )
    rows.keep(pl.lit(day.date).is_between(_FROM, _UNTIL) & ~pl.col(LINE).is_in(overlapping[LINE].implode()))


def on_skipped_hour(rows: Rows, day: TradeDay, oasis: bool) -> pl.Expr:
    """True on rows for an hour that the day does not have."""
    column = next((column for column in _HOUR_COLUMNS if column in rows), None)
    skipped = []
    for text in rows.frame[column].unique().drop_nulls().head(100) if column else []:
        try:
            times.read_hour(text.strip(), day, oasis or column == OASIS_HOUR)
        except BadCell as problem:
            skipped += [text] * (problem.check_name == "no_such_hour")
    return pl.col(column).is_in(skipped).fill_null(False) if column and skipped else pl.lit(False)


def assign_slots(rows: Rows, day: TradeDay, grain: Grain, oasis: bool, name: str) -> None:
    per_hour = grain.per_hour
    unwanted = [EFFECTIVE_START, EFFECTIVE_END] if per_hour else list(_HOUR_COLUMNS)
    for column in filter(rows.__contains__, unwanted + ([INTERVAL] if per_hour <= 1 else [])):
        # OASIS gives hourly rows an interval of 0.
        given = ~is_blank(column) & (pl.col(column) != "0")
        rows.refuse("wrong_grain", given, column, f"{name} is {grain}, and takes no {column}. Give {grain} values.")
    start = next((column for column in (START_UTC, START) if column in rows), None)
    if start:
        # With a column for each interval, the timestamp is that of the hour.
        by_hour = VALUE_HEADER in rows and INTERVAL not in rows.headers
        step = (60 if by_hour else 60 // per_hour) if per_hour else day.hours * 60
        message = f"{name} is {grain}, and no such period starts at this time. Give the start of the period."
        rows.refuse("wrong_grain", pl.col(_MINUTES) % step != 0, start, message)
    if not per_hour:
        rows.frame = rows.frame.with_columns(pl.lit(0, pl.Int64).alias(SLOT))
        return

    hours = {start: pl.col(_MINUTES) // 60 + 1} if start else {}
    for column in filter(rows.__contains__, _HOUR_COLUMNS):
        labels = oasis or column == OASIS_HOUR
        rows.read(column, lambda text, labels=labels: times.read_hour(text, day, labels), pl.Int64, f"_{column}")  # type: ignore[misc]
        hours[column] = pl.col(f"_{column}")
        if day.hours == 25 and not labels:
            _warn_of_oasis_order(rows, column)
    slot = (_agreed(rows, hours, "bad_hour") - 1) * per_hour
    if per_hour > 1:
        intervals = {start: pl.col(_MINUTES) % 60 // (60 // per_hour) + 1} if start and not by_hour else {}
        if INTERVAL in rows:
            rows.read(INTERVAL, lambda text: times.read_interval(text, per_hour), pl.Int64, "_interval")
            intervals[INTERVAL] = pl.col("_interval")
        slot += _agreed(rows, intervals, "bad_interval") - 1
    rows.frame = rows.frame.with_columns(slot.alias(SLOT))


def _warn_of_oasis_order(rows: Rows, column: str) -> None:
    """On the long day both kinds of label run to 25, and only the order of the rows tells them apart."""
    hour = pl.col(f"_{column}")
    changes = rows.frame.filter(hour.ne_missing(hour.shift()))
    between_2_and_3 = changes.select(((hour.shift() == 2) & (hour.shift(-1) == 3)).filter(hour == 25)).to_series()
    if len(between_2_and_3) and between_2_and_3.fill_null(False).all():
        message = (
            "Hour 25 stands between hours 2 and 3, as in OASIS, but is read as the day's last. If these are OASIS "
            f"labels, name the column opr_hr or set {times.OASIS_SETTING}."
        )
        rows.problems.warn("oasis_order", message, rows.file, rows.first_line(hour == 25), rows.headers.get(column))


def _agreed(rows: Rows, readings: dict[str, pl.Expr], check_name: str) -> pl.Expr:
    """The one number that a row's time columns give."""
    first, *others = readings
    number = pl.coalesce(readings.values())
    rows.refuse(check_name, number.is_null(), [first, *others][-1], f"The cell is empty. {_FILL_IN}")
    for column in others:
        message = f"This disagrees with the row's {rows.headers.get(first, first)}. Correct one, or drop a column."
        rows.refuse("times_disagree", readings[column] != number, column, message)
    return number
