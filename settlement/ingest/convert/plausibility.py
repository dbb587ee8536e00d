"""Readings that are well formed and yet doubtful: placeholders, spikes, running totals and patterns of gaps."""

import numpy as np
import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import RESOURCE, RESOURCE_TYPE
from settlement.formula.block import ANCHOR, Block
from settlement.formula.extract import Extract
from settlement.formula.numbers import VALUE as VALUE_TYPE
from settlement.formula.numbers import from_units, plain, rounded
from settlement.formula.wording import in_words
from settlement.ingest.convert.amounts import DELIVERED
from settlement.ingest.convert.day_rows import DayRows
from settlement.ingest.convert.series import SERIES
from settlement.ingest.interpret.columns import VALUE
from settlement.ingest.problems import IN_A_MAPPING, quoted

# A reading's value in each slot that it covers, in the determinant's unit.
IN_A_SLOT = "_in_a_slot"

_NINES = ["9" * digits + fraction for digits in range(3, 10) for fraction in ("", ".9", ".99", ".999")]
_EITHER_SIGN = [*_NINES, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
_PLACEHOLDERS = pl.Series([f"{sign}{each}" for each in _EITHER_SIGN for sign in "+-"] + ["-99", "-99.9"])
# How many times its series' other readings a placeholder, and any reading, must be to stand out.
_PLACEHOLDER_RATIO = 3
_SPIKE_RATIO = 50
# A peaker, a battery or a tag starts from next to nothing in earnest, so there a spike is more than any one plant.
# One reading of a load is a spike at a tenth of that.
_SPIKE_MW = (2400, 240)
# No start-up lasts this many hours without a dip. A register that starts again from zero must rise for twice as many.
_RISING_HOURS = 8
# The same gaps in fewer hours or readings than this may be chance.
_FEWEST_HOURS = 5
_FEWEST_STAMPS = 12


def check(rows: DayRows, extract: Extract) -> None:
    # Where the length is beyond doubt, a pattern of gaps is only that.
    if rows.timing.minutes and not rows.table.mapping.interval_minutes:
        _check_patterns(rows, extract)
    # Prices and amounts spike in earnest.
    if rows.kept_unit.is_flow:
        _warn_of_doubtful_values(rows, extract.block)
        if rows.kept_unit.accumulates and rows.determinant.feed != "sibr" and RESOURCE in extract.block.attributes:
            _warn_of_running_totals(rows, extract)


def _warn_of_doubtful_values(rows: DayRows, block: Block) -> None:
    to_mw = rows.grain.per_hour if rows.kept_unit.accumulates else 1
    size = pl.col(IN_A_SLOT).to_physical().abs()
    listed = pl.col(DELIVERED).is_in(_PLACEHOLDERS.cast(VALUE_TYPE).implode())
    is_huge, is_large = (~pl.col(IN_A_SLOT).is_between(-mw // to_mw, mw // to_mw, "none") for mw in _SPIKE_MW)
    loads = block.rows_matching({RESOURCE_TYPE: "LOAD"}).tolist() if RESOURCE_TYPE in block.attributes else []
    is_large = is_huge | (is_large & pl.col(SERIES).is_in(loads)) if loads else is_huge
    # Only the few series that could hold one are looked at closely.
    if (suspects := rows.frame[SERIES, DELIVERED, IN_A_SLOT].filter(listed | is_large)).is_empty():
        return
    frame = rows.frame.filter(pl.col(SERIES).is_in(suspects[SERIES].implode()))
    others = pl.col(DELIVERED).filter(~listed)
    stands_out = (size // _PLACEHOLDER_RATIO > size.filter(~listed).max().over(SERIES)).fill_null(True)
    is_against = (pl.col(DELIVERED) < 0) & ((others > 0).any() & (others >= 0).all()).over(SERIES)
    # No meter reads 999, but a tag may well be of 999 MW.
    placeholder = listed & (is_against | (stands_out & (is_huge | (rows.determinant.feed == "meter"))))
    typical = size.filter(size > 0).sort().gather((size > 0).sum() // 2, null_on_oob=True).first().over(SERIES)
    spike = (is_huge | (is_large & (is_large.sum().over(SERIES) == 1))) & (size // _SPIKE_RATIO >= typical)
    message = "The reading is far from the others of its series. If it stands for none, list it in a mapping's missing."
    rows.report("doubtful_value", frame.filter(placeholder | spike), VALUE, lambda _: message, Severity.WARNING)


def _warn_of_running_totals(rows: DayRows, extract: Extract) -> None:
    """Energy rises and falls through a day, whereas a register only rises."""
    block = extract.block
    # Floats only compare here. A gap takes the size before it.
    sizes = block.values.gather_every(block.grain.per_hour).to_physical().cast(pl.Float64).to_numpy()
    sizes = np.abs(sizes).reshape(-1, block.day.hours)
    latest = np.maximum.accumulate(np.arange(block.day.hours) * ~np.isnan(sizes), axis=1)
    steps = np.diff(np.take_along_axis(sizes, latest, axis=1))
    falls = (steps < 0).sum(axis=1)
    for row in np.flatnonzero((falls <= 1) & ((steps > 0).sum(axis=1) >= _RISING_HOURS * (1 + falls))).tolist():
        resource = block.series[RESOURCE][row]
        total = plain(rounded(from_units(abs(block.series_units[row])), 3))
        message = (
            f"The readings of {quoted(resource)} only rise, as a register's running total does, and are settled as "
            f"{total} MWh. If they are cumulative, deliver each period's own energy."
        )
        line = _first_line(extract, row)
        rows.problems.add("running_total", message, rows.file, line, severity=Severity.WARNING, resources=[resource])


def _check_patterns(rows: DayRows, extract: Extract) -> None:
    """Gaps that recur in every hour are longer periods under the wrong label, or else most of the data is missing."""
    block = extract.block
    per_hour = rows.grain.per_hour
    hours = rows.day.hours
    if per_hour <= 1 or not block.values.has_nulls():
        return
    by_hour = block.present.reshape(-1, hours, per_hour)
    counts = block.present.sum(axis=1)
    hours_given = by_hour.any(axis=2).sum(axis=1)
    in_an_hour = by_hour.any(axis=1).sum(axis=1)
    if rows.timing.through_day:
        is_leading = (block.present.argmin(axis=1) == counts) & (counts % hours == 0) & (counts > 0)
        hours_given[is_leading] = hours
        in_an_hour[is_leading] = counts[is_leading] // hours
    # The first and the last hour may be part ones.
    recurs = (in_an_hour < per_hour) & (per_hour % in_an_hour.clip(1) == 0) & (counts > (hours_given - 2) * in_an_hour)
    are_apart = ~(block.present[:, 1:] & block.present[:, :-1]).any(axis=1)
    is_evenly_stamped = bool(rows.stamps) & are_apart & (counts >= _FEWEST_STAMPS)
    refused = recurs & ((hours_given == hours) | is_evenly_stamped)
    if not (found := refused if refused.any() else recurs & (hours_given >= _FEWEST_HOURS)).any():
        return
    first = int(found.argmax())
    message = (
        f"{in_words(block.series.drop(ANCHOR).row(first, named=True)) or 'The series'} has {in_an_hour[first]} of "
        f"{per_hour} intervals for each of its {hours_given[first]} hours. Either its periods are longer or readings "
        f"are missing: say which with interval_minutes, as a column or {IN_A_MAPPING}."
    )
    line = _first_line(extract, first)
    if refused.any():
        rows.problems.add("period_unclear", message, rows.file, line)
    else:
        resources = block.series[RESOURCE].filter(found).to_list() if RESOURCE in block.attributes else []
        rows.problems.add("missing_readings", message, rows.file, line, severity=Severity.WARNING, resources=resources)
    rows.problems.suggested["interval_minutes"] = 60 // int(in_an_hour[first])


def _first_line(extract: Extract, row: int) -> int:
    return int(extract.origins.slice(row * extract.block.slots, extract.block.slots).drop_nulls()[0])
