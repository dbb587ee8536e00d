"""The operators of a formula. Each infers its attributes and grain, and states its rule for absent rows."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from settlement.formula.attributes import in_order
from settlement.formula.authoring import DeclarationError
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.trade_day import DAILY, Grain, finest

RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


class _LikeItsOperand(Expression):
    operand: Expression

    def __post_init__(self) -> None:
        self.attributes, self.grain, self.unlisted = self.operand.attributes, self.operand.grain, self.operand.unlisted

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.operand,)


@dataclass(eq=False, repr=False)
class Constant(Expression):
    value: Decimal


@dataclass(eq=False, repr=False)
class RunFact(Expression):
    """A number that the run's date or type gives. `facts.py` has each."""

    fact: str
    argument: str = ""
    per: Grain = DAILY

    def __post_init__(self) -> None:
        self.grain = Grain(self.per)


@dataclass(eq=False, repr=False)
class Unary(_LikeItsOperand):
    """Acts on each row alone. `nonzero`, `positive` and `negative` keep only such rows."""

    operator: str
    operand: Expression

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.operator == "exists":
            self.unlisted = Unlisted.ZERO


@dataclass(eq=False, repr=False)
class Round(_LikeItsOperand):
    operand: Expression
    places: int


@dataclass(eq=False, repr=False)
class Combine(Expression):
    """Sums, differences, min, max, comparisons (1 or 0), `first_of` and `when`.

    There is a row wherever a term has one, and a coarser term gives a row to every interval that it covers. An absent
    term counts as zero, except that `first_of` passes over it and `when` gives no row for an absent branch. A term with
    fewer attributes is looked up and brings no rows; a sum or difference takes none, since it would lose or repeat it.
    """

    operator: str
    terms: tuple[Expression, ...]
    # The file and line of a sum or difference.
    origin: str = ""

    def __post_init__(self) -> None:
        widest = max(self.terms, key=lambda term: len(term.attributes))
        self.attributes, self.grain = widest.attributes, finest(*(term.grain for term in self.terms))
        for term in self.terms:
            widest.require_attributes(term.attributes)
            if self.operator in ("+", "-") and not term.is_scalar:
                term.require_attributes(self.attributes, " Sum the wider side first, or use minus_matching().")
        self.unlisted = self._unlisted()

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.terms

    @cached_property
    def terms_with_rows(self) -> list[Expression]:
        return [t for t in self.terms if t.attributes == self.attributes and (self.is_scalar or not t.is_scalar)]

    def _unlisted(self) -> Unlisted:
        worth = list(map(self._worth_beyond_rows, self.terms))
        if self.operator == "when":
            condition, then, otherwise = worth
            return max(then, otherwise) if condition is Unlisted.VALUE else otherwise
        if self.operator == "first_of":
            return max(self.terms[0].unlisted, worth[1])
        if not any(term.unlisted for term in self.terms_with_rows):
            return Unlisted.ZERO if self.operator in RELATIONS else Unlisted.NOTHING
        if self.operator not in RELATIONS:
            return max(worth)
        if any(w is Unlisted.VALUE and not isinstance(t, Constant) for t, w in zip(self.terms, worth, strict=True)):
            return Unlisted.VALUE
        holds = RELATIONS[self.operator](*(term.value if isinstance(term, Constant) else 0 for term in self.terms))
        return Unlisted.VALUE if holds else Unlisted.ZERO

    def _worth_beyond_rows(self, term: Expression) -> Unlisted:
        if term in self.terms_with_rows:
            return term.unlisted
        return Unlisted.ZERO if isinstance(term, Constant) and not term.value else Unlisted.VALUE


@dataclass(eq=False, repr=False)
class Product(Expression):
    """Joins on shared attributes, and has a row where both sides do. A quotient has none where the divisor is zero."""

    operator: str
    left: Expression
    right: Expression

    def __post_init__(self) -> None:
        self.attributes = in_order(self.left.attributes + self.right.attributes)
        self.grain = finest(self.left.grain, self.right.grain)
        self.unlisted = max(self.left.unlisted, self.right.unlisted)
        widest = [side for side in self.operands if side.attributes == self.attributes and not side.is_scalar]
        if any(side.unlisted is not Unlisted.VALUE for side in widest):
            # The product has a row wherever that side has one and the other is not zero.
            self.unlisted = min(self.unlisted, Unlisted.ZERO)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.left, self.right


@dataclass(eq=False, repr=False)
class Lookup(Expression):
    """The operand's value, zero if absent, on exactly the rows of `driver`; or the driver's value less that."""

    operand: Expression
    driver: Expression
    subtract: bool = False
    origin: str = ""

    def __post_init__(self) -> None:
        self.driver.require_attributes(self.operand.attributes)
        self.attributes, self.grain = self.driver.attributes, finest(self.operand.grain, self.driver.grain)
        if self.subtract and self.driver.unlisted is Unlisted.VALUE:
            self.unlisted = Unlisted.VALUE

    @property
    def operands(self) -> tuple[Expression, ...]:
        return (self.driver, self.operand) if self.subtract else (self.operand, self.driver)


