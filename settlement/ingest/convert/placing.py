"""Keeps the rows of the trade date, and gives each the slots of the day that its period covers."""

from datetime import datetime, time
from functools import partial

import polars as pl

from settlement.formula.trade_day import DAILY, PACIFIC
from settlement.ingest.convert.day_rows import DayRows
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import stamps, times
from settlement.ingest.interpret.rows import is_blank
from settlement.ingest.interpret.stamps import DATE_READ, LENGTH_READ, SECONDS
from settlement.ingest.interpret.timing import MINUTES_IN_A_DAY
from settlement.ingest.problems import IN_A_MAPPING, LINE

# The first slot of a row's period, which may lie before the day, and how many it covers if any row covers several.
SLOT = "_slot"
SLOTS = "_slots"
_START = pl.col(SECONDS[c.START])
_END = pl.col(SECONDS[c.END])
_FILL_IN = "Fill it in on every row, or remove the row if it is a total."
_HOUR = 3600


def keep_trade_date(rows: DayRows) -> None:
    is_dated = pl.col(DATE_READ) == rows.day.date if c.DATE in rows else pl.lit(None, pl.Boolean)
    is_on_day = pl.coalesce(_keep_near_day(rows, is_dated), is_dated) if rows.stamps else is_dated
    noon = datetime.combine(rows.day.date, time(12), PACIFIC)
    if not rows.stamps and (zone := rows.timing.zone) and zone.offset_named not in (None, noon.utcoffset()):
        message = f"The hours are said to be {zone}, but are read as {noon.tzname()}. Set time_zone."
        rows.problems.warn("header_note", message, rows.file, rows.header_line)
    if not (dates := rows.among(*SECONDS, c.DATE)):
        return
    if rows.grain is not DAILY:
        rows.refuse("bad_date", is_on_day.is_null(), dates[0], f"The row has no date. {_FILL_IN}")
    elif not rows.determinant.standing:
        is_undated = pl.all_horizontal(is_on_day.is_null(), *map(is_blank, rows.among(*c.EFFECTIVE_COLUMNS)))
        message = "The row has no date, so it counts on every day that is settled from this file. Fill it in."
        rows.warn("undated_row", is_undated, "", message)
    rows.keep(is_on_day.fill_null(True))
    _refuse_doubtful_stamps(rows)


def _refuse_doubtful_stamps(rows: DayRows) -> None:
    """Those that could mean another moment than the one read. They matter only on the day being settled."""
    zone = rows.timing.zone or times.PACIFIC_TIME
    refusals = {
        stamps.OUT_OF_SEASON: f"The times are said to be {zone}, which the clocks did not show then. Set time_zone "
        f'{IN_A_MAPPING}: "{zone}" if that offset is meant all year, or "{zone.clock}" for the clocks\' time.',
        stamps.NO_ZONE: f"The stamps of meter data must state their time zone. Add it, or set it {IN_A_MAPPING}.",
    }
    for column, doubts in stamps.DOUBT.items():
        for doubt in rows.frame[doubts].drop_nulls().unique(maintain_order=True) if doubts in rows else []:
            doubtful = pl.col(doubts).eq_missing(doubt)
            if doubt in refusals:
                line = rows.frame.filter(doubtful)[LINE][0]
                rows.problems.add("wrong_time_basis", refusals[doubt], rows.file, line, rows.headers.get(column))
                rows.problems.suggested["time_zone"] = "UTC" if doubt == stamps.NO_ZONE else str(zone.clock)
            elif rows.hours and rows.table.across_by != c.HOUR:
                # The row's hour says which is meant.
                rows.frame = rows.frame.with_columns(pl.when(~doubtful).then(pl.col(rows.among(*SECONDS.values()))))
            else:
                # The hour that the day lacks may be padded.
                rows.keep(~doubtful | (doubt != stamps.DOES_NOT_EXIST) | pl.col(c.VALUE).str.contains("[1-9]"))
                message = f"This {zone} time {doubt}, as the clocks change. Add -07:00 or -08:00, or use trade_hour."
                rows.refuse("ambiguous_time", doubtful, column, message)


def _length(rows: DayRows) -> pl.Expr:
    """Of a value's period, in seconds."""
    if minutes := rows.timing.minutes:
        is_the_day = minutes == MINUTES_IN_A_DAY and not rows.stamps
        return pl.lit(rows.day_length if is_the_day else minutes * 60, pl.Int64)
    lengths = [_END - _START] if len(rows.stamps) == 2 else []
    if LENGTH_READ in rows:
        lengths.append(pl.col(LENGTH_READ) * 60)
    if not lengths or (len(rows.stamps) == 2 and rows.hours):
        lengths.append(pl.lit(rows.step, pl.Int64))
    return pl.coalesce(lengths)


