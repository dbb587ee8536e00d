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
        self._step = self._day_seconds // self.day.slots(self.determinant.grain)
        self._stamps = [column for column in SECONDS if column in self.rows]
        self._hours = [column for column in c.HOUR_COLUMNS if column in self.rows]
        # Beside a column for each hour or interval, a stamp is that of the whole row.
        across_by = self.table.layout.across_by
        spans_day = across_by == c.HOUR or self.table.timing.through_day or self.determinant.grain is DAILY
        self._stamp_span = self._day_seconds if spans_day else _HOUR * (across_by == c.INTERVAL)

    def keep_trade_date(self) -> None:
        rows, on_day = self.rows, []
        if not self._stamps:
            unclear_times.check_season(rows, self.table, self.day)
        elif len(self._stamps) == 2:
            unclear_times.warn_of_last_day(rows, self.day)
        if c.DATE in rows:
            on_day.append(pl.col(DATE_READ) == self.day.date)
        if self._stamps:
            on_day.append(self._keep_near_day())
        if len(on_day) == 2:
            dated, touches = on_day
            within = (pl.col(_BEGINS) >= 0) & (pl.col(_BEGINS) + pl.col(_LASTS) <= self._day_seconds)
            message = f"The timestamp is not on the row's trade date. Correct one, or drop the {c.DATE} column."
            rows.refuse("times_disagree", (dated & ~touches) | (~dated & touches & within), self._stamps[0], message)
        if not on_day:
            return
        undated = pl.coalesce(on_day).is_null()
        if self.determinant.grain is not DAILY:
            rows.refuse("bad_date", undated, [*self._stamps, c.DATE][0], f"The row has no date. {_FILL_IN}")
        elif not self.determinant.standing:
            for column in filter(rows.__contains__, c.EFFECTIVE_COLUMNS):
                undated &= is_blank(column)
            message = "The row has no date, so it counts on every day that is settled from this file. Fill it in."
            rows.warn("undated_row", undated, "", message)
        rows.keep(pl.coalesce(*reversed(on_day), True))
        unclear_times.refuse_doubtful_stamps(rows, self.table, [_BEGINS, *(SECONDS[each] for each in self._stamps)])

    def _length(self) -> pl.Expr:
        """Of a value's period, in seconds."""
        if minutes := self.table.timing.minutes:
            is_the_day = minutes == MINUTES_IN_A_DAY and not self._stamps
            return pl.lit(self._day_seconds if is_the_day else minutes * 60, pl.Int64)
        lengths = [pl.col(SECONDS[c.END]) - pl.col(SECONDS[c.START])] if len(self._stamps) == 2 else []
        lengths += [pl.col(LENGTH_READ) * 60] if LENGTH_READ in self.rows else []
        if len(self._stamps) == 2 and self._hours:
            lengths.append(pl.lit(self._step, pl.Int64))
        return pl.coalesce(lengths) if lengths else pl.lit(self._step, pl.Int64)

    def _keep_near_day(self) -> pl.Expr:
        """Returns whether a row's period touches the day."""
        rows, midnight = self.rows, int(self.day.start.timestamp())
        is_daily_block = self.determinant.grain is DAILY and len(self._stamps) == 2
        lasts = pl.lit(self._stamp_span, pl.Int64) if self._stamp_span and not is_daily_block else self._length()
        # A period of unknown length is kept, to be refused, if its stamp is on the day.
        known = lasts.fill_null(1).clip(1)
        begins = pl.coalesce(pl.col(SECONDS[at]) - (known if at == c.END else 0) for at in self._stamps) - midnight
        reach = pl.lit(1) if self._stamp_span and not is_daily_block else known
        touches = (begins < self._day_seconds) & (begins + reach > 0)
        dated = pl.col(DATE_READ) == self.day.date if c.DATE in rows else pl.lit(False)
        rows.keep(touches.fill_null(True) | dated)
        rows.frame = rows.frame.with_columns(begins.alias(_BEGINS), lasts.alias(_LASTS), _touches=touches)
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
                skipped += [text] * (problem.check_name == "no_such_hour")
        return pl.col(self._hours[0]).is_in(skipped).fill_null(False) if skipped else pl.lit(False)

    def _is_oasis(self, column: str) -> bool:
        return column == c.OASIS_HOUR or self.table.mapping.hour_labels == "oasis"

    def assign_slots(self) -> None:
        rows, grain = self.rows, self.determinant.grain
        self._refuse_other_grains()
        if grain is DAILY:
            self._check_whole_days()
            rows.add(SLOT, pl.lit(0, pl.Int64))
            return
        length, is_plain = self._length(), self.table.timing.minutes == self._step // 60
        if len(self._stamps) == 2:
            self._refuse_stamps_off_the_grid()
        if not is_plain:
            self._check_lengths(length)
        if len(self._stamps) == 1:
            # Its period's start is worked out from the length, which is therefore checked first.
            self._refuse_stamps_off_the_grid()
        if self.table.mapping.interval_minutes and len(self._stamps) == 2 and not self._stamp_span:
            differs = (pl.col(SECONDS[c.END]) - pl.col(SECONDS[c.START]) - length).abs() > 60
            message = "The period is read by the mapping's interval_minutes, and ends elsewhere. Check that."
            rows.warn("header_note", differs, c.END, message)
        rows.add(SLOT, self._begins(length) // self._step)
        if not is_plain and rows.any(length != self._step):
            rows.add(SLOTS, length // self._step)

    def _refuse_other_grains(self) -> None:
        grain = self.determinant.grain
        unwanted = list(c.EFFECTIVE_COLUMNS if grain.per_hour else c.HOUR_COLUMNS)
        unwanted += [c.INTERVAL] if grain.per_hour <= 1 and not self.table.timing.through_day else []
        for column in filter(self.rows.__contains__, unwanted):
            # OASIS gives hourly rows an interval of 0.
            message = f"{self.determinant.name} is {grain}, and takes no {column}. Give {grain} values."
            self.rows.refuse("wrong_grain", ~is_blank(column) & (pl.col(column) != "0"), column, message)

    def _check_whole_days(self) -> None:
        if self.table.timing.through_day:
            message = f"{self.determinant.name} is daily, so only the first interval's column takes a value."
            self.rows.refuse("wrong_grain", self.beyond_day(), c.VALUE, message)
        if not self._stamps:
            return
        begins, ends = pl.col(_BEGINS), pl.col(_BEGINS) + pl.col(_LASTS)
        is_the_day = (begins == 0) & (ends == self._day_seconds).fill_null(True)
        if self.determinant.standing or not unit_named(self.determinant.unit).accumulates:
            is_the_day = (begins <= 0) & (ends >= self._day_seconds).fill_null(True)
        message = f"{self.determinant.name} is daily, and this period is not the trade day. Give the day's value."
        self.rows.refuse("wrong_grain", ~is_the_day, self._stamps[0], message)

    def _refuse_stamps_off_the_grid(self) -> None:
        name, grain, stamp = self.determinant.name, self.determinant.grain, self._stamps[0]
        edge = "starts" if stamp == c.START else "ends"
        message = f"{name} is {grain}, and no such period {edge} at this time. Give the time at which it {edge}."
        is_off = pl.col(_BEGINS) % (self._stamp_span or self._step) != 0
        self.rows.refuse("wrong_grain", is_off & self._length().is_not_null(), stamp, message)

    def _check_lengths(self, length: pl.Expr) -> None:
        rows, name, grain = self.rows, self.determinant.name, self.determinant.grain
        told_by = (c.END,) if len(self._stamps) == 2 else (c.MINUTES, *self._stamps, c.VALUE)
        column = next(filter(rows.__contains__, told_by))
        # A constant must become a condition on each row.
        length = length + pl.col(c.VALUE).is_null().cast(pl.Int64) * 0
        rows.refuse("bad_length", length.is_null(), column, f"The period has no end or length. {_FILL_IN}")
        rows.refuse("bad_length", length <= 0, column, "The period does not end after it starts. Correct it.")
        if LENGTH_READ in rows:
            message = "The length is not the time from the row's start to its end. Correct one, or drop a column."
            rows.refuse("times_disagree", length != pl.col(LENGTH_READ) * 60, c.MINUTES, message)
        message = f"{name} is {grain}, and the period is not a whole number of its intervals. Give {grain} values."
        rows.refuse("wrong_grain", length % self._step != 0, column, message)

    def _begins(self, length: pl.Expr) -> pl.Expr:
        """Seconds from the start of the day. Where a row gives its time twice, the two must agree."""
        rows, span, through_day = self.rows, self._stamp_span, self.table.timing.through_day
        stamp, stamped = next(iter(self._stamps), None), pl.col(_BEGINS)
        has_intervals = c.INTERVAL in rows and (self.determinant.grain.per_hour > 1 or through_day)
        if through_day:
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
        rows, minutes = self.rows, self.table.timing.minutes
        last = max(1, span // (minutes * 60 if minutes else self._step))
        of = "each hour" if span == _HOUR else str(self.day.date)
        if last == 1 or not minutes:
            # OASIS gives hourly rows an interval of 0.
            is_whole = (length >= span) & (is_blank(c.INTERVAL) | (pl.col(c.INTERVAL) == "0"))
            rows.add(c.INTERVAL, pl.when(is_whole).then(pl.lit("1")).otherwise(c.INTERVAL))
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


def _warn_of_oasis_order(rows: Rows, column: str) -> None:
    """On the long day both kinds of label run to 25, and only the order of the rows tells them apart."""
    hour = pl.col(f"_{column}")
    changes = rows.frame.filter(hour.ne_missing(hour.shift()))
    between_2_and_3 = changes.select(((hour.shift() == 2) & (hour.shift(-1) == 3)).filter(hour == 25)).to_series()
    if len(between_2_and_3) and between_2_and_3.fill_null(False).all():
        message = f"Hour 25 follows hour 2, as in OASIS, but is read as the day's last. Set {times.OASIS_SETTING}."
        rows.warn("oasis_order", hour == 25, column, message)


def _agreed(rows: Rows, readings: dict[str, pl.Expr], check_name: str) -> pl.Expr:
    """The one number that a row's time columns give."""
    first, *others = readings
    number = pl.coalesce(readings.values())
    rows.refuse(check_name, number.is_null(), [first, *others][-1], f"The cell is empty. {_FILL_IN}")
    for column in others:
        message = f"This disagrees with the row's {rows.headers.get(first, first)}. Correct one, or drop a column."
        rows.refuse("times_disagree", readings[column] != number, column, message)
    return number
