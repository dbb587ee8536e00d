"""Readings that are well formed and yet doubtful: placeholders, spikes, running totals and patterns of gaps."""

from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import RESOURCE, RESOURCE_TYPE
from settlement.formula.block import ANCHOR, Block, describe_row
from settlement.formula.expressions import Determinant
from settlement.formula.extract import Extract
from settlement.formula.numbers import VALUE as VALUE_TYPE
from settlement.formula.numbers import from_units, plain, rounded
from settlement.ingest.convert.amounts import DELIVERED
from settlement.ingest.convert.series import SERIES
from settlement.ingest.interpret.columns import END, START, VALUE
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.problems import IN_A_MAPPING, quoted

# A reading's value in each slot that it covers, in the determinant's unit.
IN_A_SLOT = "_in_a_slot"

_NINES = [Decimal("9" * digits + fraction) for digits in range(3, 10) for fraction in ("", ".9", ".99", ".999")]
_POSITIVE = [*_NINES, *map(Decimal, (8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1))]
_PLACEHOLDERS = pl.Series(
    [*_POSITIVE, *(-each for each in _POSITIVE), Decimal(-99), Decimal("-99.9")], dtype=VALUE_TYPE
)
# How many times its series' other readings a placeholder, and any reading, must be to stand out.
_PLACEHOLDER_RATIO, _SPIKE_RATIO = 3, 50
# A peaker, a battery or a tag starts from next to nothing in earnest, so there a spike is more than any one plant.
# One reading of a load is a spike at a tenth of that.
_SPIKE_MW = (2400, 240)
# No start-up lasts this many hours without a dip. A register that starts again from zero must rise for twice as many.
_RISING_HOURS = 8
# The same gaps in fewer hours or readings than this may be chance.
_FEWEST_HOURS, _FEWEST_STAMPS = 5, 12


