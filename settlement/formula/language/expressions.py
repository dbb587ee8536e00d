"""The methods and functions that a formula is written with. Each makes one of the nodes in `operators.py`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

from settlement.formula.attributes import canonical
from settlement.formula.authoring import DeclarationError, did_you_mean, origin, require_text
from settlement.formula.trade_day import DAILY, Grain

if TYPE_CHECKING:
    from settlement.formula.language.determinant import Determinant

# That of `numbers.py`, which is not imported so that declaring a calculation does not load Polars.
_PLACES = 18
_TIMES_ARE_NOT_ATTRIBUTES = {
    "trade_hour": "To choose hours, write x.only_if(hour_ending().equals(7)), or unless().",
    "trade_interval": "To choose intervals, write x.only_if(flag), with a flag that lists them.",
    "trade_date": "To choose dates, write x.only_if(trade_date_before(day)), or use weekday() or is_month_end().",
}


class Unlisted(IntEnum):
    """The most that a term can be worth where it has no row, given that an absent flag is 0."""

    NOTHING = 0
    ZERO = 1
    VALUE = 2


@dataclass(eq=False, repr=False)
class Expression:
    attributes: tuple[str, ...] = field(init=False, default=())
    grain: Grain = field(init=False, default=DAILY)
    unlisted: Unlisted = field(init=False, default=Unlisted.NOTHING)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return ()

    @cached_property
    def is_scalar(self) -> bool:
        """A number that applies everywhere and brings no rows of its own."""
        return all(operand.is_scalar for operand in self.operands)

    def determinants(self) -> Iterator[Determinant]:
        """The determinants that the expression names, left to right."""
        return iter(self._named)

    @cached_property
    def _named(self) -> tuple[Determinant, ...]:
        return tuple(dict.fromkeys(each for operand in self.operands for each in operand.determinants()))

    @cached_property
    def terms_within(self) -> tuple[Expression, ...]:
        """Itself and every term in it, down to the determinants that it names."""
        return tuple(dict.fromkeys([self, *(each for operand in self.operands for each in operand.terms_within)]))

    def require_attributes(self, names: Sequence[str], advice: str = "") -> None:
        if missing := [name for name in names if name not in self.attributes]:
            subject = ", ".join(determinant.name for determinant in self.determinants())
            advice = advice or did_you_mean(missing[0], self.attributes) or " Sum it away from the other term first."
            raise DeclarationError(
                f"The term over {subject} has no attribute {', '.join(map(str, missing))}. It has "
                f"{', '.join(self.attributes) or 'none'}.{advice}"
            )

    def difference_from(self, wanted: Expression) -> str | None:
        """What keeps it from standing in for `wanted`, and the remedy."""
        if extra := [name for name in self.attributes if name not in wanted.attributes]:
            return f"has the attribute {', '.join(extra)} too. Remove it with sum_over()."
        if missing := [name for name in wanted.attributes if name not in self.attributes]:
            return f'lacks the attribute {", ".join(missing)}. Add it, if need be blank: labelled({missing[0]}="").'
        if self.grain is not wanted.grain:
            return (
                f"is {self.grain}, and must be {wanted.grain}. Use sum_to(..., grain=...) to add intervals up, or "
                "spread_to() to repeat a value, dividing it if it is an amount."
            )
        return None

    def __bool__(self) -> bool:
        raise DeclarationError("An expression has no truth value: use when(), only_if() or unless().")

    def __round__(self, places: int = 0) -> NoReturn:
        raise DeclarationError(f"Python's round() takes no formula. Write x.round({places}).")

    def shift(self, *_: object, **__: object) -> NoReturn:
        raise DeclarationError("There is no shift(). For the value one period earlier, write x.previous().")

    def __add__(self, other: Operand) -> Expression:
        return op.Combine("+", (self, lift(other)), origin())

    def __sub__(self, other: Operand) -> Expression:
        return op.Combine("-", (self, lift(other)), origin())

    def __mul__(self, other: Operand) -> Expression:
        return op.Product("*", self, lift(other))

    def __truediv__(self, other: Operand) -> Expression:
        return op.Product("/", self, lift(other))

    def __radd__(self, other: Operand) -> Expression:
        return lift(other) + self

    def __rsub__(self, other: Operand) -> Expression:
        return lift(other) - self

    def __rmul__(self, other: Operand) -> Expression:
        return self * other

    def __rtruediv__(self, other: Operand) -> Expression:
        return lift(other) / self

    def __neg__(self) -> Expression:
        return op.Unary("-", self)

    def __abs__(self) -> Expression:
        return op.Unary("abs", self)

    def __lt__(self, other: Operand) -> Expression:
        return op.Combine("<", (self, lift(other)))

    def __gt__(self, other: Operand) -> Expression:
        return op.Combine(">", (self, lift(other)))

    def __le__(self, other: Operand) -> Expression:
        return op.Combine("<=", (self, lift(other)))

    def __ge__(self, other: Operand) -> Expression:
        return op.Combine(">=", (self, lift(other)))

    def equals(self, other: Operand) -> Expression:
        return op.Combine("=", (self, lift(other)))

    def differs_from(self, other: Operand) -> Expression:
        return op.Combine("<>", (self, lift(other)))

    def exists(self) -> Expression:
        """1 on every row."""
        return op.Unary("exists", self)

    def or_else(self, fallback: Operand) -> Expression:
        """This value where there is one, otherwise the fallback's."""
        return op.Combine("first_of", (self, lift(fallback)))

    def on_rows_of(self, driver: Expression) -> Expression:
        return op.Lookup(self, lift(driver))

    def minus_matching(self, other: Expression) -> Expression:
        """A difference with exactly the rows of the left side."""
        return op.Lookup(lift(other), self, subtract=True, origin=origin())

    def only_if(self, condition: Expression) -> Expression:
        return op.Keep(self, lift(condition), True)

    def unless(self, condition: Expression) -> Expression:
        return op.Keep(self, lift(condition), False)

    def nonzero(self) -> Expression:
        return op.Unary("nonzero", self)

    def positive(self) -> Expression:
        return op.Unary("positive", self)

    def negative(self) -> Expression:
        return op.Unary("negative", self)

    def where(self, **codes: str | Sequence[str]) -> Expression:
        """The series whose attributes each have the given code, or one of the given codes."""
        return self._filtered(codes, True)

    def where_not(self, **codes: str | Sequence[str]) -> Expression:
        """The series that have none of the given codes."""
        return self._filtered(codes, False)

    def _filtered(self, codes: dict[str, str | Sequence[str]], wanted: bool) -> Expression:
        result = self
        for attribute, listed in codes.items():
            if advice := _TIMES_ARE_NOT_ATTRIBUTES.get(attribute):
                raise DeclarationError(f"{attribute} is a time, and not an attribute. {advice}")
            result = op.Where(result, attribute, _codes(attribute, listed), wanted)
        return result

    def sum_to(self, *attributes: str, grain: Grain | None = None) -> Expression:
        return op.Aggregate("sum", self, attributes, grain or self.grain)

    def sum_over(self, *attributes: str, grain: Grain | None = None) -> Expression:
        self.require_attributes(attributes)
        return self.sum_to(*(name for name in self.attributes if name not in attributes), grain=grain)

    def min_to(self, *attributes: str, grain: Grain | None = None) -> Expression:
        return op.Aggregate("min", self, attributes, grain or self.grain)

    def max_to(self, *attributes: str, grain: Grain | None = None) -> Expression:
        return op.Aggregate("max", self, attributes, grain or self.grain)

    def any_by(self, *attributes: str, grain: Grain | None = None) -> Expression:
        """1 for each combination of the attributes that has a row."""
        return op.Aggregate("any", self, attributes, grain or self.grain)

    def spread_to(self, grain: Grain) -> Expression:
        return op.Spread(self, grain)

    def round(self, places: int) -> Expression:
        """Ties go away from zero."""
        return op.Round(self, _checked_places(places))

    def allocate(self, by: Expression, places: int = 2) -> Expression:
        """Parts in proportion to the weights, which add up to this total exactly."""
        return op.Allocate(self, lift(by), _checked_places(places))

    def sum_while(self, flag: Expression) -> Expression:
        """On each interval in which the flag is set, the total over that unbroken stretch of the day."""
        return op.SumWhile(self, lift(flag), origin())

    def previous(self) -> Expression:
        """The value one period earlier, which at midnight comes from the previous date's current run."""
        return op.Previous(self)

    def month_to_date(self) -> Expression:
        """A daily value, summed over this date and the current runs of the month's earlier ones."""
        return op.MonthToDate(self)

    def relabel(self, **new_from_old: str) -> Expression:
        return op.Relabel(self, {old: new for new, old in new_from_old.items()}, {})

    def labelled(self, **codes: str) -> Expression:
        """With further attributes, each of one fixed code."""
        return op.Relabel(self, {}, {name: _codes(name, code)[0] for name, code in codes.items()})


