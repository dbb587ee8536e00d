"""Reads a table's dates and timestamps once, whatever days are then taken from it."""

import math
from datetime import datetime, time, timedelta
from functools import partial

import numpy as np
import polars as pl

from settlement.formula.trade_day import PACIFIC
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import Fact
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.timing import Timing
from settlement.ingest.problems import BadCell

DATE_READ = "_date"
LENGTH_READ = "_length"
# Seconds since 1970.
SECONDS = {c.START: "_start", c.END: "_end"}
EFFECTIVE_READ = {c.EFFECTIVE_START: "_from", c.EFFECTIVE_END: "_until"}
# The same the other way round, where nothing shows that the month comes first.
IF_DAY_FIRST = {column: f"{read}_if_day_first" for column, read in EFFECTIVE_READ.items()}
# Of an effective end at midnight, whether its offset makes it an instant. It is null on a plain date.
IS_INSTANT = "_is_instant"

# Why a row's stamp could mean another moment than the one read. The column is there only if some row's could.
DOUBT = {c.START: "_start_doubt", c.END: "_end_doubt"}
OCCURS_TWICE = "occurs twice"
DOES_NOT_EXIST = "does not exist"
OUT_OF_SEASON = "out of season"
NO_ZONE = "no zone"

_FEWEST_EVENLY_SPACED = 12
# In Pacific time or in UTC.
_MIDNIGHT = r"(?i)[ T](0?[078]:00|12:00(:00)? AM)"
_UNPADDED = r"^\s*(\d[/-]|\d\d[/-]\d[/-])"


def read_times(rows: Rows, timing: Timing) -> dict[str, Fact]:
    """Gives what the stamps themselves show. Times of day with no date are left until a day is asked for."""
    if c.DATE in rows:
        rows.read(c.DATE, lambda text: times.read_date(text, timing.day_first), pl.Date, DATE_READ)
    if c.MINUTES in rows and timing.minutes is None:
        rows.read(c.MINUTES, times.read_length, pl.Int64, LENGTH_READ)
    if not (stamps := rows.among(*SECONDS)):
        return {}
    looks_like_endings = timing.is_unlabelled and rows.any(pl.col(stamps[0]).str.contains("(^|[ T])24:00"))
    if any(map(times.is_clock, rows.frame[stamps[0]].drop_nulls()[:1])):
        if not rows.among(c.DATE, *c.EFFECTIVE_COLUMNS) and timing.zone == times.PACIFIC_TIME:
            return {}
        looks_like_endings |= _add_dates(rows, stamps)
    for column in stamps:
        if timing.zone is None:
            rows.add(column, pl.concat_str(column, pl.col(c.ZONE).fill_null(""), separator=" "))
        doubts: dict[str, str] = {}
        rows.read(column, partial(_seconds, timing, column == c.END, doubts), pl.Int64, SECONDS[column])
        if doubts:
            rows.add(DOUBT[column], pl.col(column).str.strip_chars().replace_strict(doubts, default=None))
        if OCCURS_TWICE in doubts.values() and not rows.among(*c.HOUR_COLUMNS):
            _place_repeated_hours(rows, column)
    if len(stamps) == 2 or (c.END in stamps and c.INTERVAL in rows):
        # Utilities write 00:00 to 00:14 for a quarter of an hour. It counts only if every end is so.
        ends = rows.frame[SECONDS[c.END]]
        if ends.count() and (ends % 300 == 240).all():
            rows.add(SECONDS[c.END], ends + 60)
            return {"end": Fact("the period's last minute", "every end is a minute short")}
    is_alone = timing.is_unlabelled and not rows.among(*c.HOUR_COLUMNS, c.INTERVAL)
    if is_alone and (looks_like_endings or _run_to_midnight(rows.frame[SECONDS[stamps[0]]], timing)):
        message = "The stamps run to midnight, as endings do. Head them interval_end or interval_start, or set stamps."
        rows.problems.add("stamps_unclear", message, rows.file, rows.header_line, rows.headers.get(stamps[0]))
        rows.problems.suggested["stamps"] = "end"
    return {}