def warn_of_doubtful_values(rows: Rows, determinant: Determinant, block: Block, is_energy: bool) -> None:
    """For energy and power through the day. Prices and amounts spike in earnest."""
    to_mw = determinant.grain.per_hour if is_energy else 1
    size, listed = pl.col(IN_A_SLOT).to_physical().abs(), pl.col(DELIVERED).is_in(_PLACEHOLDERS.implode())
    loads = block.rows_matching({RESOURCE_TYPE: "LOAD"}).tolist() if RESOURCE_TYPE in block.attributes else []
    is_huge, is_large = (~pl.col(IN_A_SLOT).is_between(-mw // to_mw, mw // to_mw, "none") for mw in _SPIKE_MW)
    is_large = is_huge | (is_large & pl.col(SERIES).is_in(loads)) if loads else is_huge
    # Only the few series that could hold one are looked at closely.
    if (suspects := rows.frame[SERIES, DELIVERED, IN_A_SLOT].filter(listed | is_large)).is_empty():
        return
    frame = rows.frame.filter(pl.col(SERIES).is_in(suspects[SERIES].implode())).with_columns(_listed=listed)
    listed, signs = pl.col("_listed"), pl.col(DELIVERED).filter(~pl.col("_listed"))
    stands_out = (size // _PLACEHOLDER_RATIO > size.filter(~listed).max().over(SERIES)).fill_null(True)
    is_against = (pl.col(DELIVERED) < 0) & ((signs > 0).any() & (signs >= 0).all()).over(SERIES)
    # No meter reads 999, but a tag may well be of 999 MW.
    placeholder = listed & (is_against | (stands_out & (is_huge | (determinant.feed == "meter"))))
    typical = size.filter(size > 0).sort().gather((size > 0).sum() // 2, null_on_oob=True).first().over(SERIES)
    spike = (is_huge | (is_large & (is_large.sum().over(SERIES) == 1))) & (size // _SPIKE_RATIO >= typical)
    message = "The reading is far from the others of its series. If it stands for none, list it in a mapping's missing."

    def describe(row: dict[str, Any]) -> dict[str, object]:
        resources = [block.series[RESOURCE][row[SERIES]]] if RESOURCE in block.attributes else []
        return {"message": message, "column": rows.header_of(row, VALUE), "value": row[VALUE], "resources": resources}

    rows.problems.add_rows("doubtful_value", rows.file, frame.filter(placeholder | spike), describe, Severity.WARNING)


def warn_of_running_totals(rows: Rows, extract: Extract) -> None:
    """Energy rises and falls through a day, whereas a register only rises."""
    block, hours = extract.block, extract.block.day.hours
    hourly = block.values.gather_every(block.grain.per_hour).to_physical().abs()
    # Ranks compare as the values do, and fit an array. A gap takes the rank before it.
    series = np.arange(len(hourly)) // hours
    ranks = pl.DataFrame({"rank": hourly.rank("dense").cast(pl.Int64), SERIES: series})
    steps = ranks.select(pl.col("rank").forward_fill().diff().over(SERIES).fill_null(0)).to_numpy().reshape(-1, hours)
    rises, falls = (steps > 0).sum(axis=1), (steps < 0).sum(axis=1)
    for row in np.flatnonzero((falls <= 1) & (rises >= _RISING_HOURS * (1 + falls))).tolist():
        resource, total = block.series[RESOURCE][row], plain(rounded(from_units(abs(block.series_units[row])), 3))
        message = (
            f"The readings of {quoted(resource)} only rise, as a register's running total does, and are settled as "
            f"{total} MWh. If they are cumulative, deliver each period's own energy."
        )
        line = extract.origins[row * block.slots + int(block.present[row].argmax())]
        rows.problems.add("running_total", message, rows.file, line, severity=Severity.WARNING, resources=[resource])


def check_patterns(rows: Rows, extract: Extract, through_day: bool) -> None:
    """Gaps that recur in every hour are longer periods under the wrong label, or else most of the data is missing."""
    block = extract.block
    per_hour, hours = block.grain.per_hour, block.day.hours
    if per_hour <= 1 or not block.values.has_nulls():
        return
    by_hour, counts = block.present.reshape(-1, hours, per_hour), block.present.sum(axis=1)
    hours_given, in_an_hour = by_hour.any(axis=2).sum(axis=1), by_hour.any(axis=1).sum(axis=1)
    if through_day:
        is_leading = (block.present.argmin(axis=1) == counts) & (counts % hours == 0) & (counts > 0)
        hours_given[is_leading], in_an_hour[is_leading] = hours, counts[is_leading] // hours
    # The first and the last hour may be part ones.
    recurs = (in_an_hour < per_hour) & (per_hour % in_an_hour.clip(1) == 0) & (counts > (hours_given - 2) * in_an_hour)
    are_apart = ~(block.present[:, 1:] & block.present[:, :-1]).any(axis=1)
    is_evenly_stamped = (START in rows or END in rows) & are_apart & (counts >= _FEWEST_STAMPS)
    refused = recurs & ((hours_given == hours) | is_evenly_stamped)
    if not (found := refused if refused.any() else recurs & (hours_given >= _FEWEST_HOURS)).any():
        return
    first = int(found.argmax())
    message = (
        f"{describe_row(block.series.drop(ANCHOR).row(first, named=True)) or 'The series'} has {in_an_hour[first]} of "
        f"{per_hour} intervals for each of its {hours_given[first]} hours. Either its periods are longer or readings "
        f"are missing: say which with interval_minutes, as a column or {IN_A_MAPPING}."
    )
    line = extract.origins[first * block.slots + int(block.present[first].argmax())]
    if refused.any():
        rows.problems.add("period_unclear", message, rows.file, line)
    else:
        resources = block.series[RESOURCE].filter(found).to_list() if RESOURCE in block.attributes else []
        rows.problems.add("missing_readings", message, rows.file, line, severity=Severity.WARNING, resources=resources)
    rows.problems.suggested["interval_minutes"] = 60 // int(in_an_hour[first])
