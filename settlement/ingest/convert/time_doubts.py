"""Times that could mean another day or moment than the one read. They matter only on the day being settled."""

import re
from datetime import datetime, time
from pathlib import PurePosixPath

import polars as pl

from settlement.formula.trade_day import PACIFIC, TradeDay
from settlement.ingest import times
from settlement.ingest.interpret import columns as c
from settlement.ingest.interpret import stamps
from settlement.ingest.interpret.draft import IN_A_MAPPING
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.problems import quoted
from settlement.ingest.rows import Rows

_DATE_IN_A_NAME = re.compile(r"(?<!\d)20\d\d-?[01]\d-?[0-3]\d(?!\d)")


def check_dates_shown(rows: Rows, table: Interpreted, day: TradeDay) -> None:
    for evidence, texts in table.dates_shown.items():
        if day.date not in times.dates_meant(texts):
            message = (
                f"The rows have no trade date, and {evidence} says {quoted(texts[0])}, which is not "
                f"{day.date}. If that is their date, this is another day's file. If not, give the rows a "
                f"{c.DATE} column."
            )
            rows.problems.add("another_day", message, rows.file, table.description.header_line)


def check_date_in_name(rows: Rows, table: Interpreted, day: TradeDay) -> None:
    """For rows with no dates. A later date in the name may be that of delivery, and an earlier one cannot."""
    named = times.dates_meant(_DATE_IN_A_NAME.findall(PurePosixPath(rows.file).name))
    if named and max(named) < day.date:
        message = (
            f"The rows have no trade date, and are settled on {day.date} although the file's name says {max(named)}. "
            f"If that is their date, remove the file. If not, give the rows a {c.DATE} column."
        )
        rows.problems.warn("undated_row", message, rows.file, table.description.header_line)


def warn_of_last_day(rows: Rows, day: TradeDay) -> None:
    """An end that is a bare date is read as that date's first moment, though people often mean its last."""
    start, end = (pl.col(stamps.SECONDS[column]) for column in (c.START, c.END))
    midnight = int(day.start.timestamp())
    if rows.any(end == midnight) and not rows.any(pl.col(c.END).str.contains(":") | (start == midnight)):
        message = (
            f"The period is read as ending when {day.date} begins, so it has nothing on that date. If the date is its "
            "last day, write the end with 24:00."
        )
        rows.problems.warn("header_note", message, rows.file, rows.first_line(end == midnight), rows.headers.get(c.END))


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
    for column, doubts in table.doubts.items():
        for doubt in dict.fromkeys(doubts.values()):
            texts = pl.Series([text for text, why in doubts.items() if why == doubt])
            doubtful = pl.col(column).str.strip_chars().is_in(texts.implode()).fill_null(False)
            if not rows.any(doubtful):
                continue
            if doubt in (stamps.OUT_OF_SEASON, stamps.NO_ZONE):
                line, header = rows.first_line(doubtful), rows.headers.get(column)
                rows.problems.add("wrong_time_basis", refusals[doubt], rows.file, line, header)
                rows.problems.suggested["time_zone"] = "UTC" if doubt == stamps.NO_ZONE else clock
            elif any(map(rows.__contains__, c.HOUR_COLUMNS)) and table.across_by != c.HOUR:
                # The row's hour says which is meant.
                rows.frame = rows.frame.with_columns(pl.when(~doubtful).then(pl.col(placed)))
            else:
                rows.refuse("ambiguous_time", doubtful, column, refusals[doubt])
