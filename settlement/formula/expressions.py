"""The operators of a formula. Each infers its attributes and grain, and states its rule for absent rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

from settlement.formula.attributes import canonical, in_order
from settlement.formula.authoring import DeclarationError, did_you_mean, require_dates, require_text
from settlement.formula.trade_day import DAILY, Grain, finest

_PLACES = 18


@dataclass(eq=False, repr=False)
class Expression:
    attributes: tuple[str, ...] = field(init=False, default=())
    grain: Grain = field(init=False, default=DAILY)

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

    def __add__(self, other: Operand) -> Expression:
        return Combine("+", (self, lift(other)))

    def __sub__(self, other: Operand) -> Expression:
        return Combine("-", (self, lift(other)))

    def __mul__(self, other: Operand) -> Expression:
        return Product("*", self, lift(other))

    def __truediv__(self, other: Operand) -> Expression:
        return Product("/", self, lift(other))

    def __radd__(self, other: Operand) -> Expression:
        return lift(other) + self

    def __rsub__(self, other: Operand) -> Expression:
        return lift(other) - self

    def __rmul__(self, other: Operand) -> Expression:
        return self * other

    def __rtruediv__(self, other: Operand) -> Expression:
        return lift(other) / self

    def __neg__(self) -> Expression:
        return Unary("-", self)

    def __abs__(self) -> Expression:
        return Unary("abs", self)

    def __lt__(self, other: Operand) -> Expression:
        return Combine("<", (self, lift(other)))

    def __gt__(self, other: Operand) -> Expression:
        return Combine(">", (self, lift(other)))

    def __le__(self, other: Operand) -> Expression:
        return (self > other).equals(0)

    def __ge__(self, other: Operand) -> Expression:
        return (self < other).equals(0)

    def equals(self, other: Operand) -> Expression:
        return Combine("=", (self, lift(other)))

    def differs_from(self, other: Operand) -> Expression:
        return Combine("<>", (self, lift(other)))

    def exists(self) -> Expression:
        """1 on every row."""
        return Unary("exists", self)

    def or_else(self, fallback: Expression) -> Expression:
        """This value where there is one, otherwise the fallback's."""
        return Combine("first_of", (self, lift(fallback)))

    def on_rows_of(self, driver: Expression) -> Expression:
        return Lookup(self, lift(driver))

    def minus_matching(self, other: Expression) -> Expression:
        """A difference with exactly the rows of the left side."""
        return Lookup(lift(other), self, subtract=True)

    def only_if(self, condition: Expression) -> Expression:
        return Keep(self, lift(condition), True)

    def unless(self, condition: Expression) -> Expression:
        return Keep(self, lift(condition), False)

    def nonzero(self) -> Expression:
        return Unary("nonzero", self)

    def positive(self) -> Expression:
        return Unary("positive", self)

    def negative(self) -> Expression:
        return Unary("negative", self)

    def where(self, **codes: str | Sequence[str]) -> Expression:
        """The series whose attributes each have the given code, or one of the given codes."""
        return self._filtered(codes, True)

    def where_not(self, **codes: str | Sequence[str]) -> Expression:
        """The series that have none of the given codes."""
        return self._filtered(codes, False)

    def _filtered(self, codes: dict[str, str | Sequence[str]], wanted: bool) -> Expression:
        result = self
        for attribute, listed in codes.items():
            result = Where(result, attribute, _codes(attribute, listed), wanted)
        return result

    def sum_to(self, *attributes: str, grain: Grain | None = None) -> Expression:
        return Aggregate("sum", self, attributes, grain or self.grain)

    def sum_over(self, *attributes: str, grain: Grain | None = None) -> Expression:
        _require_attributes(self, attributes)
        return self.sum_to(*(name for name in self.attributes if name not in attributes), grain=grain)

    def min_to(self, *attributes: str) -> Expression:
        return Aggregate("min", self, attributes, self.grain)

    def max_to(self, *attributes: str) -> Expression:
        return Aggregate("max", self, attributes, self.grain)

    def any_by(self, *attributes: str, grain: Grain | None = None) -> Expression:
        """1 for each combination of the attributes that has a row."""
        return Aggregate("any", self, attributes, grain or self.grain)

    def spread_to(self, grain: Grain) -> Expression:
        return Spread(self, grain)

    def relabel(self, **new_from_old: str) -> Expression:
        return Relabel(self, {old: new for new, old in new_from_old.items()}, {})

    def labelled(self, **codes: str) -> Expression:
        """With further attributes, each of one fixed code."""
        return Relabel(self, {}, {name: _codes(name, code)[0] for name, code in codes.items()})


