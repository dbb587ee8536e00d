"""Reads a table's dates and timestamps once, whatever days are then taken from it, and weighs their spacing."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import polars as pl

from settlement.formula.trade_day import PACIFIC
from settlement.ingest import times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret.description import DEFAULT
from settlement.ingest.interpret.draft import IN_A_MAPPING, Draft
from settlement.ingest.interpret.timing import STAMPS, Timing
from settlement.ingest.problems import BadCell
from settlement.ingest.rows import Rows

DATE_READ, LENGTH_READ = "_date", "_length"
# Seconds since 1970.
SECONDS = {c.START: "_start", c.END: "_end"}
EFFECTIVE_READ = {c.EFFECTIVE_START: "_from", c.EFFECTIVE_END: "_until"}
OCCURS_TWICE, DOES_NOT_EXIST, OUT_OF_SEASON, NO_ZONE = "occurs twice", "does not exist", "out of season", "no zone"

# For each column of stamps, the texts that could mean another moment than the one read, and why.
Doubts = dict[str, dict[str, str]]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FEWEST_EVENLY_SPACED = 12


def read_times(draft: Draft, rows: Rows, timing: Timing, needs_zone: bool) -> Doubts:
    if c.DATE in rows:
        rows.read(c.DATE, lambda text: times.read_date(text, timing.day_first), pl.Date, DATE_READ)
    if c.MINUTES in rows and timing.minutes is None:
        rows.read(c.MINUTES, times.read_length, pl.Int64, LENGTH_READ)
    stamps = [column for column in SECONDS if column in rows]
    if stamps and c.DATE in rows and _holds_clocks(rows, stamps[0]):
        _add_dates(rows, stamps)
    doubts: Doubts = {column: {} for column in stamps}
    for column in stamps:
        if timing.zone is None:
            rows.add(column, pl.concat_str(column, pl.col(c.ZONE).fill_null(""), separator=" "))
        reader = _StampReader(timing, column == c.END, needs_zone, doubts[column])
        rows.read(column, reader.seconds, pl.Int64, SECONDS[column])
    if len(stamps) == 1 and timing.minutes and not draft.layout.has(*c.HOUR_COLUMNS, c.INTERVAL):
        _weigh_spacing(draft, rows.frame[SECONDS[stamps[0]]], stamps[0], timing)
    return doubts


class _StampReader:
    def __init__(self, timing: Timing, is_end: bool, needs_zone: bool, doubts: dict[str, str]) -> None:
        self._timing, self._is_end, self._needs_zone, self._doubts = timing, is_end, needs_zone, doubts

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
                self._doubts[text] = doubt
        # A fraction of a second must leave the stamp off the grid of intervals.
        return (moment - _EPOCH) // timedelta(seconds=1) + bool(moment.microsecond and not moment.second)

    def _doubt(self, moment: datetime, zone: times.Zone) -> str | None:
        if self._needs_zone:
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


def _holds_clocks(rows: Rows, column: str) -> bool:
    return any(times.read_clock(text) is not None for text in rows.frame[column].drop_nulls().head(1))


def _add_dates(rows: Rows, stamps: list[str]) -> None:
    """Joins times of day to the date beside them, which is then a calendar date and need not be the trade date."""
    for column in stamps:
        rows.read(column, times.read_clock, pl.Duration, f"_{column}_clock")
    dates = dict.fromkeys(stamps, pl.col(DATE_READ))
    if c.END in stamps:
        end = pl.col(f"_{c.END}_clock")
        if c.START in stamps:
            is_next_day = (end <= pl.col(f"_{c.START}_clock")).fill_null(False)
        else:
            # Midnight closes its own date if it follows that date's other times.
            closes = (pl.col(DATE_READ) == pl.col(DATE_READ).shift()) & (end.shift() > end)
            first_midnight = rows.frame.select(closes.filter(end == timedelta()).first()).item()
            is_next_day = (end == timedelta()).fill_null(False) & pl.lit(bool(first_midnight))
        dates[c.END] = pl.col(DATE_READ) + pl.duration(days=is_next_day.cast(pl.Int64))
    for column, date in dates.items():
        rows.add(column, pl.concat_str(date.cast(pl.String), pl.col(column).str.strip_chars(), separator=" "))
    rows.frame = rows.frame.drop(c.DATE, DATE_READ, *(f"_{column}_clock" for column in stamps))


def _weigh_spacing(draft: Draft, seconds: pl.Series, column: str, timing: Timing) -> None:
    stamps = seconds.drop_nulls().unique().sort().to_numpy()
    if len(stamps) < _FEWEST_EVENLY_SPACED or timing.minutes is None:
        return
    steps = np.diff(stamps)
    step, position = int(np.gcd.reduce(steps)), draft.layout.named.get(column)
    is_even = (steps == step).sum() >= _FEWEST_EVENLY_SPACED - 1
    if is_even and timing.minutes * 60 < step <= 3600 and step % 60 == 0 and not timing.length_is_certain:
        message = (
            f"The stamps are {step // 60} minutes apart, and the periods are taken as {timing.minutes} minutes. Either "
            f"they are longer or readings are missing: set interval_minutes to one or the other {IN_A_MAPPING}."
        )
        draft.refuse("period_unclear", message, position, interval_minutes=step // 60)
    if draft.description.facts[STAMPS].evidence == DEFAULT:
        for clock in (PACIFIC, timing.zone.clock if timing.zone else UTC):
            before, last = (datetime.fromtimestamp(int(at), clock).time() for at in (stamps[0] - step, stamps[-1]))
            if before == last == time():
                message = (
                    "The stamps run from one period after midnight to midnight, as endings do. Head the column "
                    f'interval_end or interval_start, or set stamps = "end" or "start" {IN_A_MAPPING}.'
                )
                draft.refuse("stamps_unclear", message, position, stamps="end")


def read_effective_dates(rows: Rows, day_first: bool) -> None:
    for (column, into), reader in zip(EFFECTIVE_READ.items(), (times.read_date, times.read_end_date), strict=True):
        if column in rows:
            rows.read(column, lambda text, reader=reader: reader(text, day_first), pl.Date, into)  # type: ignore[misc]