def _stamped(rows: DayRows) -> tuple[pl.Expr, pl.Expr]:
    """In seconds: from the start of the day to that of the period that a row's stamps are of, and its length."""
    lasts = pl.lit(rows.stamp_span, pl.Int64) if rows.stamp_span else _length(rows)
    # A period of unknown length is kept, to be refused, if its stamp is on the day.
    starts = {c.START: _START, c.END: _END - lasts.fill_null(1).clip(1)}
    return pl.coalesce(starts[column] for column in rows.stamps) - rows.midnight, lasts


def _keep_near_day(rows: DayRows, is_dated: pl.Expr) -> pl.Expr:
    """Returns whether a row's period touches the day."""
    # An end that is a bare date is read as that date's first moment, though people often mean its last.
    if len(rows.stamps) == 2 and not rows.any(pl.col(c.END).str.contains(":") | _START.eq(rows.midnight)):
        message = f"The period ends as {rows.day.date} begins. If that is its last day, write the end with 24:00."
        rows.warn("header_note", _END.eq(rows.midnight), c.END, message)
    begins, lasts = _stamped(rows)
    reach = 1 if rows.stamp_span else lasts.fill_null(1).clip(1)
    touches = (begins < rows.day_length) & (begins + reach > 0)
    rows.keep(touches.fill_null(True) | is_dated)
    if c.DATE in rows:
        is_within = (begins >= 0) & (begins + lasts <= rows.day_length)
        message = f"The timestamp is not on the row's trade date. Correct one, or drop the {c.DATE} column."
        rows.refuse("times_disagree", (is_dated != touches) & (is_dated | is_within), rows.stamps[0], message)
    return touches


def beyond_day(rows: DayRows) -> pl.Expr:
    """True on rows for an hour or interval that the day does not have."""
    if rows.timing.through_day:
        number = pl.col(c.INTERVAL).str.strip_chars().cast(pl.Int64, strict=False)
        return (number * _length(rows) > rows.day_length).fill_null(False)
    if not rows.hours:
        return pl.lit(False)
    labels = rows.day.oasis_hours if rows.hours[0] in rows.oasis_hours else range(1, rows.day.hours + 1)
    label = pl.col(rows.hours[0]).str.extract("([0-9]{1,2})").cast(pl.Int64)
    return label.is_in([hour for hour in range(1, 26) if hour not in labels] or [-1]).fill_null(False)