Operand = Expression | int | Decimal


@dataclass(eq=False, repr=False)
class Constant(Expression):
    value: Decimal


@dataclass(eq=False, repr=False)
class RunFact(Expression):
    """1 or 0: whether the trade date is before, or the run type is, `argument`."""

    fact: str
    argument: str


@dataclass(eq=False, repr=False)
class Unary(Expression):
    """Acts on each row alone. `nonzero`, `positive` and `negative` keep only such rows."""

    operator: str
    operand: Expression

    def __post_init__(self) -> None:
        self.attributes, self.grain = self.operand.attributes, self.operand.grain

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(eq=False, repr=False)
class Combine(Expression):
    """Sums, differences, min, max, comparisons (1 or 0), `first_of` and `when`.

    There is a row wherever a term has one, and a coarser term gives a row to every interval that it covers. An absent
    term counts as zero, except that `first_of` passes over it and `when` gives no row for an absent branch. A term with
    fewer attributes is looked up and brings no rows; a sum or difference takes none, since it would lose or repeat it.
    """

    operator: str
    terms: tuple[Expression, ...]

    def __post_init__(self) -> None:
        widest = max(self.terms, key=lambda term: len(term.attributes))
        self.attributes, self.grain = widest.attributes, finest(*(term.grain for term in self.terms))
        for term in self.terms:
            _require_attributes(widest, term.attributes)
            if self.operator in ("+", "-") and not term.is_scalar:
                _require_attributes(term, self.attributes, " Sum the wider side first, or use minus_matching().")

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.terms


@dataclass(eq=False, repr=False)
class Product(Expression):
    """Joins on shared attributes, and has a row where both sides do. A quotient has none where the divisor is zero."""

    operator: str
    left: Expression
    right: Expression

    def __post_init__(self) -> None:
        self.attributes = in_order(self.left.attributes + self.right.attributes)
        self.grain = finest(self.left.grain, self.right.grain)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.left, self.right


@dataclass(eq=False, repr=False)
class Lookup(Expression):
    """The operand's value, zero if absent, on exactly the rows of `driver`; or the driver's value less that."""

    operand: Expression
    driver: Expression
    subtract: bool = False

    def __post_init__(self) -> None:
        _require_attributes(self.driver, self.operand.attributes)
        self.attributes, self.grain = self.driver.attributes, finest(self.operand.grain, self.driver.grain)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.driver, self.operand) if self.subtract else (self.operand, self.driver)


@dataclass(eq=False, repr=False)
class Keep(Expression):
    """The rows for which the condition holds, or does not. An absent or zero condition does not hold."""

    operand: Expression
    condition: Expression
    wanted: bool

    def __post_init__(self) -> None:
        _require_attributes(self.operand, self.condition.attributes)
        self.attributes, self.grain = self.operand.attributes, finest(self.operand.grain, self.condition.grain)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.operand, self.condition


