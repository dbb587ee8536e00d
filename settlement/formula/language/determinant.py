"""A named value: an input, or the result of a formula."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from settlement.formula.authoring import DeclarationError
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.trade_day import DAILY, Grain

MW, MWH, DOLLARS, RATE, FACTOR, FLAG, RANK = "MW", "MWh", "$", "$/MWh", "factor", "flag", "rank"


@dataclass(eq=False, repr=False, kw_only=True)
class Determinant(Expression):
    """A named, published value: an input if it has no formula."""

    name: str
    calculation: str
    unit: str
    attributes: tuple[str, ...] = ()
    grain: Grain = DAILY
    formula: Expression | None = None
    description: str = ""
    section: str = ""
    feed: str = "other"
    # Attributes that an extract may not leave blank.
    required: tuple[str, ...] = ()
    # An extract of this name replaces the formula.
    suppliable: bool = False
    reportable: bool = True
    # Every coordinator that uses it may see it, though it is worked out from the data of others.
    public: bool = False
    # May be kept once for all dates, in the standing folder.
    standing: bool = False
    aliases: tuple[str, ...] = ()
    # The input or stand-in that it derives.
    replaces: Determinant | None = None
    # The file and line of its declaration.
    origin: str = ""
    # A flag or a factor.
    is_zero_if_absent: bool = False
    # False on the dates that its calculation does not apply to, when its formula gives nothing.
    in_force: bool = True

    def __post_init__(self) -> None:
        if self.formula is not None and self.in_force and self.formula.unlisted is Unlisted.VALUE:
            self.unlisted = Unlisted.VALUE
        elif self.is_zero_if_absent:
            self.unlisted = Unlisted.ZERO

    @cached_property
    def is_scalar(self) -> bool:
        return False

    @property
    def takes_extract(self) -> bool:
        return self.formula is None or self.suppliable

    def determinants(self) -> Iterator[Determinant]:
        yield self

    def clash_with(self, other: Determinant) -> DeclarationError:
        return DeclarationError(
            f"{self.origin}: The name {self.name} is taken by {other.calculation} ({other.origin}). Choose another. "
            f'To use that one, write determinant("{other.name}"); to calculate it, derive() it in one place.'
        )

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return self.name


def upstream(expression: Expression) -> list[Determinant]:
    """Every determinant that the expression rests on, nearest first."""
    found = dict.fromkeys(expression.determinants())
    queue = list(found)
    for determinant in queue:
        for operand in () if determinant.formula is None else determinant.formula.determinants():
            if operand not in found:
                found[operand] = None
                queue.append(operand)
    return queue
