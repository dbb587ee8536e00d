"""Keeps the rows of the trade date, and gives each the slots of the day that its period covers."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import DAILY, TradeDay
from settlement.ingest.convert import unclear_times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import times
from settlement.ingest.interpret.rows import Rows, is_blank
from settlement.ingest.interpret.stamps import DATE_READ, LENGTH_READ, SECONDS
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.timing import MINUTES_IN_A_DAY
from settlement.ingest.interpret.units import unit_named
from settlement.ingest.problems import BadCell

# The first slot of a row's period, which may lie before the day, and how many it covers if any row covers several.
SLOT, SLOTS = "_slot", "_slots"
# In seconds: from the start of the day to that of the stamped period, and its length.
_BEGINS, _LASTS = "_begins", "_lasts"
_FILL_IN = "Fill it in on every row, or remove the row if it is a total."
_HOUR = 3600


@dataclass
class Placer:
    rows: Rows
    table: Interpreted
    determinant: Determinant
    day: TradeDay

    def __post_init__(self) -> None:
        self._day_seconds = self.day.hours * _HOUR
        # The seconds in a slot.
        self.step = self._day_seconds // self.day.slots(self.determinant.grain)
        self._stamps = self.rows.among(*SECONDS)
        self._hours = self.rows.among(*c.HOUR_COLUMNS)
        # Beside a column for each hour or interval, a stamp is that of the whole row.
        across_by = self.table.across_by
        spans_day = across_by == c.HOUR or self.table.timing.through_day or self.determinant.grain is DAILY
        self._stamp_span = self._day_seconds if spans_day else _HOUR * (across_by == c.INTERVAL)

    def keep_trade_date(self) -> None:
        rows = self.rows
        is_dated = pl.col(DATE_READ) == self.day.date if c.DATE in rows else pl.lit(None, pl.Boolean)
        is_on_day = pl.coalesce(self._keep_near_day(is_dated), is_dated) if self._stamps else is_dated
        if not self._stamps:
            unclear_times.check_season(rows, self.table, self.day)
        if not (dates := rows.among(*SECONDS, c.DATE)):
            return
        if self.determinant.grain is not DAILY:
            rows.refuse("bad_date", is_on_day.is_null(), dates[0], f"The row has no date. {_FILL_IN}")
        elif not self.determinant.standing:
            is_undated = pl.all_horizontal(is_on_day.is_null(), *map(is_blank, rows.among(*c.EFFECTIVE_COLUMNS)))
            message = "The row has no date, so it counts on every day that is settled from this file. Fill it in."
            rows.warn("undated_row", is_undated, "", message)
        rows.keep(is_on_day.fill_null(True))
        unclear_times.refuse_doubtful_stamps(rows, self.table, [_BEGINS, *(SECONDS[each] for each in self._stamps)])

    def _length(self) -> pl.Expr:
        """Of a value's period, in seconds."""
        if minutes := self.table.timing.minutes:
            is_the_day = minutes == MINUTES_IN_A_DAY and not self._stamps
            return pl.lit(self._day_seconds if is_the_day else minutes * 60, pl.Int64)
        lengths = [pl.col(SECONDS[c.END]) - pl.col(SECONDS[c.START])] if len(self._stamps) == 2 else []
        lengths += [pl.col(LENGTH_READ) * 60] if LENGTH_READ in self.rows else []
        if len(self._stamps) == 2 and self._hours:
            lengths.append(pl.lit(self.step, pl.Int64))
        return pl.coalesce(lengths) if lengths else pl.lit(self.step, pl.Int64)

    def _keep_near_day(self, is_dated: pl.Expr) -> pl.Expr:
        """Returns whether a row's period touches the day."""
        rows = self.rows
        if len(self._stamps) == 2:
            unclear_times.warn_of_last_day(rows, self.day)
        has_span = self._stamp_span and not (self.determinant.grain is DAILY and len(self._stamps) == 2)
        lasts = pl.lit(self._stamp_span, pl.Int64) if has_span else self._length()
        # A period of unknown length is kept, to be refused, if its stamp is on the day.
        known = lasts.fill_null(1).clip(1)
        begins = pl.coalesce(pl.col(SECONDS[at]) - (known if at == c.END else 0) for at in self._stamps)
        begins -= int(self.day.start.timestamp())
        touches = (begins < self._day_seconds) & (begins + (1 if has_span else known) > 0)
        rows.keep(touches.fill_null(True) | is_dated)
        rows.frame = rows.frame.with_columns(begins.alias(_BEGINS), lasts.alias(_LASTS), _touches=touches)
        if c.DATE in rows:
            is_within = (begins >= 0) & (begins + lasts <= self._day_seconds)
            message = f"The timestamp is not on the row's trade date. Correct one, or drop the {c.DATE} column."
            rows.refuse("times_disagree", (is_dated != touches) & (is_dated | is_within), self._stamps[0], message)
        return pl.col("_touches")

    def beyond_day(self) -> pl.Expr:
        """True on rows for an hour or interval that the day does not have."""
        if self.table.timing.through_day:
            number = pl.col(c.INTERVAL).str.strip_chars().cast(pl.Int64, strict=False)
            return (number * self._length() > self._day_seconds).fill_null(False)
        skipped = []
        for text in self.rows.frame[self._hours[0]].unique().drop_nulls().head(100) if self._hours else []:
            try:
                times.read_hour(text.strip(), self.day, self._is_oasis(self._hours[0]))
            except BadCell as problem:
                if problem.check_name == "no_such_hour":
                    skipped.append(text)
        return pl.col(self._hours[0]).is_in(skipped).fill_null(False) if skipped else pl.lit(False)

    def _is_oasis(self, column: str) -> bool:
        return column == c.OASIS_HOUR or self.table.mapping.hour_labels == "oasis"

    def assign_slots(self) -> None:
        rows = self.rows
        self._refuse_other_grains()
        if self.determinant.grain is DAILY:
            self._check_whole_days()
            rows.add(SLOT, pl.lit(0, pl.Int64))
            return
        length = self._length()
        is_plain = self.table.timing.minutes == self.step // 60
        if self._stamps:
            edge = "starts" if self._stamps[0] == c.START else "ends"
            stamp = pl.coalesce(SECONDS[each] for each in self._stamps) - int(self.day.start.timestamp())
            is_off = (stamp % (self._stamp_span or self.step) != 0) & pl.col(_BEGINS).is_not_null()
            self._refuse_grain(is_off, self._stamps[0], f"no such period {edge} at this time")
        if not is_plain:
            self._check_lengths(length)
        if self.table.mapping.interval_minutes and len(self._stamps) == 2 and not self._stamp_span:
            differs = (pl.col(SECONDS[c.END]) - pl.col(SECONDS[c.START]) - length).abs() > 60
            message = "The period is read by the mapping's interval_minutes, and ends elsewhere. Check that."
            rows.warn("header_note", differs, c.END, message)
        rows.add(SLOT, self._begins(length) // self.step)
        if not is_plain and rows.any(length != self.step):
            rows.add(SLOTS, length // self.step)

    def _refuse_grain(self, condition: pl.Expr, column: str, why: str) -> None:
        grain = self.determinant.grain
        message = f"{self.determinant.name} is {grain}, and {why}. Give {grain} values."
        self.rows.refuse("wrong_grain", condition, column, message)

    def _refuse_other_grains(self) -> None:
        per_hour = self.determinant.grain.per_hour
        unwanted = c.EFFECTIVE_COLUMNS if per_hour else c.HOUR_COLUMNS
        intervals = [c.INTERVAL] if per_hour <= 1 and not self.table.timing.through_day else []
        for column in self.rows.among(*unwanted, *intervals):
            self._refuse_grain(~_is_void(column), column, f"takes no {column}")

    def _check_whole_days(self) -> None:
        if self.table.timing.through_day:
            self._refuse_grain(self.beyond_day(), c.VALUE, "only the first interval's column takes a value")
        if self._stamps:
            begins = pl.col(_BEGINS)
            beyond = (begins + pl.col(_LASTS) - self._day_seconds).fill_null(0)
            is_shared_out = not self.determinant.standing and unit_named(self.determinant.unit).accumulates
            is_wrong = (begins != 0) | (beyond != 0) if is_shared_out else (begins > 0) | (beyond < 0)
            self._refuse_grain(is_wrong, self._stamps[0], "this period is not the trade day")

    def _check_lengths(self, length: pl.Expr) -> None:
        rows = self.rows
        column = c.END if len(self._stamps) == 2 else rows.among(c.MINUTES, *self._stamps, c.VALUE)[0]
        rows.refuse("bad_length", length.is_null(), column, f"The period has no end or length. {_FILL_IN}")
        rows.refuse("bad_length", length <= 0, column, "The period does not end after it starts. Correct it.")
        if LENGTH_READ in rows:
            message = "The length is not the time from the row's start to its end. Correct one, or drop a column."
            rows.refuse("times_disagree", length != pl.col(LENGTH_READ) * 60, c.MINUTES, message)
        self._refuse_grain(length % self.step != 0, column, "the period is not a whole number of its intervals")

    def _begins(self, length: pl.Expr) -> pl.Expr:
        """Seconds from the start of the day. Where a row gives its time twice, the two must agree."""
        rows = self.rows
        span = self._stamp_span
        stamp = next(iter(self._stamps), None)
        stamped = pl.col(_BEGINS)
        has_intervals = c.INTERVAL in rows and self.determinant.grain.per_hour > 1
        if self.table.timing.through_day:
            return self._intervals(length, self._day_seconds, {}) * length
        if not self._hours and not has_intervals:
            return stamped if stamp else pl.lit(0, pl.Int64)
        hours = {stamp: stamped // _HOUR + 1} if stamp and span != self._day_seconds else {}
        begins = (_agreed(rows, hours | self._read_hours(), "bad_hour") - 1) * _HOUR
        if has_intervals:
            within = {stamp: stamped % _HOUR // length + 1} if stamp and not span else {}
            begins += self._intervals(length, _HOUR, within) * length
        elif stamp and not span:
            message = "The row's hour does not say which of its intervals this is. Give a timestamp with an offset."
            rows.refuse("bad_interval", stamped.is_null() & (length < _HOUR), stamp, message)
        return pl.coalesce(stamped, begins) if stamp and not span else begins

    def _read_hours(self) -> dict[str, pl.Expr]:
        for column in self._hours:
            oasis = self._is_oasis(column)
            if (oasis and self.day.hours != 24) or not self._read_plain(column, self.day.hours):
                self.rows.read(column, partial(times.read_hour, day=self.day, oasis=oasis), pl.Int64, f"_{column}")
            if self.day.hours == 25 and not oasis:
                _warn_of_oasis_order(self.rows, column)
        return {column: pl.col(f"_{column}") for column in self._hours}

    def _intervals(self, length: pl.Expr, span: int, stamped: dict[str, pl.Expr]) -> pl.Expr:
        """Each row's interval of the hour or of the day, counted from 0."""
        rows = self.rows
        minutes = self.table.timing.minutes
        last = max(1, span // (minutes * 60 if minutes else self.step))
        of = "each hour" if span == _HOUR else str(self.day.date)
        if last == 1 or not minutes:
            rows.add(c.INTERVAL, pl.when(length >= span, _is_void(c.INTERVAL)).then(pl.lit("1")).otherwise(c.INTERVAL))
        if not self._read_plain(c.INTERVAL, last):
            rows.read(c.INTERVAL, lambda text: times.read_interval(text, last, of), pl.Int64, f"_{c.INTERVAL}")
        index = _agreed(rows, stamped | {c.INTERVAL: pl.col(f"_{c.INTERVAL}")}, "bad_interval") - 1
        if not minutes:
            message = f"Periods of this row's length do not reach this number in {of}. Correct one or the other."
            rows.refuse("bad_interval", index * length >= span, c.INTERVAL, message)
        return index

    def _read_plain(self, column: str, last: int) -> bool:
        """The quick way, for a column of nothing but numbers that are in range."""
        numbers = self.rows.frame[column].cast(pl.Int64, strict=False)
        if is_plain := not numbers.has_nulls() and {numbers.min(), numbers.max()} <= {*range(1, last + 1)}:
            self.rows.add(f"_{column}", numbers)
        return is_plain


def _is_void(column: str) -> pl.Expr:
    """OASIS gives hourly rows an interval of 0."""
    return is_blank(column) | (pl.col(column) == "0")


def _warn_of_oasis_order(rows: Rows, column: str) -> None:
    """On the long day both kinds of label run to 25, and only the order of the rows tells them apart."""
    order = "".join(f"({each})" for each in rows.frame[f"_{column}"].rle().struct["value"])
    if 0 < order.count("(25)") == order.count("(2)(25)(3)"):
        message = f"Hour 25 follows hour 2, as in OASIS, but is read as the day's last. Set {times.OASIS_SETTING}."
        rows.warn("oasis_order", pl.col(f"_{column}") == 25, column, message)


def _agreed(rows: Rows, readings: dict[str, pl.Expr], check_name: str) -> pl.Expr:
    """The one number that a row's time columns give."""
    first, *others = readings
    number = pl.coalesce(readings.values())
    rows.refuse(check_name, number.is_null(), [*readings][-1], f"The cell is empty. {_FILL_IN}")
    for column in others:
        message = f"This disagrees with the row's {rows.headers.get(first, first)}. Correct one, or drop a column."
        rows.refuse("times_disagree", readings[column] != number, column, message)
    return number
