"""Sums, minima and maxima over a block's attributes and intervals."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import polars as pl

from settlement.formula.block import Block, row_numbers, series_table, take_series, unit_sums
from settlement.formula.numbers import ONE, as_values, only_where
from settlement.formula.trade_day import Grain

_UNITS_THAT_FIT = 10**38
_SERIES_PER_FOLD = 4


def aggregate(block: Block, operator: str, attributes: Sequence[str], grain: Grain) -> Block:
    if block.series.is_empty():
        return Block.empty(attributes, grain, block.day)
    series = block.series if list(attributes) == block.attributes else series_table(block.series, attributes)
    groups = row_numbers(block.series, series)
    slots = block.day.slots(grain)
    if operator == "any":
        return Block(series, _any(block, groups, series.height, slots), grain, block.day)
    per_slot, per_group = block.slots // slots, int(np.bincount(groups).max())
    if per_slot == per_group == 1:
        return Block(series, take_series(block.values, slots, np.argsort(groups)), grain, block.day)

    units = block.values.to_physical()
    if operator == "sum":
        refuse_overflow(units, per_slot * per_group)
    if per_slot > 1 and operator != "sum":
        within = units.reshape((-1, per_slot)).arr
        units = within.min() if operator == "min" else within.max()
    elif per_slot > 1:
        units = unit_sums(block.values, per_slot).scatter(np.flatnonzero(~_any_within(block, slots)), None)
    return Block(series, as_values(_across_series(units, operator, groups, slots)), grain, block.day)


def _any_within(block: Block, slots: int) -> np.ndarray:
    """For each series, which of its `slots` coarser periods have a value."""
    return np.asarray(block.present.reshape(block.series.height, slots, -1).any(axis=2))


def _any(block: Block, groups: np.ndarray, group_count: int, slots: int) -> pl.Series:
    order = np.argsort(groups, kind="stable")
    present = _any_within(block, slots)[order]
    found = np.logical_or.reduceat(present, np.searchsorted(groups[order], np.arange(group_count)), axis=0)
    return only_where(pl.Series(found.ravel()), ONE)


def refuse_overflow(units: pl.Series, terms: int) -> None:
    """A grouped sum in Polars wraps around without an error."""
    low, high = units.min() or 0, units.max() or 0
    assert isinstance(low, int) and isinstance(high, int)
    if max(-low, high) * terms >= _UNITS_THAT_FIT:
        raise OverflowError


def _across_series(units: pl.Series, operator: str, groups: np.ndarray, slots: int) -> pl.Series:
    """Folds each group's series together a few at a time, until one is left."""
    order = np.argsort(groups, kind="stable")
    groups = groups[order]
    while True:
        rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
        leaders = np.flatnonzero(rank % _SERIES_PER_FOLD == 0)
        layers = []
        for step in range(min(_SERIES_PER_FOLD, int(rank.max()) + 1)):
            member = np.minimum(leaders + step, len(groups) - 1)
            rows = np.where(rank[member] == rank[leaders] + step, order[member], -1)
            layers.append(take_series(units, slots, rows).alias(str(step)))
        units = layers[0] if len(layers) == 1 else pl.DataFrame(layers).select_seq(_fold(operator)).to_series()
        groups, order = groups[leaders], np.arange(len(leaders))
        if len(groups) == groups[-1] + 1:
            return units


@cache
def _fold(operator: str) -> pl.Expr:
    if operator == "sum":
        return pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(pl.all()))
    return pl.min_horizontal(pl.all()) if operator == "min" else pl.max_horizontal(pl.all())
