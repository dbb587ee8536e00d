"""Reads a table's dates and timestamps once, whatever days are then taken from it, and weighs their spacing."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.formula.trade_day import PACIFIC
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.description import Fact
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.timing import Timing
from settlement.ingest.interpret.titles import DATE_ORDER, STAMPS
from settlement.ingest.problems import IN_A_MAPPING, BadCell

DATE_READ, LENGTH_READ = "_date", "_length"
# Seconds since 1970.
SECONDS = {c.START: "_start", c.END: "_end"}
EFFECTIVE_READ = {c.EFFECTIVE_START: "_from", c.EFFECTIVE_END: "_until"}
# The same the other way round, where nothing shows that the month comes first.
IF_DAY_FIRST = {column: f"{read}_if_day_first" for column, read in EFFECTIVE_READ.items()}
OCCURS_TWICE, DOES_NOT_EXIST, OUT_OF_SEASON, NO_ZONE = "occurs twice", "does not exist", "out of season", "no zone"

# Why a row's stamp could mean another moment than the one read. The column is there only if some row's could.
DOUBT = {c.START: "_start_doubt", c.END: "_end_doubt"}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FEWEST_EVENLY_SPACED = 12
_UNPADDED = r"^\s*(\d[/-]|\d\d[/-]\d[/-])"


def read_times(rows: Rows, timing: Timing) -> dict[str, Fact] | None:
    """What the stamps themselves show, or None if they leave the periods in doubt."""
    if c.DATE in rows:
        rows.read(c.DATE, lambda text: times.read_date(text, timing.day_first), pl.Date, DATE_READ)
    if c.MINUTES in rows and timing.minutes is None:
        rows.read(c.MINUTES, times.read_length, pl.Int64, LENGTH_READ)
    stamps = [column for column in SECONDS if column in rows]
    is_unlabelled = bool(stamps) and timing.is_default(STAMPS)
    looks_like_endings = is_unlabelled and rows.any(pl.col(stamps[0]).str.contains("(^|[ T])24:00"))
    if stamps and _holds_clocks(rows, stamps[0]):
        looks_like_endings |= _add_dates(rows, stamps) and is_unlabelled
    for column in stamps:
        if timing.zone is None:
            rows.add(column, pl.concat_str(column, pl.col(c.ZONE).fill_null(""), separator=" "))
        reader = _StampReader(timing, column == c.END)
        rows.read(column, reader.seconds, pl.Int64, SECONDS[column])
        if reader.doubts:
            rows.add(DOUBT[column], pl.col(column).str.strip_chars().replace_strict(reader.doubts, default=None))
    if len(stamps) == 2 or (c.END in stamps and c.INTERVAL in rows):
        return _round_up_last_minutes(rows)
    if not stamps or any(map(rows.__contains__, (*c.HOUR_COLUMNS, c.INTERVAL))):
        return {}
    seconds = rows.frame[SECONDS[stamps[0]]].drop_nulls().unique().sort().to_numpy()
    if step := _wider_spacing(seconds, timing):
        message = (
            f"The stamps are {step} minutes apart, and the periods are taken as {timing.minutes} minutes. Either "
            f"they are longer or readings are missing: set interval_minutes to one or the other {IN_A_MAPPING}."
        )
        rows.refuse_table("period_unclear", message, stamps[0], interval_minutes=step)
    if are_endings := is_unlabelled and (looks_like_endings or _run_to_midnight(seconds, timing)):
        message = (
            "The stamps run to midnight, and not from it, as endings do. Head the column interval_end or "
            f'interval_start, or set stamps = "end" or "start" {IN_A_MAPPING}.'
        )
        rows.refuse_table("stamps_unclear", message, stamps[0], stamps="end")
    return None if step or are_endings else {}


@dataclass
class _StampReader:
    _timing: Timing
    _is_end: bool
    doubts: dict[str, str] = field(default_factory=dict)

    def seconds(self, text: str) -> int:
        zone, written = self._timing.zone, text
        if zone is None:
            written, _, named = text.rpartition(" ")
            zone = (found := times.read_zone(named)) and found.literal
        moment = times.read_moment(written, self._timing.day_first)
        if moment is None or zone is None or not 1900 <= moment.year < 9999:
            raise BadCell("bad_timestamp", "This is not a timestamp. Write it as 2025-07-15T13:05-07:00.")
        if self._is_end and moment.second == 59:
            moment = moment.replace(microsecond=0) + timedelta(seconds=1)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone.clock)
            if doubt := self._doubt(moment, zone):
                self.doubts[text] = doubt
        # A fraction of a second must leave the stamp off the grid of intervals.
        return (moment - _EPOCH) // timedelta(seconds=1) + bool(moment.microsecond and not moment.second)

    def _doubt(self, moment: datetime, zone: times.Zone) -> str | None:
        if self._timing.needs_zone:
            return NO_ZONE
        offset, other = moment.utcoffset(), moment.replace(fold=1).utcoffset()
        if zone.offset_named not in (None, offset):
            return OUT_OF_SEASON
        if offset is None or other is None or offset == other:
            return None
        if offset > other:
            return OCCURS_TWICE
        # The interval before the clocks go forward ends at 02:00 as well as at 03:00.
        return None if self._is_end and moment.minute == 0 else DOES_NOT_EXIST


def _round_up_last_minutes(rows: Rows) -> dict[str, Fact]:
    """Utilities write 00:00 to 00:14 for a quarter of an hour. It counts only if every end is so."""
    ends = rows.frame[SECONDS[c.END]].drop_nulls()
    if ends.is_empty() or not (ends % 300 == 240).all():
        return {}
    rows.add(SECONDS[c.END], pl.col(SECONDS[c.END]) + 60)
    return {"end": Fact("the period's last minute", "every end is a minute short")}


def _holds_clocks(rows: Rows, column: str) -> bool:
    return any(times.read_clock(text) is not None for text in rows.frame[column].drop_nulls().head(1))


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


def _wider_spacing(seconds: NDArray[np.int64], timing: Timing) -> int | None:
    """The minutes between the stamps, if they are evenly further apart than their periods."""
    if len(seconds) < _FEWEST_EVENLY_SPACED or timing.minutes is None or timing.length_is_certain:
        return None
    steps = np.diff(seconds)
    step = int(np.gcd.reduce(steps))
    is_even = (steps == step).sum() >= _FEWEST_EVENLY_SPACED - 1 and step % 60 == 0
    return step // 60 if is_even and timing.minutes * 60 < step <= 3600 else None


def _run_to_midnight(seconds: NDArray[np.int64], timing: Timing) -> bool:
    """Whether the first is one period after a midnight and the last is at one, in Pacific time or the table's own."""
    if len(seconds) < _FEWEST_EVENLY_SPACED:
        return False
    edges = int(seconds[0] - np.diff(seconds).min()), int(seconds[-1])
    clocks = (PACIFIC, timing.zone.clock if timing.zone else UTC)
    return any(all(datetime.fromtimestamp(edge, clock).time() == time() for edge in edges) for clock in clocks)


def read_effective_dates(rows: Rows, timing: Timing) -> None:
    readers = dict(zip(EFFECTIVE_READ, (times.read_start_date, times.read_end_date), strict=True))
    given = list(filter(rows.__contains__, readers))
    for column in given:
        rows.read(column, partial(readers[column], day_first=timing.day_first), pl.Date, EFFECTIVE_READ[column])
    # Those who put the day first write 01/07/2025, and never 1/7/2025.
    if (
        given
        and timing.is_default(DATE_ORDER)
        and not rows.any(pl.any_horizontal(pl.col(given).str.contains(_UNPADDED)))
    ):
        for column in given:
            rows.read(column, partial(readers[column], day_first=True), pl.Date, IF_DAY_FIRST[column])
