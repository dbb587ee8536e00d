"""Two blocks of one determinant, side by side."""

from decimal import Decimal

import polars as pl

from settlement.formula.block import Block, series_table
from settlement.formula.numbers import VALUE, published


def aligned(first: Block, second: Block) -> tuple[Block, Block]:
    series = series_table(pl.concat([first.series, second.series]), first.attributes)
    one, other = (Block(series, b.laid_over(series, b.grain), b.grain, b.day) for b in (first, second))
    return one, other


def differing(first: Block, second: Block, tolerance: Decimal | None) -> pl.Series:
    """Of aligned blocks, the cells whose published values are further apart than `tolerance`; absent counts as zero.

    With no tolerance, any cells that are not identical.
    """
    if tolerance is None:
        return first.values.ne_missing(second.values)
    one, other = (published(pl.lit(block.values).fill_null(0)).cast(VALUE) for block in (first, second))
    return pl.select((one - other).abs() > pl.lit(tolerance, VALUE)).to_series()


def side_by_side(first: Block, second: Block, cells: pl.Series, labels: tuple[str, str]) -> pl.DataFrame:
    """Of aligned blocks, the given cells with both values and the second less the first, largest first."""
    one, other = published(pl.col("value")), published(pl.lit(second.values.gather(cells)))
    return (
        first.rows(cells)
        .with_columns(one.alias(labels[0]), other.alias(labels[1]), difference=other.fill_null(0) - one.fill_null(0))
        .drop("value")
        .sort(-pl.col("difference").abs(), "cell")
    )


def key_of(row: dict[str, object], block: Block) -> dict[str, object]:
    return {name: row[name] for name in (*block.attributes, "trade_hour", "trade_interval") if row[name]}