Operand = Expression | int | Decimal


def lift(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else constant(operand)


def constant(number: int | Decimal) -> Expression:
    if isinstance(number, bool):
        raise DeclarationError("== and != do not compare values. Use equals() or differs_from().")
    if not isinstance(number, int | Decimal) or not Decimal(number).is_finite() or _places(number) > _PLACES:
        raise DeclarationError(
            f'{number!r} is not exact: write a constant as an int, or as Decimal("0.25") with up to {_PLACES} places.'
        )
    return op.Constant(Decimal(number))


def _places(number: int | Decimal) -> int:
    return -int(Decimal(number).as_tuple().exponent)


def _checked_places(places: object) -> int:
    if type(places) is not int or not 0 <= places <= _PLACES:
        raise DeclarationError(f"places is a whole number from 0 to {_PLACES}, which {places!r} is not.")
    return places


def _codes(attribute: str, given: str | Sequence[str]) -> tuple[str, ...]:
    """As they are kept, since in any other case they would match nothing."""
    if isinstance(given, set):
        given = sorted(given)
    codes = given if isinstance(given, list | tuple) else [given]
    for code in codes:
        require_text(**{attribute: code})
    return tuple(canonical(attribute, str(code)) for code in codes)


def minimum(*terms: Operand) -> Expression:
    return op.Combine("min", tuple(map(lift, terms)))


def maximum(*terms: Operand) -> Expression:
    return op.Combine("max", tuple(map(lift, terms)))


def when(condition: Expression, then: Operand, otherwise: Operand) -> Expression:
    return op.Combine("when", (lift(condition), lift(then), lift(otherwise)))


# Last, since the operators are expressions themselves.
from settlement.formula.language import operators as op  # noqa: E402
