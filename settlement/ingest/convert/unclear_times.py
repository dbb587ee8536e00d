"""Times that could mean another day or moment than the one read. They matter only on the day being settled."""

from datetime import datetime, time

import polars as pl

from settlement.formula.trade_day import PACIFIC, TradeDay
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import stamps
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.problems import IN_A_MAPPING


def warn_of_last_day(rows: Rows, day: TradeDay) -> None:
    """An end that is a bare date is read as that date's first moment, though people often mean its last."""
    start, end = (pl.col(stamps.SECONDS[column]) for column in (c.START, c.END))
    midnight = int(day.start.timestamp())
    if rows.any(end == midnight) and not rows.any(pl.col(c.END).str.contains(":") | (start == midnight)):
        message = (
            f"The period is read as ending when {day.date} begins, so it has nothing on that date. If the date is its "
            "last day, write the end with 24:00."
        )
        rows.warn("header_note", end == midnight, c.END, message)


def check_season(rows: Rows, table: Interpreted, day: TradeDay) -> None:
    zone, noon = table.timing.zone, datetime.combine(day.date, time(12), PACIFIC)
    if zone and zone.offset_named not in (None, noon.utcoffset()):
        message = (
            f"The hours are said to be {zone.name}, but are read as those of the trade day, which is in "
            f'{noon.tzname()}. If that is right, set time_zone = "Pacific" {IN_A_MAPPING}. If not, give timestamps.'
        )
        rows.problems.warn("header_note", message, rows.file, table.description.header_line)


def refuse_doubtful_stamps(rows: Rows, table: Interpreted, placed: list[str]) -> None:
    """`placed` are the columns worked out from the stamps."""
    zone = table.timing.zone
    name, clock = (zone.name, str(zone.clock)) if zone else ("", "")
    remedy = "Add -07:00 or -08:00, or use trade_hour."
    refusals = {
        stamps.OCCURS_TWICE: f"This {name} time occurs twice, as the clocks change. {remedy}",
        stamps.DOES_NOT_EXIST: f"This {name} time does not exist, as the clocks change. {remedy}",
        stamps.OUT_OF_SEASON: f"The times are said to be {name}, which the clocks did not show then. Set time_zone "
        f'{IN_A_MAPPING}: "{name}" if that offset is meant all year, or "{clock}" for the clocks\' time.',
        stamps.NO_ZONE: "The stamps of meter data must state their time zone: the ISO's are in GMT, and others' "
        f"are often Pacific. Add an offset, or set time_zone {IN_A_MAPPING}.",
    }
    for column, doubts in stamps.DOUBT.items():
        for doubt in rows.frame[doubts].drop_nulls().unique(maintain_order=True) if doubts in rows else []:
            doubtful = pl.col(doubts).eq_missing(doubt)
            if doubt in (stamps.OUT_OF_SEASON, stamps.NO_ZONE):
                line, header = rows.first_line(doubtful), rows.headers.get(column)
                rows.problems.add("wrong_time_basis", refusals[doubt], rows.file, line, header)
                rows.problems.suggested["time_zone"] = "UTC" if doubt == stamps.NO_ZONE else clock
            elif any(map(rows.__contains__, c.HOUR_COLUMNS)) and table.layout.across_by != c.HOUR:
                # The row's hour says which is meant.
                rows.frame = rows.frame.with_columns(pl.when(~doubtful).then(pl.col(placed)))
            else:
                rows.refuse("ambiguous_time", doubtful, column, refusals[doubt])
