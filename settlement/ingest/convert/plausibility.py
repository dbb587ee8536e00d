"""Readings that are well formed and yet doubtful: placeholders, spikes, estimates and patterns of gaps."""

from decimal import Decimal

import numpy as np
import polars as pl

from settlement.findings import Severity
from settlement.formula.block import ANCHOR, Block, describe_row
from settlement.formula.expressions import Determinant
from settlement.formula.numbers import VALUE as VALUE_TYPE
from settlement.formula.numbers import WORKING_PLACES, plain, rounded
from settlement.ingest.convert.amounts import DELIVERED
from settlement.ingest.convert.series import SERIES
from settlement.ingest.interpret.columns import QUALITY, VALUE
from settlement.ingest.interpret.rows import VALUE_HEADER, Rows
from settlement.ingest.problems import IN_A_MAPPING, LINE

# A reading's value in each slot that it covers, in the determinant's unit.
IN_A_SLOT = "_in_a_slot"

_NINES = [Decimal("9" * digits + fraction) for digits in range(3, 10) for fraction in ("", ".9", ".99", ".999")]
_POSITIVE = [*_NINES, *map(Decimal, (8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1))]
_PLACEHOLDERS = pl.Series(
    [*_POSITIVE, *(-each for each in _POSITIVE), Decimal(-99), Decimal("-99.9")], dtype=VALUE_TYPE
)
# How many times the largest of its series' other readings a placeholder, and any reading, must be to stand out.
_PLACEHOLDER_RATIO, _SPIKE_RATIO = 3, 50
_MOST_SPIKES, _FEWEST_OTHERS = 3, 12
# A peaker on station power starts from next to nothing, and that is no spike.
_SMALLEST_SPIKE_MW = 240
# Ten times that is more than any one plant, so a whole stretch of such readings stands out too.
_STRETCH_RATIO = 10
# The same gaps in fewer hours than this may be chance.
_FEWEST_HOURS = 5