def _seconds(timing: Timing, is_end: bool, doubts: dict[str, str], text: str) -> int:
    zone = timing.zone
    written = text
    if zone is None:
        written, _, named = text.rpartition(" ")
        zone = (found := times.read_zone(named)) and found.literal
    moment = times.read_moment(written, timing.day_first)
    if moment is None or zone is None or not 1900 <= moment.year < 9999:
        raise BadCell("bad_timestamp", "This is not a timestamp. Write it as 2025-07-15T13:05-07:00.")
    if is_end and moment.second == 59:
        moment = moment.replace(microsecond=0) + timedelta(seconds=1)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone.clock)
        offset, other = (moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
        if timing.needs_zone:
            doubts[text] = NO_ZONE
        elif zone.offset_named not in (None, offset):
            doubts[text] = OUT_OF_SEASON
        elif offset > other:
            doubts[text] = OCCURS_TWICE
        # The interval before the clocks go forward ends at 02:00 as well as at 03:00.
        elif offset < other and (moment.minute or not is_end):
            doubts[text] = DOES_NOT_EXIST
    # A fraction of a second must leave the stamp off the grid of intervals.
    return math.ceil(moment.timestamp())


def _place_repeated_hours(rows: Rows, column: str) -> None:
    """Where a series goes through the repeated hour twice and in order, the second time is an hour later."""
    seconds = SECONDS[column]
    doubt = DOUBT[column]
    key = rows.attributes or pl.lit(0)
    is_newest_first = rows.frame[seconds].diff().sign().sum() < 0
    for change in (rows.frame.filter(pl.col(doubt) == OCCURS_TWICE)[seconds] // 3600 * 3600 + 3600).unique():
        # From 01:00 to 02:00 by the clock, as they would be before it is set back.
        is_near = pl.col(seconds).is_between(change - 3600, change - 1) | (pl.col(seconds) == change + 3600)
        near = rows.frame.with_row_index("_row").filter(is_near).with_columns(_clock=pl.col(seconds).clip(None, change))
        passes = (pl.col("_clock").diff() <= 0).fill_null(False).cum_sum().cast(pl.Int64)
        is_twice = (passes.max() == 1) & ((2 * passes.sum() - pl.len()).abs() <= 1)
        near = near.reverse() if is_newest_first else near
        placed = near.with_columns(_pass=passes.over(key)).filter(is_twice.over(key))
        rows.add(seconds, rows.frame[seconds].scatter(placed["_row"], placed["_clock"] + placed["_pass"] * 3600))
        rows.add(doubt, pl.when(~pl.row_index().is_in(placed["_row"].implode())).then(doubt))


def _add_dates(rows: Rows, stamps: list[str]) -> bool:
    """Joins times of day to the dates beside them. Returns whether midnight follows its own date's other times."""
    used = [c.AS_EFFECTIVE[column] for column in stamps]
    dates = {column: pl.col(c.AS_EFFECTIVE[column]).str.strip_chars() for column in stamps}
    closes_its_date = False
    if rows.among(*used) != used:
        if c.DATE not in rows:
            return False
        rows.read(stamps[0], times.read_clock, pl.Duration, "_first")
        rows.read(stamps[-1], times.read_clock, pl.Duration, "_last")
        date, first, last = map(pl.col, (DATE_READ, "_first", "_last"))
        follows = (date == date.shift()) & (last.shift() > last)
        closes_its_date = bool(rows.frame.select(follows.filter(last == timedelta()).first()).item())
        is_next_day = last <= first if len(stamps) == 2 else (last == timedelta()) & closes_its_date
        dates = {c.START: date, c.END: pl.when(is_next_day).then(date + timedelta(1)).otherwise(date)}
        # It was a calendar date, and need not be the trade date.
        used = [c.DATE, DATE_READ, "_first", "_last"]
    for column in stamps:
        rows.add(column, pl.concat_str(dates[column], pl.col(column).str.strip_chars(), separator=" "))
    rows.frame = rows.frame.drop(used)
    return closes_its_date


def _run_to_midnight(stamps: pl.Series, timing: Timing) -> bool:
    """Whether the first is one period after a midnight and the last is at one, in Pacific time or the table's own."""
    if len(seconds := stamps.drop_nulls().unique().sort().to_numpy()) < _FEWEST_EVENLY_SPACED:
        return False
    edges = int(seconds[0] - np.diff(seconds).min()), int(seconds[-1])
    clocks = (PACIFIC, (timing.zone or times.UTC_TIME).clock)
    return any(all(datetime.fromtimestamp(edge, clock).time() == time() for edge in edges) for clock in clocks)


def read_effective_dates(rows: Rows, timing: Timing, is_order_assumed: bool, is_typed: bool) -> None:
    given = rows.among(*EFFECTIVE_READ)
    # Those who put the day first write 01/07/2025, and never 1/7/2025.
    is_open = is_order_assumed and not any(rows.frame[each].str.contains(_UNPADDED).any() for each in given)
    for column in given:
        read = partial(times.read_effective_date, is_end=column == c.EFFECTIVE_END)
        rows.read(column, partial(read, day_first=timing.day_first), pl.Date, EFFECTIVE_READ[column])
        if is_open:
            rows.read(column, partial(read, day_first=True), pl.Date, IF_DAY_FIRST[column])
    if c.EFFECTIVE_END in rows and rows.any(at_midnight := pl.col(c.EFFECTIVE_END).str.contains(_MIDNIGHT)):
        rows.read(c.EFFECTIVE_END, times.read_instant, pl.Datetime(time_zone=str(PACIFIC)), IS_INSTANT)
        # In a workbook every date has a time.
        is_instant = pl.col(IS_INSTANT).dt.hour().eq_missing(0)
        rows.add(IS_INSTANT, pl.when(is_instant | (at_midnight & (not is_typed))).then(is_instant))
