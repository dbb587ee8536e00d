"""Reads a table's dates and timestamps once, whatever days are then taken from it."""

from datetime import UTC, datetime, time, timedelta
from functools import partial

import numpy as np
import polars as pl

from settlement.formula.trade_day import PACIFIC
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import Fact
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.timing import Timing
from settlement.ingest.interpret.titles import DATE_ORDER, STAMPS
from settlement.ingest.problems import BadCell

DATE_READ, LENGTH_READ = "_date", "_length"
# Seconds since 1970.
SECONDS = {c.START: "_start", c.END: "_end"}
EFFECTIVE_READ = {c.EFFECTIVE_START: "_from", c.EFFECTIVE_END: "_until"}
# The same the other way round, where nothing shows that the month comes first.
IF_DAY_FIRST = {column: f"{read}_if_day_first" for column, read in EFFECTIVE_READ.items()}
# Of an effective end at midnight, whether its offset makes it an instant. It is null on a plain date.
IS_INSTANT = "_is_instant"
OCCURS_TWICE, DOES_NOT_EXIST, OUT_OF_SEASON, NO_ZONE = "occurs twice", "does not exist", "out of season", "no zone"

# Why a row's stamp could mean another moment than the one read. The column is there only if some row's could.
DOUBT = {c.START: "_start_doubt", c.END: "_end_doubt"}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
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
    stamps = [column for column in SECONDS if column in rows]
    is_unlabelled = bool(stamps) and timing.is_default(STAMPS)
    looks_like_endings = is_unlabelled and rows.any(pl.col(stamps[0]).str.contains("(^|[ T])24:00"))
    if stamps and any(map(times.is_clock, rows.frame[stamps[0]].drop_nulls().head(1))):
        if not any(map(rows.__contains__, (c.DATE, *c.EFFECTIVE_COLUMNS))) and timing.zone == times.PACIFIC_TIME:
            return {}
        looks_like_endings |= _add_dates(rows, stamps) and is_unlabelled
    for column in stamps:
        if timing.zone is None:
            rows.add(column, pl.concat_str(column, pl.col(c.ZONE).fill_null(""), separator=" "))
        doubts: dict[str, str] = {}
        rows.read(column, partial(_seconds, timing, column == c.END, doubts), pl.Int64, SECONDS[column])
        if doubts:
            rows.add(DOUBT[column], pl.col(column).str.strip_chars().replace_strict(doubts, default=None))
        if OCCURS_TWICE in doubts.values() and not any(map(rows.__contains__, c.HOUR_COLUMNS)):
            _place_repeated_hours(rows, column)
    if len(stamps) == 2 or (c.END in stamps and c.INTERVAL in rows):
        return _round_up_last_minutes(rows)
    is_alone = is_unlabelled and not any(map(rows.__contains__, (*c.HOUR_COLUMNS, c.INTERVAL)))
    if is_alone and (looks_like_endings or _run_to_midnight(rows.frame[SECONDS[stamps[0]]], timing)):
        message = "The stamps run to midnight, as endings do. Head them interval_end or interval_start, or set stamps."
        rows.refuse_table("stamps_unclear", message, stamps[0], stamps="end")
    return {}


def _seconds(timing: Timing, is_end: bool, doubts: dict[str, str], text: str) -> int:
    zone, written = timing.zone, text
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
        if timing.needs_zone or zone.offset_named not in (None, offset):
            doubts[text] = NO_ZONE if timing.needs_zone else OUT_OF_SEASON
        # The interval before the clocks go forward ends at 02:00 as well as at 03:00.
        elif offset > other or (offset < other and (moment.minute or not is_end)):
            doubts[text] = OCCURS_TWICE if offset > other else DOES_NOT_EXIST
    # A fraction of a second must leave the stamp off the grid of intervals.
    return (moment - _EPOCH) // timedelta(seconds=1) + bool(moment.microsecond and not moment.second)


def _place_repeated_hours(rows: Rows, column: str) -> None:
    """Where a series goes through the repeated hour twice and in order, the second time is an hour later."""
    seconds, doubt = SECONDS[column], DOUBT[column]
    key = [name for name in rows.frame.columns if name not in c.OTHER_COLUMNS and not name.startswith("_")] or pl.lit(0)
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


def _round_up_last_minutes(rows: Rows) -> dict[str, Fact]:
    """Utilities write 00:00 to 00:14 for a quarter of an hour. It counts only if every end is so."""
    ends = rows.frame[SECONDS[c.END]].drop_nulls()
    if ends.is_empty() or not (ends % 300 == 240).all():
        return {}
    rows.add(SECONDS[c.END], pl.col(SECONDS[c.END]) + 60)
    return {"end": Fact("the period's last minute", "every end is a minute short")}


def _add_dates(rows: Rows, stamps: list[str]) -> bool:
    """Joins times of day to the dates beside them. Returns whether midnight follows its own date's other times."""
    own = dict(zip(SECONDS, c.EFFECTIVE_COLUMNS, strict=True))
    if all(own[column] in rows for column in stamps):
        for column in stamps:
            rows.add(column, pl.concat_str(pl.col(own[column], column).str.strip_chars(), separator=" "))
        rows.frame = rows.frame.drop(own[column] for column in stamps)
        return False
    if c.DATE not in rows:
        return False
    for column in stamps:
        rows.read(column, times.read_clock, pl.Duration, f"_{column}_clock")
    first, last = pl.col(f"_{stamps[0]}_clock"), pl.col(f"_{stamps[-1]}_clock")
    follows = (pl.col(DATE_READ) == pl.col(DATE_READ).shift()) & (last.shift() > last)
    closes_its_date = bool(rows.frame.select(follows.filter(last == timedelta()).first()).item())
    is_next_day = last <= first if len(stamps) == 2 else (last == timedelta()) & pl.lit(closes_its_date)
    for column in stamps:
        days = is_next_day.fill_null(False).cast(pl.Int64) if column == c.END else 0
        date = (pl.col(DATE_READ) + pl.duration(days=days)).cast(pl.String)
        rows.add(column, pl.concat_str(date, pl.col(column).str.strip_chars(), separator=" "))
    # It was a calendar date, and need not be the trade date.
    rows.frame = rows.frame.drop(c.DATE, DATE_READ, *(f"_{column}_clock" for column in stamps))
    return closes_its_date


def _run_to_midnight(stamps: pl.Series, timing: Timing) -> bool:
    """Whether the first is one period after a midnight and the last is at one, in Pacific time or the table's own."""
    if len(seconds := stamps.drop_nulls().unique().sort().to_numpy()) < _FEWEST_EVENLY_SPACED:
        return False
    edges = int(seconds[0] - np.diff(seconds).min()), int(seconds[-1])
    clocks = (PACIFIC, timing.zone.clock if timing.zone else UTC)
    return any(all(datetime.fromtimestamp(edge, clock).time() == time() for edge in edges) for clock in clocks)


def read_effective_dates(rows: Rows, timing: Timing, is_typed: bool) -> None:
    given = list(filter(rows.__contains__, EFFECTIVE_READ))
    # Those who put the day first write 01/07/2025, and never 1/7/2025.
    is_open = timing.is_default(DATE_ORDER) and not any(rows.any(pl.col(at).str.contains(_UNPADDED)) for at in given)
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