@dataclass(eq=False, repr=False)
class Where(Expression):
    """The series whose attribute is, or is not, one of the codes."""

    operand: Expression
    attribute: str
    codes: tuple[str, ...]
    wanted: bool

    def __post_init__(self) -> None:
        _require_attributes(self.operand, [self.attribute])
        self.attributes, self.grain = self.operand.attributes, self.operand.grain

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(eq=False, repr=False)
class Aggregate(Expression):
    """`sum`, `min`, `max` or `any` of the rows that there are. A group with none has no row."""

    operator: str
    operand: Expression
    kept: tuple[str, ...]
    to_grain: Grain

    def __post_init__(self) -> None:
        _require_attributes(self.operand, self.kept)
        self.attributes, self.grain = in_order(self.kept), Grain(self.to_grain)
        if finest(self.grain, self.operand.grain) is not self.operand.grain:
            raise DeclarationError(f"{self.operand.grain} values cannot be summed to {self.grain}: use spread_to().")

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(eq=False, repr=False)
class Spread(Expression):
    """The value repeated, undivided, on each finer interval that it covers."""

    operand: Expression
    to_grain: Grain

    def __post_init__(self) -> None:
        self.attributes, self.grain = self.operand.attributes, Grain(self.to_grain)
        if finest(self.grain, self.operand.grain) is not self.grain:
            raise DeclarationError(f"{self.operand.grain} values cannot be spread to {self.grain}: use sum_to().")

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(eq=False, repr=False)
class Relabel(Expression):
    """The same rows, with attributes renamed (old to new) or added with a fixed code."""

    operand: Expression
    renamed: dict[str, str]
    added: dict[str, str]

    def __post_init__(self) -> None:
        _require_attributes(self.operand, list(self.renamed))
        names = [*(self.renamed.get(name, name) for name in self.operand.attributes), *self.added]
        self.attributes, self.grain = in_order(names), self.operand.grain
        if len(names) != len(self.attributes):
            raise DeclarationError(f"Relabelling would give an attribute twice: {', '.join(names)}.")

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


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
    # May be kept once for all dates, in the standing folder.
    standing: bool = False
    aliases: tuple[str, ...] = ()
    # The input or stand-in that it derives.
    replaces: Determinant | None = None
    # The file and line of its declaration.
    origin: str = ""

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


def lift(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else constant(operand)


def constant(number: int | Decimal) -> Expression:
    if isinstance(number, bool):
        raise DeclarationError("== and != do not compare values. Use equals() or differs_from().")
    if not isinstance(number, int | Decimal) or not Decimal(number).is_finite() or _places(number) > _PLACES:
        raise DeclarationError(
            f'{number!r} is not exact: write a constant as an int, or as Decimal("0.25") with up to {_PLACES} places.'
        )
    return Constant(Decimal(number))


def _places(number: int | Decimal) -> int:
    return -int(Decimal(number).as_tuple().exponent)


def _codes(attribute: str, given: str | Sequence[str]) -> tuple[str, ...]:
    """As they are kept, since in any other case they would match nothing."""
    codes = sorted(given) if isinstance(given, set) else given if isinstance(given, list | tuple) else [given]
    for code in codes:
        require_text(**{attribute: code})
    return tuple(canonical(attribute, str(code)) for code in codes)


def minimum(*terms: Operand) -> Expression:
    return Combine("min", tuple(map(lift, terms)))


def maximum(*terms: Operand) -> Expression:
    return Combine("max", tuple(map(lift, terms)))


def when(condition: Expression, then: Operand, otherwise: Operand) -> Expression:
    return Combine("when", (lift(condition), lift(then), lift(otherwise)))


def trade_date_before(day: date) -> Expression:
    require_dates(day=day)
    return RunFact("trade_date <", day.isoformat())


def run_type_is(run_type: str) -> Expression:
    return RunFact("run_type =", run_type.strip().upper())


def _require_attributes(expression: Expression, names: Sequence[str], advice: str = "") -> None:
    if missing := [name for name in names if name not in expression.attributes]:
        subject = ", ".join(determinant.name for determinant in expression.determinants())
        advice = advice or did_you_mean(missing[0], expression.attributes) or " Sum it away from the other term first."
        raise DeclarationError(
            f"The term over {subject} has no attribute {', '.join(map(str, missing))}. It has "
            f"{', '.join(expression.attributes) or 'none'}.{advice}"
        )
