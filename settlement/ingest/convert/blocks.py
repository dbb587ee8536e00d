"""Turns one determinant's rows of text into a block for one day."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block, scatter
from settlement.formula.expressions import Determinant
from settlement.formula.extract import Extract
from settlement.formula.trade_day import DAILY, TradeDay
from settlement.ingest.convert import amounts, plausibility
from settlement.ingest.convert.amounts import NUMBER, UNIT_READ
from settlement.ingest.convert.in_force import keep_in_force, refuse_ranges
from settlement.ingest.convert.master import Master, master_extract
from settlement.ingest.convert.placing import SLOT, SLOTS, Placer
from settlement.ingest.convert.series import SERIES, CellAllowance, SeriesIndex, read_series
from settlement.ingest.interpret.columns import DATE, EFFECTIVE_COLUMNS, END, START, VALUE
from settlement.ingest.interpret.description import Description, Fact
from settlement.ingest.interpret.rows import EARLIER, VALUE_HEADER, Rows
from settlement.ingest.interpret.stamps import SECONDS, read_times
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import Dimension, Unit, unit_named
from settlement.ingest.problems import LINE

Units = dict[str, Unit]

REPEATED = "The row duplicates the key of {}. Remove one, or add the attribute that tells them apart."
_MOST_NAMED = 50


@dataclass(frozen=True)
class Converted:
    extract: Extract
    description: Description
    # Each reading as it was delivered, unless the values and attributes all stand in the file as they are kept.
    delivered: pl.DataFrame | None = None
    # Some of the resources of a table that has no value for the day.
    resources_left_out: list[str] = field(default_factory=list)


def convert(
    table: Interpreted, rows: Rows, day: TradeDay, master: Master | None, allowance: CellAllowance, is_whole: bool
) -> Converted:
    """Raises Unreadable. A few chosen figures are not `is_whole`, and in them gaps and odd values are no surprise."""
    determinant, description = table.determinant, table.description
    if determinant is None:
        return Converted(master_extract(rows, day), description)
    if any(column in rows and seconds not in rows for column, seconds in SECONDS.items()):
        rows.add(DATE, pl.lit(str(day.date)))
        read_times(rows, table.timing)
    as_given, placer = rows.frame, Placer(rows, table, determinant, day)
    placer.keep_trade_date()
    if determinant.grain is DAILY and any(map(rows.__contains__, EFFECTIVE_COLUMNS)):
        # A resource whose rows have lapsed need not be in the master file any more.
        required = tuple(filter(rows.__contains__, determinant.required))
        read_series(rows, replace(determinant, required=required), day, None, allowance)
        keep_in_force(rows, day.date, SERIES, is_history=determinant.standing)
        if is_whole and unit_named(determinant.unit).dimension is Dimension.MONEY and not determinant.standing:
            refuse_ranges(rows, determinant.name)
    all_plain = not table.mapping.missing and amounts.are_plain(rows.frame[VALUE], table.decimal_mark).all()
    if not all_plain or table.timing.through_day:
        _drop_absent_values(rows, table, placer)
    placer.assign_slots()
    amounts.read_values(rows, determinant, table.decimal_mark, all_plain)
    units = amounts.read_units(rows, table, determinant)
    amounts.scale(rows, table, determinant, units)
    series = read_series(rows, determinant, day, master, allowance)
    extract = _lay_out(rows, determinant, day, series.table, units)
    if is_whole and determinant.grain is not DAILY:
        _check_whole_day(rows, table, determinant, extract)
    if series.from_master and master:
        fact = Fact(", ".join(series.from_master), " and ".join(master.files))
        description = replace(description, facts=description.facts | {"from the master file": fact})
    all_left_out = not (extract.block.count or as_given.is_empty() or determinant.standing)
    resources = sorted(as_given[RESOURCE].drop_nulls().unique()) if all_left_out and RESOURCE in rows else []
    return Converted(
        replace(extract, all_left_out=all_left_out, in_blocks=SLOTS in rows and START in rows and END in rows),
        description,
        _delivered(placer, series, units) if extract.block.count else None,
        [each.strip() for each in resources[:_MOST_NAMED]],
    )


def _lay_out(rows: Rows, determinant: Determinant, day: TradeDay, series: pl.DataFrame, units: Units) -> Extract:
    slots = day.slots(determinant.grain)
    _refuse_overlaps(rows, slots)
    cell = pl.col(SERIES) * slots + pl.col(SLOT)
    if SLOTS not in rows and {unit.dimension for unit in units.values()} <= {unit_named(determinant.unit).dimension}:
        cells = rows.frame.select(LINE, cell=cell, value=NUMBER)
        rows.add(plausibility.IN_A_SLOT, cells["value"])
    else:
        count = pl.col(SLOTS) if SLOTS in rows else pl.lit(1, pl.Int64)
        periods = rows.frame.select(LINE, NUMBER, UNIT_READ, SLOT, cell=cell, count=count)
        first = periods[SLOT].to_numpy()
        before = np.maximum(-first, 0)
        within = np.minimum(periods["count"].to_numpy(), slots - first) - before
        leading = np.cumsum(within) - within
        index = pl.Series(np.arange(within.sum()) + np.repeat(before - leading, within))
        cells = periods[np.repeat(np.arange(periods.height), within)].with_columns(pl.col("cell") + index, index=index)
        # A power is counted from the start of the day, so that the parts of each hour add up too.
        is_power = pl.col(UNIT_READ).is_in([name for name, unit in units.items() if unit.dimension is Dimension.POWER])
        cells = cells.with_columns(index=pl.when(is_power).then(pl.col("cell") % slots).otherwise("index"))
        cells = cells.with_columns(value=amounts.parts(cells, units, determinant, day.hours * 60 // slots))
        rows.add(plausibility.IN_A_SLOT, cells["value"].gather(leading))
    values, lines = cells["value"], cells[LINE].cast(pl.Int64)
    size = series.height * slots
    if cells.height < size or not cells["cell"].is_sorted():
        values, lines = scatter(cells["cell"], values, size), scatter(cells["cell"], lines, size)
    return Extract(Block(series, values.rechunk(), determinant.grain, day), (rows.file,), lines.rechunk())


def _delivered(placer: Placer, series: SeriesIndex, units: Units) -> pl.DataFrame | None:
    rows, table, determinant, day = placer.rows, placer.table, placer.determinant, placer.day
    is_scaled = any(unit != unit_named(determinant.unit) for unit in units.values())
    is_converted = is_scaled or SLOTS in rows or "sign" in table.description.facts
    if not is_converted and series.master_sources is None and END not in rows and table.layout.across_by != RESOURCE:
        return None
    numbers, no_text = rows.frame[SERIES], pl.lit(None, pl.String)
    return rows.frame.select(
        line=LINE,
        column=VALUE_HEADER if VALUE_HEADER in rows else pl.lit(rows.headers.get(VALUE), pl.String),
        text=VALUE,
        unit=UNIT_READ,
        start=START if START in rows else no_text,
        end=END if END in rows else no_text,
        resource=series.table[RESOURCE].gather(numbers) if RESOURCE in determinant.attributes else no_text,
        slot=SLOT,
        slots=SLOTS if SLOTS in rows else pl.lit(1, pl.Int64),
        slot_minutes=day.hours * 60 // day.slots(determinant.grain),
        value=plausibility.IN_A_SLOT,
        kept_unit=pl.lit(determinant.unit),
        master=no_text if series.master_sources is None else series.master_sources.gather(numbers),
    )


def _drop_absent_values(rows: Rows, table: Interpreted, placer: Placer) -> None:
    rows.add(VALUE, pl.col(VALUE).str.strip_chars().fill_null(""))
    if table.mapping.missing and rows.any(placeholder := amounts.is_placeholder(table)):
        count = rows.frame.select(placeholder.sum()).item()
        message = f"{count:,} of the values stand for no reading, by the mapping, and are absent."
        rows.problems.note("missing_readings", message, rows.file, rows.first_line(placeholder))
        rows.keep(~placeholder)
    if table.timing.through_day:
        # Columns that only the long day needs may be padded with zeros.
        rows.keep(~(placer.beyond_day() & pl.col(VALUE).str.contains(r"^-?0*[.,]?0*$")))
    if not rows.any(empty := pl.col(VALUE) == ""):
        return
    unexpected = rows.frame.filter(empty & ~placer.beyond_day())
    for first in unexpected.head(1).iter_rows(named=True):
        more = f", and so are {unexpected.height - 1:,} more" if unexpected.height > 1 else ""
        message = f"The value is empty{more}. An empty value is absent; write 0 if zero is meant."
        rows.problems.warn("empty_value", message, rows.file, first[LINE], rows.header_of(first, VALUE))
    rows.keep(~empty)


def _refuse_overlaps(rows: Rows, slots: int) -> None:
    """Before any period is spread, so that many rows for one period take no more memory than one."""
    first, offset = rows.frame[SLOT].to_numpy(), rows.frame[SERIES].to_numpy() * slots
    starts = offset + np.maximum(first, 0)
    ends = offset + np.minimum(first + rows.frame[SLOTS].to_numpy(), slots) if SLOTS in rows else starts + 1
    message = "The period overlaps that of {}, for the same attributes. Correct one." if SLOTS in rows else REPEATED
    rows.refuse_overlaps("duplicate_key", starts, ends, lambda row: {"message": message.format(f"line {row[EARLIER]}")})


def _check_whole_day(rows: Rows, table: Interpreted, determinant: Determinant, extract: Extract) -> None:
    if not table.timing.length_is_certain:
        plausibility.check_patterns(rows, extract, table.timing.through_day)
    if (unit := unit_named(determinant.unit)).is_flow:
        plausibility.warn_of_doubtful_values(rows, determinant, extract.block, unit.accumulates)
        if unit.accumulates and determinant.feed != "sibr" and RESOURCE in determinant.attributes:
            plausibility.warn_of_running_totals(rows, extract)
