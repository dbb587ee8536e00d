"""Matches the other party's series with ours, on the attributes that they give."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from settlement.formula.attributes import BA, RESOURCE
from settlement.formula.block import ANCHOR, Block, repeat_each, take_series
from settlement.formula.extract import Extract
from settlement.formula.language.determinant import DOLLARS, MW, MWH
from settlement.formula.numbers import VALUE
from settlement.ingest.convert.master import Master
from settlement.reconciliation.their_side import Scope
from settlement.store.input_files import InputStore
from settlement.store.lake import Lake
from settlement.store.stored_run import StoredRun

_THEIRS = "_their_row"
_ADDED_UP = (MW, MWH, DOLLARS)


@dataclass(frozen=True)
class Matched:
    """Their figures, with all of our attributes.

    Where one figure of theirs stands for several of ours, a price or flag applies to each. A quantity or amount is
    their total: our largest part takes the whole difference, and `rest` has what the other parts add to that one.
    """

    extract: Extract
    rest: Block | None = None
    # The attributes in which the parts of a total differ.
    summed: tuple[str, ...] = ()

    def as_totals(self, block: Block) -> Block:
        """One side's values as they would give them."""
        if self.rest is None:
            return block
        rest = self.rest.laid_over(block.series, block.grain)
        return block.with_values(
            (block.values.fill_null(0) + rest).cast(VALUE).zip_with(rest.is_not_null(), block.values)
        )


def master_of(run: StoredRun, lake: Lake) -> Master | None:
    return Master.among(run.record.files, lambda table: InputStore(lake, run.catalog).extract(table, run.day))


def matched(theirs: Extract, ours: Block, unit: str, scope: Scope, master: Callable[[], Master | None]) -> Matched:
    block, attributes = theirs.block, ours.attributes
    given = [name for name in attributes if name in block.attributes and (block.series[name] != "").any()]
    if not block.count or given == attributes or block.series.equals(ours.series):
        return Matched(theirs)
    rows = block.series.select(ANCHOR, *given).with_row_index(_THEIRS)
    pairs = rows.join(ours.series, on=[ANCHOR, *given])
    if scope and BA in attributes:
        # A load that several coordinators share is, in one's file, that one's part.
        is_in_scope = pl.col(BA).is_in(scope)
        pairs = pairs.filter(is_in_scope | ~is_in_scope.any().over(_THEIRS))
    unmatched = _filled(rows.join(pairs, on=_THEIRS, how="anti"), attributes, scope, master)
    table = pl.concat([pairs, unmatched], how="diagonal").fill_null("").sort(attributes)
    values, origins = (take_series(flat, block.slots, table[_THEIRS]) for flat in (block.values, theirs.origins))
    whole = Block(table.select(ANCHOR, *attributes), values, block.grain, block.day)
    if unit not in _ADDED_UP or table[_THEIRS].is_unique().all():
        return Matched(Extract(whole, theirs.files, origins))
    parts, rest = _in_parts(whole, table[_THEIRS], ours)
    varying = table.select((pl.col(attributes).n_unique().over(_THEIRS) > 1).any())
    return Matched(Extract(parts, theirs.files, origins), rest, tuple(name for name in attributes if varying[name][0]))


def _filled(
    rows: pl.DataFrame, attributes: list[str], scope: Scope, master: Callable[[], Master | None]
) -> pl.DataFrame:
    """Series that we lack."""
    lacking = [name for name in attributes if name not in rows.columns]
    if rows.height and RESOURCE in rows.columns and (listed := master()):
        known = [name for name in lacking if name in listed.attributes]
        rows = listed.fill(rows, known).select(*rows.columns, *known)
    if BA in lacking and scope and len(scope) == 1:
        (only,) = scope
        rows = rows.with_columns((pl.col(BA).replace("", only) if BA in rows.columns else pl.lit(only)).alias(BA))
    return rows


def _in_parts(totals: Block, their_rows: pl.Series, ours: Block) -> tuple[Block, Block]:
    cells = pl.DataFrame(
        {
            "row": repeat_each(their_rows, totals.slots).cast(pl.Int64),
            "total": totals.values,
            "ours": ours.laid_over(totals.series, totals.grain),
        }
    ).with_row_index("cell")
    figure, total = pl.col("figure"), pl.col("total")
    cells = cells.with_columns(figure=pl.col("row") * totals.slots + pl.col("cell") % totals.slots)
    cells = cells.sort(pl.col("ours").abs(), descending=True, nulls_last=True, maintain_order=True)
    cells = cells.with_columns(is_largest=figure.is_first_distinct()).sort("cell")
    others = pl.when(~pl.col("is_largest")).then("ours")
    has_rest = pl.col("is_largest") & total.is_not_null() & (others.count().over(figure) > 0)
    cells = cells.with_columns(rest=pl.when(has_rest).then(others.sum().over(figure).cast(VALUE)))
    part = pl.when("is_largest").then(total - pl.col("rest").fill_null(0)).when(total.is_not_null()).then("ours")
    values = cells.select(value=part.cast(VALUE)).to_series()
    return totals.with_values(values), totals.with_values(cells["rest"])
