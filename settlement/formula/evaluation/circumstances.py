"""What a formula's result depends on besides the day's own determinants."""

from collections.abc import Callable
from dataclasses import dataclass

from settlement.formula.block import Block
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.facts import Facts
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Names


@dataclass(frozen=True)
class DayValues:
    """An earlier date's run, as a later date's formulas see it."""

    day: TradeDay
    facts: Facts
    # The determinants that it was calculated with. None if the date has no run.
    names: Names | None = None
    block_of: Callable[[Determinant], Block] | None = None
    # Whether an extract took the place of a determinant's formula.
    was_read: Callable[[Determinant], bool] = lambda _: False
    run_id: int | None = None

    def own(self, determinant: Determinant) -> Determinant | None:
        """The run's determinant of that name, if it had one in force with the same attributes, grain and unit."""
        found = self.names.find(determinant.name) if self.names else None
        fits = found and found.in_force and found.unit == determinant.unit and not found.difference_from(determinant)
        return found if fits else None

    def block(self, determinant: Determinant) -> Block:
        if self.block_of and (own := self.own(determinant)):
            return self.block_of(own)
        return Block.empty(determinant.attributes, determinant.grain, self.day)


@dataclass(frozen=True)
class Circumstances:
    repeats: str | None = None
    is_holiday: bool = False
    # None where there is no ledger to look in.
    earlier: Callable[[TradeDay], DayValues] | None = None
    # False for the runs of earlier releases, in which a formula over a flag had only the flag's rows.
    absent_flag_is_zero: bool = True

    def on(self, day: TradeDay) -> DayValues:
        return self.earlier(day) if self.earlier else DayValues(day, Facts())


ORDINARY = Circumstances()
