"""Turns one determinant's rows of text into a block for one day."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block, scatter
from settlement.formula.extract import Extract
from settlement.formula.trade_day import DAILY, TradeDay
from settlement.ingest.convert import amounts, placing, plausibility
from settlement.ingest.convert.amounts import NUMBER, UNIT_READ
from settlement.ingest.convert.day_rows import DayRows
from settlement.ingest.convert.in_force import keep_in_force, refuse_ranges
from settlement.ingest.convert.master import SOURCE, Master, master_extract
from settlement.ingest.convert.placing import SLOT, SLOTS
from settlement.ingest.convert.series import SERIES, CellAllowance, read_series
from settlement.ingest.interpret.columns import DATE, EFFECTIVE_COLUMNS, END, START, VALUE
from settlement.ingest.interpret.description import Description, Fact
from settlement.ingest.interpret.rows import VALUE_HEADER, Rows
from settlement.ingest.interpret.stamps import SECONDS, read_times
from settlement.ingest.interpret.tables import Interpreted
from settlement.ingest.interpret.units import Dimension, Unit
from settlement.ingest.problems import LINE
from settlement.text import counted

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
    table: Interpreted, given: Rows, day: TradeDay, master: Master | None, allowance: CellAllowance, is_whole: bool
) -> Converted:
    """Raises Unreadable. A few chosen figures are not `is_whole`, and in them gaps and odd values are no surprise."""
    description = table.description
    if (determinant := table.determinant) is None:
        return Converted(master_extract(given, day), description)
    if any(column in given and seconds not in given for column, seconds in SECONDS.items()):
        given.add(DATE, pl.lit(str(day.date)))
        read_times(given, table.timing)
    rows = DayRows(**vars(given), table=table, determinant=determinant, day=day)
    placing.keep_trade_date(rows)
    if rows.grain is DAILY and rows.among(*EFFECTIVE_COLUMNS):
        # A resource whose rows have lapsed need not be in the master file any more.
        read_series(rows, rows.among(*determinant.required), None, allowance)
        keep_in_force(rows, day.date, SERIES, is_history=determinant.standing)
        if is_whole and rows.kept_unit.dimension is Dimension.MONEY and not determinant.standing:
            refuse_ranges(rows, determinant.name)
    all_plain = not table.mapping.missing and amounts.are_plain(rows).all()
    if not all_plain or rows.timing.through_day:
        _drop_absent_values(rows)
    placing.assign_slots(rows)
    amounts.read_values(rows, all_plain)
    units = amounts.read_units(rows)
    amounts.scale(rows, units)
    series, filled = read_series(rows, determinant.required, master, allowance)
    extract = _lay_out(rows, series, units)
    if is_whole and rows.grain is not DAILY:
        plausibility.check(rows, extract)
    if filled and master:
        fact = Fact(", ".join(filled), " and ".join(master.files))
        description = replace(description, facts=description.facts | {"from the master file": fact})
    if extract.block.count:
        return Converted(extract, description, _delivered(rows, series, units, master if filled else None))
    all_left_out = bool(given.frame.height) and not determinant.standing
    listed = given.frame[RESOURCE].drop_nulls().unique().sort().to_list() if all_left_out and RESOURCE in given else []
    resources = [each.strip() for each in listed[:_MOST_NAMED]]
    return Converted(replace(extract, all_left_out=all_left_out), description, None, resources)


def _lay_out(rows: DayRows, series: pl.DataFrame, units: set[Unit]) -> Extract:
    _refuse_overlaps(rows)
    cell = pl.col(SERIES) * rows.slots + pl.col(SLOT)
    if SLOTS not in rows and all(unit.dimension is rows.kept_unit.dimension for unit in units):
        cells = rows.frame.select(LINE, cell=cell, value=NUMBER)
        rows.add(plausibility.IN_A_SLOT, cells["value"])
    else:
        periods = rows.frame.select(LINE, NUMBER, UNIT_READ, cell=cell, first=SLOT, count=_slots_covered(rows))
        # Of each period's slots, those that lie within the day.
        within = pl.int_ranges((-pl.col("first")).clip(0), pl.min_horizontal("count", rows.slots - pl.col("first")))
        cells = periods.with_columns(index=within).explode("index", empty_as_null=False)
        values = amounts.parts(rows, cells, units)
        cells = cells.with_columns(pl.col("cell") + pl.col("index"), value=values)
        rows.add(plausibility.IN_A_SLOT, values.filter(cells["index"] == (-cells["first"]).clip(0)))
    values = cells["value"]
    lines = cells[LINE].cast(pl.Int64)
    size = series.height * rows.slots
    if cells.height < size or not cells["cell"].is_sorted():
        values = scatter(cells["cell"], values, size)
        lines = scatter(cells["cell"], lines, size)
    block = Block(series, values.rechunk(), rows.grain, rows.day)
    return Extract(block, (rows.file,), lines.rechunk(), in_blocks=SLOTS in rows and len(rows.stamps) == 2)


def _slots_covered(rows: Rows) -> pl.Expr:
    return pl.col(SLOTS) if SLOTS in rows else pl.lit(1, pl.Int64)


def _delivered(rows: DayRows, series: pl.DataFrame, units: set[Unit], master: Master | None) -> pl.DataFrame | None:
    is_converted = units != {rows.kept_unit} or rows.among(SLOTS, END) or "sign" in rows.table.description.facts
    if not is_converted and not master and rows.table.across_by != RESOURCE:
        return None
    numbers = rows.frame[SERIES]
    no_text = pl.lit(None, pl.String)
    return rows.frame.select(
        line=LINE,
        column=VALUE_HEADER if VALUE_HEADER in rows else pl.lit(rows.headers.get(VALUE), pl.String),
        text=VALUE,
        unit=UNIT_READ,
        start=START if START in rows else no_text,
        end=END if END in rows else no_text,
        resource=series[RESOURCE].gather(numbers) if RESOURCE in series.columns else no_text,
        slot=SLOT,
        slots=_slots_covered(rows),
        slot_minutes=rows.step // 60,
        value=plausibility.IN_A_SLOT,
        kept_unit=pl.lit(rows.determinant.unit),
        master=master.fill(series[[RESOURCE]], [])[SOURCE][numbers] if master else no_text,
    )


def _drop_absent_values(rows: DayRows) -> None:
    is_beyond_day = placing.beyond_day(rows)
    rows.add(VALUE, pl.col(VALUE).str.strip_chars().fill_null(""))
    if rows.table.mapping.missing and (absent := rows.frame.filter(amounts.is_placeholder(rows))).height:
        message = f"The mapping lists {counted(absent.height, 'value')} as missing. A missing value is absent."
        rows.problems.note("missing_readings", message, rows.file, absent[LINE][0])
        rows.keep(~amounts.is_placeholder(rows))
    if rows.timing.through_day:
        # Columns that only the long day needs may be padded with zeros.
        rows.keep(~(is_beyond_day & pl.col(VALUE).str.contains(r"^-?0*[.,]?0*$")))
    empty = rows.frame.filter(pl.col(VALUE) == "", ~is_beyond_day)
    for first in empty.head(1).iter_rows(named=True):
        more = f" here and in {counted(empty.height - 1, 'other cell')}" if empty.height > 1 else ""
        message = f"The value is empty{more}. An empty value is absent; write 0 if zero is meant."
        rows.problems.warn("empty_value", message, rows.file, first[LINE], rows.header_of(first, VALUE))
    rows.keep(pl.col(VALUE) != "")


def _refuse_overlaps(rows: DayRows) -> None:
    """Before any period is spread, so that many rows for one period take no more memory than one."""
    first = rows.frame[SLOT].to_numpy()
    offset = rows.frame[SERIES].to_numpy() * rows.slots
    starts = offset + np.maximum(first, 0)
    ends = offset + np.minimum(first + rows.frame[SLOTS].to_numpy(), rows.slots) if SLOTS in rows else starts + 1
    message = "The period overlaps that of {}, for the same attributes. Correct one." if SLOTS in rows else REPEATED
    rows.refuse_overlaps("duplicate_key", starts, ends, "", message)