def assign_slots(rows: DayRows) -> None:
    unwanted = c.HOUR_COLUMNS if rows.grain is DAILY else c.EFFECTIVE_COLUMNS
    intervals = [c.INTERVAL] if rows.grain.per_hour <= 1 and not rows.timing.through_day else []
    for column in rows.among(*unwanted, *intervals):
        _refuse_grain(rows, ~_is_void(column), column, f"takes no {column}")
    if rows.grain is DAILY:
        _check_whole_days(rows)
        rows.add(SLOT, pl.lit(0, pl.Int64))
        return
    length = _length(rows)
    is_plain = rows.timing.minutes == rows.step // 60
    if rows.stamps:
        edge = "starts" if rows.stamps[0] == c.START else "ends"
        stamp = pl.coalesce(SECONDS[each] for each in rows.stamps) - rows.midnight
        is_off = stamp % (rows.stamp_span or rows.step) != 0
        _refuse_grain(rows, is_off, rows.stamps[0], f"no such period {edge} at this time")
    if not is_plain:
        _check_lengths(rows, length)
    if rows.table.mapping.interval_minutes and len(rows.stamps) == 2 and not rows.stamp_span:
        differs = (_END - _START - length).abs() > 60
        message = "The period is read by the mapping's interval_minutes, and ends elsewhere. Check that."
        rows.warn("header_note", differs, c.END, message)
    rows.add(SLOT, _begins(rows, length) // rows.step)
    if not is_plain and rows.any(length != rows.step):
        rows.add(SLOTS, length // rows.step)


def _refuse_grain(rows: DayRows, condition: pl.Expr, column: str, why: str) -> None:
    message = f"{rows.determinant.name} is {rows.grain}, and {why}. Give {rows.grain} values."
    rows.refuse("wrong_grain", condition, column, message)


def _check_whole_days(rows: DayRows) -> None:
    if rows.timing.through_day:
        _refuse_grain(rows, beyond_day(rows), c.VALUE, "only the first interval's column takes a value")
    if rows.stamps:
        begins, lasts = _stamped(rows)
        beyond = (begins + lasts - rows.day_length).fill_null(0)
        is_shared_out = not rows.determinant.standing and rows.kept_unit.accumulates
        is_wrong = (begins != 0) | (beyond != 0) if is_shared_out else (begins > 0) | (beyond < 0)
        _refuse_grain(rows, is_wrong, rows.stamps[0], "this period is not the trade day")


def _check_lengths(rows: DayRows, length: pl.Expr) -> None:
    column = c.END if len(rows.stamps) == 2 else rows.among(c.MINUTES, *rows.stamps, c.VALUE)[0]
    rows.refuse("bad_length", length.is_null(), column, f"The period has no end or length. {_FILL_IN}")
    rows.refuse("bad_length", length <= 0, column, "The period does not end after it starts. Correct it.")
    if LENGTH_READ in rows:
        message = "The length is not the time from the row's start to its end. Correct one, or drop a column."
        rows.refuse("times_disagree", length != pl.col(LENGTH_READ) * 60, c.MINUTES, message)
    _refuse_grain(rows, length % rows.step != 0, column, "the period is not a whole number of its intervals")


def _begins(rows: DayRows, length: pl.Expr) -> pl.Expr:
    """Seconds from the start of the day. Where a row gives its time twice, the two must agree."""
    span = rows.stamp_span
    stamp = next(iter(rows.stamps), None)
    stamped = _stamped(rows)[0] if stamp else pl.lit(0, pl.Int64)
    has_intervals = c.INTERVAL in rows and rows.grain.per_hour > 1
    if rows.timing.through_day:
        return _intervals(rows, length, rows.day_length, {}) * length
    if not rows.hours and not has_intervals:
        return stamped
    hours = {stamp: stamped // _HOUR + 1} if stamp and span != rows.day_length else {}
    begins = (_agreed(rows, hours | _read_hours(rows), "bad_hour") - 1) * _HOUR
    if has_intervals:
        within = {stamp: stamped % _HOUR // length + 1} if stamp and not span else {}
        begins += _intervals(rows, length, _HOUR, within) * length
    elif stamp and not span:
        message = "The row's hour does not say which of its intervals this is. Give a timestamp with an offset."
        rows.refuse("bad_interval", stamped.is_null() & (length < _HOUR), stamp, message)
    return pl.coalesce(stamped, begins) if stamp and not span else begins


def _read_hours(rows: DayRows) -> dict[str, pl.Expr]:
    for column in rows.hours:
        oasis = column in rows.oasis_hours
        if (oasis and rows.day.hours != 24) or not _read_plain(rows, column, rows.day.hours):
            rows.read(column, partial(times.read_hour, day=rows.day, oasis=oasis), pl.Int64, f"_{column}")
        if rows.day.hours == 25 and not oasis:
            _warn_of_oasis_order(rows, column)
    return {column: pl.col(f"_{column}") for column in rows.hours}


def _intervals(rows: DayRows, length: pl.Expr, span: int, stamped: dict[str, pl.Expr]) -> pl.Expr:
    """Each row's interval of the hour or of the day, counted from 0."""
    minutes = rows.timing.minutes
    last = max(1, span // (minutes * 60 if minutes else rows.step))
    of = "each hour" if span == _HOUR else str(rows.day.date)
    if last == 1 or not minutes:
        rows.add(c.INTERVAL, pl.when(length >= span, _is_void(c.INTERVAL)).then(pl.lit("1")).otherwise(c.INTERVAL))
    if not _read_plain(rows, c.INTERVAL, last):
        rows.read(c.INTERVAL, lambda text: times.read_interval(text, last, of), pl.Int64, f"_{c.INTERVAL}")
    index = _agreed(rows, stamped | {c.INTERVAL: pl.col(f"_{c.INTERVAL}")}, "bad_interval") - 1
    if not minutes:
        message = f"Periods of this row's length do not reach this number in {of}. Correct one or the other."
        rows.refuse("bad_interval", index * length >= span, c.INTERVAL, message)
    return index


def _read_plain(rows: DayRows, column: str, last: int) -> bool:
    """The quick way, for a column of nothing but numbers that are in range."""
    numbers = rows.frame[column].cast(pl.Int64, strict=False)
    if is_plain := not numbers.has_nulls() and {numbers.min(), numbers.max()} <= {*range(1, last + 1)}:
        rows.add(f"_{column}", numbers)
    return is_plain


def _is_void(column: str) -> pl.Expr:
    """OASIS gives hourly rows an interval of 0."""
    return is_blank(column) | (pl.col(column) == "0")


def _warn_of_oasis_order(rows: DayRows, column: str) -> None:
    """On the long day both kinds of label run to 25, and only the order of the rows tells them apart."""
    order = "".join(f"({each})" for each in rows.frame[f"_{column}"].rle().struct["value"])
    if 0 < order.count("(25)") == order.count("(2)(25)(3)"):
        message = f"Hour 25 follows hour 2, as in OASIS, but is read as the day's last. Set {times.OASIS_SETTING}."
        rows.warn("oasis_order", pl.col(f"_{column}") == 25, column, message)


def _agreed(rows: DayRows, readings: dict[str, pl.Expr], check_name: str) -> pl.Expr:
    """The one number that a row's time columns give."""
    first, *others = readings
    number = pl.coalesce(readings.values())
    rows.refuse(check_name, number.is_null(), [*readings][-1], f"The cell is empty. {_FILL_IN}")
    for column in others:
        message = f"This disagrees with the row's {rows.headers.get(first, first)}. Correct one, or drop a column."
        rows.refuse("times_disagree", readings[column] != number, column, message)
    return number
