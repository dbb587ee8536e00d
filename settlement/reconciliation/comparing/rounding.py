"""How far the other party's figures may lie from ours merely because they are rounded."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from settlement.audit.comparing.blocks import differing
from settlement.audit.comparing.recalculation import Recalculation
from settlement.audit.lineage import determinants_used
from settlement.formula.block import Block
from settlement.formula.language.determinant import DOLLARS, Determinant, upstream
from settlement.formula.numbers import PUBLISHED_PLACES, VALUE

LEAST_TOLERANCE = Decimal("0.000001")
_CENTS = 2
# With fewer places, a figure is taken to be exact: a rate of 0.28 is not 0.275 rounded.
_FEWEST_PLACES, _FEWEST_OF_STANDING = 2, 5


def places_of(block: Block, written: int) -> int:
    """Those that were written, or more if a change of unit has added some."""
    values = block.values.drop_nulls()
    return next((n for n in range(written, PUBLISHED_PLACES) if (values.round(n) == values).all()), PUBLISHED_PLACES)


def rounding_of(determinant: Determinant, places: int) -> Decimal:
    """Half of the last place that they wrote."""
    if determinant.unit == DOLLARS:
        places = max(places, _CENTS)
    elif places < (_FEWEST_OF_STANDING if determinant.standing else _FEWEST_PLACES):
        return Decimal(0)
    return Decimal(5).scaleb(-places - 1) if places < PUBLISHED_PLACES else Decimal(0)


@dataclass(frozen=True)
class Tolerances:
    """Those that were asked for. Each takes the place of their rounding."""

    general: Decimal | None = None
    dollars: Decimal | None = None

    def asked_for(self, unit: str) -> Decimal | None:
        return self.dollars if unit == DOLLARS and self.dollars is not None else self.general

    def of(self, unit: str, rounding: Decimal) -> Decimal:
        asked = self.asked_for(unit)
        return max(rounding, LEAST_TOLERANCE) if asked is None else asked


class CarriedRounding:
    """What their rounding of operands does to later figures. Determinants pass through it in order.

    They may work on from their rounded figures, so everything is worked out again from those. Or they may work on from
    exact ones, of which we know a cause only to its last place, so it is worked out with each cause that much larger.
    """

    def __init__(
        self, recalculation: Recalculation, current: Callable[[Determinant], Block], given: Iterable[Determinant]
    ) -> None:
        self._recalculation, self._current = recalculation, current
        self._needed = {each for determinant in given for each in upstream(determinant)}
        self._as_given: dict[Determinant, Block] = {}
        self._enlarged: dict[Determinant, Block] = {}

    def follow(self, determinant: Determinant) -> None:
        if determinant in self._needed and (formula := self._recalculation.formula_of(determinant)) is not None:
            for blocks in (self._as_given, self._enlarged):
                if any(operand in blocks for operand in determinants_used(formula)):
                    blocks[determinant] = self._worked_out(determinant, blocks)

    def _worked_out(self, determinant: Determinant, blocks: dict[Determinant, Block]) -> Block:
        return self._recalculation.result(determinant, lambda each: blocks.get(each) or self._current(each))

    def accounts_for(self, determinant: Determinant, current: Block, theirs: Block, tolerance: Decimal) -> pl.Series:
        """Of aligned blocks, the cells whose difference is no more than the operands' rounding."""
        accounted = pl.repeat(False, len(current.values), eager=True)
        if as_given := self._as_given.get(determinant):
            accounted |= ~differing(_laid_like(as_given, current), theirs, tolerance)
        if enlarged := self._enlarged.get(determinant):
            now, given, other = (
                pl.lit(b.values).fill_null(0) for b in (current, theirs, _laid_like(enlarged, current))
            )
            accounted |= pl.select((given - now).abs() <= (other - now).abs() + pl.lit(tolerance, VALUE)).to_series()
        return accounted

    def take(
        self, determinant: Determinant, theirs: Block, in_scope: pl.Series, is_cause: pl.Series, rounding: Decimal
    ) -> None:
        """Once the determinant is compared, and its causes are among the current values."""
        current = _laid_like(self._current(determinant), theirs)
        if rounding or determinant in self._as_given:
            self._as_given[determinant] = theirs.with_values(theirs.values.zip_with(in_scope, current.values)).pruned()
        if rounding and is_cause.any():
            value, step = pl.lit(theirs.values), pl.lit(rounding, VALUE)
            larger = pl.when(value > 0).then(value + step).when(value < 0).then(value - step).otherwise(value)
            others = _laid_like(self._enlarged.get(determinant, current), theirs).values
            values = pl.select(larger.cast(VALUE).alias("value")).to_series().zip_with(is_cause, others)
            self._enlarged[determinant] = theirs.with_values(values).pruned()


def _laid_like(block: Block, other: Block) -> Block:
    return other.with_values(block.laid_over(other.series, other.grain))