def warn_of_doubtful_values(rows: Rows, determinant: Determinant, is_energy: bool) -> None:
    """For energy and power through the day. Prices and amounts spike in earnest."""
    floor = _SMALLEST_SPIKE_MW // (determinant.grain.per_hour if is_energy else 1)
    least, most = rows.frame[DELIVERED].min(), rows.frame[DELIVERED].max()
    may_hold_placeholders = isinstance(least, Decimal) and isinstance(most, Decimal) and (least <= -99 or most >= 999)
    size, is_placeholder = pl.col(IN_A_SLOT).to_physical().abs(), pl.col(DELIVERED).is_in(_PLACEHOLDERS.implode())
    least_spike = pl.lit(floor * 10**WORKING_PLACES, pl.Int128)
    is_large = size >= least_spike
    # Only the few series that could hold one are looked at closely.
    suspects = rows.frame.lazy().filter(is_placeholder if may_hold_placeholders else False).select(SERIES)
    totals = (
        rows.frame.lazy().group_by(SERIES).agg(large=is_large.any(), most=size.max(), total=size.sum(), count=pl.len())
    )
    stands_out = pl.col("large") & (pl.col("most") // 4 > pl.col("total") // pl.col("count"))
    if not may_hold_placeholders and not rows.any(is_large):
        return
    series = pl.concat([suspects, totals.filter(stands_out).select(SERIES)]).collect().to_series()
    if series.is_empty():
        return
    frame = rows.frame.filter(pl.col(SERIES).is_in(series.implode())).with_columns(_size=size, _listed=is_placeholder)
    others, size = pl.col("_size").filter(~pl.col("_listed")), pl.col("_size")
    like_signed = (~pl.col("_listed") & (pl.col(DELIVERED) < 0)).any().over(SERIES) | (pl.col(DELIVERED) > 0)
    usual = others.max().over(SERIES)
    # A flat 999 MW could be a tag, but no meter reads so.
    is_alone = usual.is_null() & pl.lit(determinant.feed == "meter")
    placeholder = pl.col("_listed") & (
        is_alone | (usual.is_not_null() & ((size // _PLACEHOLDER_RATIO > usual) | ~like_signed))
    )
    rest = size.sort(descending=True).slice(_MOST_SPIKES).max().over(SERIES)
    spike = is_large & (size // _SPIKE_RATIO >= rest) & ((size > 0).sum().over(SERIES) > _FEWEST_OTHERS)
    typical = size.filter(size > 0).sort().gather((size > 0).sum() // 2, null_on_oob=True).first().over(SERIES)
    spike |= (size // _STRETCH_RATIO >= least_spike) & (size // _SPIKE_RATIO >= typical)
    message = (
        "The reading is far from the others of its series, and is settled as it stands. If it stands for no reading, "
        f"list it in missing {IN_A_MAPPING}."
    )
    rows.problems.add_rows(
        "doubtful_value",
        rows.file,
        frame.filter(placeholder | spike),
        lambda row: {"message": message, "column": row.get(VALUE_HEADER, rows.headers.get(VALUE)), "value": row[VALUE]},
        Severity.WARNING,
    )


def is_estimated() -> pl.Expr:
    return pl.col(QUALITY).str.contains(r"(?i)^\s*(e|est|estimated?)\s*$").fill_null(False)


def note_estimates(rows: Rows, determinant: Determinant, values: pl.Series) -> None:
    """`values` are the estimated readings' parts within the day."""
    lines = rows.frame.filter(is_estimated())[LINE]
    total = plain(rounded(Decimal(values.abs().sum())))
    message = f"{len(lines):,} readings of {determinant.name} are estimated, and come to {total} {determinant.unit}."
    rows.problems.note("estimated_readings", message, rows.file, lines[0])


def check_patterns(rows: Rows, block: Block, lines: pl.Series, through_day: bool) -> None:
    """Gaps that recur in every hour are longer periods under the wrong label, or else most of the data is missing."""
    per_hour, hours = block.grain.per_hour, block.day.hours
    if per_hour <= 1 or not block.values.has_nulls():
        return
    by_hour = block.present.reshape(-1, hours, per_hour)
    counts, hours_given = block.present.sum(axis=1), by_hour.any(axis=2).sum(axis=1)
    in_an_hour = by_hour.any(axis=1).sum(axis=1)
    recurs = (counts > 0) & (in_an_hour < per_hour) & (counts == hours_given * in_an_hour)
    if through_day:
        is_leading = (counts > 0) & (block.present.argmin(axis=1) == counts) & (counts % hours == 0)
        is_leading &= per_hour % np.maximum(counts // hours, 1) == 0
        recurs |= is_leading
        hours_given, in_an_hour = np.where(
            is_leading, [np.full_like(counts, hours), counts // hours], [hours_given, in_an_hour]
        )
    is_all_day = (all_day := recurs & (hours_given == hours)).any()
    found = all_day if is_all_day else recurs & (hours_given >= _FEWEST_HOURS) & (per_hour % in_an_hour.clip(1) == 0)
    if not found.any():
        return
    first = int(found.argmax())
    given = int(in_an_hour[first])
    series = describe_row(block.series.drop(ANCHOR).row(first, named=True))
    message = (
        f"{series or 'The series'} has {given} of {per_hour} intervals for "
        f"{'every hour of the day' if is_all_day else f'each of its {hours_given[first]} hours'}"
        f"{f', like {found.sum() - 1:,} more series' if found.sum() > 1 else ''}. Either its periods are longer or "
        f"readings are missing: say which with interval_minutes, as a column or {IN_A_MAPPING}."
    )
    line = lines[first * block.slots + int(block.present[first].argmax())]
    if is_all_day:
        rows.problems.add("period_unclear", message, rows.file, line)
    else:
        rows.problems.warn("missing_readings", message, rows.file, line)
    rows.problems.suggested["interval_minutes"] = 60 // (given if per_hour % given == 0 else per_hour)