@dataclass(eq=False, repr=False)
class Keep(_LikeItsOperand):
    """The rows for which the condition holds, or does not. An absent or zero condition does not hold."""

    operand: Expression
    condition: Expression
    wanted: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self.operand.require_attributes(self.condition.attributes)
        self.grain = finest(self.operand.grain, self.condition.grain)

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.operand, self.condition


@dataclass(eq=False, repr=False)
class Where(_LikeItsOperand):
    """The series whose attribute is, or is not, one of the codes."""

    operand: Expression
    attribute: str
    codes: tuple[str, ...]
    wanted: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self.operand.require_attributes([self.attribute])


@dataclass(eq=False, repr=False)
class Aggregate(_LikeItsOperand):
    """`sum`, `min`, `max` or `any` of the rows that there are. A group with none has no row."""

    operator: str
    operand: Expression
    kept: tuple[str, ...]
    to_grain: Grain

    def __post_init__(self) -> None:
        self.operand.require_attributes(self.kept)
        self.attributes, self.grain = in_order(self.kept), Grain(self.to_grain)
        self.unlisted = Unlisted.ZERO if self.operator == "any" else self.operand.unlisted
        if finest(self.grain, self.operand.grain) is not self.operand.grain:
            raise DeclarationError(f"{self.operand.grain} values cannot be summed to {self.grain}: use spread_to().")


@dataclass(eq=False, repr=False)
class Spread(_LikeItsOperand):
    """The value repeated, undivided, on each finer interval that it covers."""

    operand: Expression
    to_grain: Grain

    def __post_init__(self) -> None:
        super().__post_init__()
        self.grain = Grain(self.to_grain)
        if finest(self.grain, self.operand.grain) is not self.grain:
            raise DeclarationError(f"{self.operand.grain} values cannot be spread to {self.grain}: use sum_to().")


@dataclass(eq=False, repr=False)
class Relabel(_LikeItsOperand):
    """The same rows, with attributes renamed (old to new) or added with a fixed code."""

    operand: Expression
    renamed: dict[str, str]
    added: dict[str, str]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.operand.require_attributes(list(self.renamed))
        names = [*(self.renamed.get(name, name) for name in self.operand.attributes), *self.added]
        self.attributes = in_order(names)
        if len(names) != len(self.attributes):
            raise DeclarationError(f"Relabelling would give an attribute twice: {', '.join(names)}.")


@dataclass(eq=False, repr=False)
class Allocate(Expression):
    """Each total, shared among the weights that agree with it and lie in its period. `allocation.py` has the rule."""

    total: Expression
    weights: Expression
    places: int

    def __post_init__(self) -> None:
        self.attributes = in_order(self.total.attributes + self.weights.attributes)
        self.grain = finest(self.total.grain, self.weights.grain)

    @cached_property
    def sum_of_weights(self) -> Expression:
        shared = [name for name in self.total.attributes if name in self.weights.attributes]
        weights = self.weights if self.weights.grain is self.grain else self.weights.spread_to(self.grain)
        return weights.sum_to(*shared, grain=self.total.grain)

    @property
    def operands(self) -> tuple[Expression, ...]:
        """With the sum, since each part depends on the other parts' weights."""
        return self.total, self.weights, self.sum_of_weights


@dataclass(eq=False, repr=False)
class SumWhile(Expression):
    """On each interval of an unbroken stretch in which the flag is set, the stretch's total, if it has any row."""

    operand: Expression
    flag: Expression
    origin: str = ""

    def __post_init__(self) -> None:
        self.attributes = in_order(self.operand.attributes + self.flag.attributes)
        self.grain = finest(self.operand.grain, self.flag.grain)
        if self.grain is DAILY:
            raise DeclarationError("sum_while() needs intervals, and both of its terms are daily. Use only_if().")

    @property
    def operands(self) -> tuple[Expression, ...]:
        return self.operand, self.flag


@dataclass(eq=False, repr=False)
class Previous(_LikeItsOperand):
    """The value one period earlier. That of the day's first period is the previous date's last."""

    operand: Expression


@dataclass(eq=False, repr=False)
class MonthToDate(_LikeItsOperand):
    """A daily value, summed over this date and the month's earlier ones. It has a row where any of them does."""

    operand: Expression

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.grain is not DAILY:
            raise DeclarationError(
                f"month_to_date() takes a daily value, and this is {self.grain}. Write sum_to(..., grain=DAILY) first."
            )
