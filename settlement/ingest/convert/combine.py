"""Joins the parts of each determinant, and decides which of the day's, standing and shipped data counts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from settlement.formula.block import Block, positions, series_table, take_series
from settlement.formula.extract import FILE_STEP, SHIPPED_PREFIX, STANDING_PREFIX, Extract, amendment_number, prefix_of
from settlement.formula.language.determinant import Determinant
from settlement.formula.versions.catalog import Names
from settlement.formula.wording import subject_of
from settlement.ingest.convert.blocks import REPEATED
from settlement.ingest.problems import SHOWN_PER_KIND, Problems


def combine(parts: Iterable[tuple[str, Extract]], names: Names, problems: Problems) -> dict[str, Extract]:
    """The day's folder replaces a determinant's standing data whole.

    Otherwise a value replaces only its like: an amendment's those before it, and a user's the shipped one.
    """
    layers: dict[str, dict[str, list[Extract]]] = defaultdict(lambda: defaultdict(list))
    for name, part in sorted(parts, key=lambda named: (named[0], named[1].files)):
        layers[name][prefix_of(part.files[0])].append(part)
    extracts = {}
    for name, layer in layers.items():
        amendments = sorted(filter(amendment_number, layer), key=amendment_number, reverse=True)
        deliveries = [*(layer[prefix] for prefix in amendments), layer[""] or layer[STANDING_PREFIX]]
        merged = [_merge(names[name], delivery, problems) for delivery in deliveries if delivery]
        extracts[name] = _merge(names[name], merged + layer[SHIPPED_PREFIX], None)
    return extracts


def _merge(determinant: Determinant, parts: Sequence[Extract], problems: Problems | None) -> Extract:
    """The earlier part wins. With `problems`, a value in two parts is refused."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0].block
    series = series_table(pl.concat(part.block.series for part in parts), determinant.attributes)
    size = series.height * first.slots
    merged = Extract(Block(series, first.values.clear(size), first.grain, first.day), (), parts[0].origins.clear(size))
    for part in parts:
        rows = positions(series, part.block.series)
        origins = take_series(part.origins, first.slots, rows)
        taken = merged.origins.is_not_null()
        if problems:
            for cell in (taken & origins.is_not_null()).arg_true().head(SHOWN_PER_KIND):
                key = subject_of(merged.block.rows(pl.Series([cell])).row(0, named=True))
                message = REPEATED.format(merged.cite(cell))
                problems.add("duplicate_key", message, part.files[0], origins[cell], value=key)
        values = merged.block.values.zip_with(taken, take_series(part.block.values, first.slots, rows))
        origins = merged.origins.zip_with(taken, origins + len(merged.files) * FILE_STEP)
        merged = Extract(merged.block.with_values(values), merged.files + part.files, origins)
    return replace(merged, in_blocks=all(part.in_blocks for part in parts if part.block.count))
