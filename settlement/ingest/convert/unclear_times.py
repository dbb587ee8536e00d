"""Times that could mean another day or moment than the one read. They matter only on the day being settled."""

from dataclasses import replace
from datetime import date, datetime, time

import polars as pl

from settlement.formula.trade_day import PACIFIC, TradeDay
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import stamps
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.times import PACIFIC_TIME
from settlement.ingest.problems import IN_A_MAPPING, LINE, Problems


def without_loose_date(table: Interpreted, day: date, problems: Problems) -> Interpreted:
    """For a day's only meter file. Its one date may be that of the reading or of the statement."""
    if not table.is_loosely_dated or table.frame is None or day in table.frame[stamps.DATE_READ][:1].to_list():
        return table
    message = f"The rows are settled on {day}, though this is another date. If it is their own, head it {c.DATE}."
    about = table.description
    problems.warn("undated_row", message, about.table, about.header_line, about.columns[c.DATE])
    return replace(table, frame=table.frame.drop(c.DATE, stamps.DATE_READ))


def warn_of_last_day(rows: Rows, day: TradeDay) -> None:
    """An end that is a bare date is read as that date's first moment, though people often mean its last."""
    start, end = (pl.col(stamps.SECONDS[column]) for column in (c.START, c.END))
    midnight = int(day.start.timestamp())
    if rows.any(end == midnight) and not rows.any(pl.col(c.END).str.contains(":") | (start == midnight)):
        message = f"The period ends as {day.date} begins. If that is its last day, write the end with 24:00."
        rows.warn("header_note", end == midnight, c.END, message)


def check_season(rows: Rows, table: Interpreted, day: TradeDay) -> None:
    noon = datetime.combine(day.date, time(12), PACIFIC)
    if (zone := table.timing.zone) and zone.offset_named not in (None, noon.utcoffset()):
        message = f"The hours are said to be {zone.name}, but are read as {noon.tzname()}. Set time_zone."
        rows.problems.warn("header_note", message, rows.file, rows.header_line)


def refuse_doubtful_stamps(rows: Rows, table: Interpreted, placed: list[str]) -> None:
    """`placed` are the columns worked out from the stamps."""
    zone = table.timing.zone or PACIFIC_TIME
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
            elif rows.among(*c.HOUR_COLUMNS) and table.across_by != c.HOUR:
                # The row's hour says which is meant.
                rows.frame = rows.frame.with_columns(pl.when(~doubtful).then(pl.col(placed)))
            else:
                # The hour that the day lacks may be padded.
                rows.keep(~doubtful | (doubt != stamps.DOES_NOT_EXIST) | pl.col(c.VALUE).str.contains("[1-9]"))
                message = f"This {zone} time {doubt}, as the clocks change. Add -07:00 or -08:00, or use trade_hour."
                rows.refuse("ambiguous_time", doubtful, column, message)
