"""Shares totals out in rounded parts that add up exactly."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from settlement.findings import Severity
from settlement.formula.block import Block, row_numbers
from settlement.formula.language.calculation import Check
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.operators import Allocate
from settlement.formula.numbers import WORKING_PLACES, as_values


def allocate(totals: Block, weights: Block, places: int) -> Block:
    """`weights` has the attributes of `totals`, and a grain at least as fine. Weights that sum to zero get no rows."""
    periods = np.arange(weights.slots) * totals.slots // weights.slots
    owners = (row_numbers(weights.series, totals.series)[:, None] * totals.slots + periods).ravel()
    cells = np.flatnonzero(weights.present.ravel() & (owners >= 0))
    members = defaultdict(list)
    for cell, owner in zip(cells.tolist(), owners[cells].tolist(), strict=True):
        members[owner].append(cell)
    # Python's integers, since a total times a weight has more digits than a Decimal column holds.
    total_units, weight_units = totals.values.to_physical().to_list(), weights.values.to_physical().to_list()
    parts: list[int | None] = [None] * len(weight_units)
    for owner, own_cells in members.items():
        own_weights = [weight_units[cell] for cell in own_cells]
        if total_units[owner] is not None and sum(own_weights):
            own_parts = _parts(total_units[owner], own_weights, 10 ** (WORKING_PLACES - places))
            for cell, part in zip(own_cells, own_parts, strict=True):
                parts[cell] = part
    return weights.with_values(as_values(pl.Series(parts, dtype=pl.Int128)))


def _parts(total: int, weights: Sequence[int], step: int) -> list[int]:
    """Each share is cut down to whole steps. What is left goes, a step each, to those that lost most.

    Of equals the first has it, and blocks are sorted by attribute and time. A payment mirrors the charge of its size.
    """
    if total < 0:
        return [-part for part in _parts(-total, weights, step)]
    divisor = sum(weights) * step
    shares = [divmod(total * weight, divisor) for weight in weights]
    parts = [steps * step for steps, _ in shares]
    left = total - sum(parts)
    for position in sorted(range(len(parts)), key=lambda position: -abs(shares[position][1])):
        parts[position] += min(step, left)
        left -= min(step, left)
    return parts


def checks_of_allocations(determinants: Iterable[Determinant]) -> Iterator[Check]:
    """A total with nothing to be shared by would vanish."""
    for determinant in determinants:
        for node in determinant.formula.terms_within if determinant.formula is not None else ():
            if isinstance(node, Allocate):
                rows = node.total.nonzero().unless(node.any_by(*node.total.attributes, grain=node.total.grain))
                message = (
                    f"{determinant.origin}: {determinant.name} cannot allocate {{total}}, since its weights are "
                    "absent or add up to zero."
                )
                remedy = "Deliver the weights, or leave such totals out with only_if() before allocate()."
                yield Check("nothing_to_allocate_by", Severity.ERROR, rows, message, remedy=remedy)
