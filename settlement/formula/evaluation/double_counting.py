"""Finds dollars or energy that a formula adds to finer values, and so counts once in every interval."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from settlement.findings import Finding, warning
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.language import operators as op
from settlement.formula.language.determinant import DOLLARS, FACTOR, FLAG, MWH, RATE, Determinant
from settlement.formula.language.expressions import Expression
from settlement.formula.language.notation import formula_text
from settlement.formula.trade_day import Grain

# The unit of a constant, a flag or a factor.
_NUMBER = ""


class _Repeated(NamedTuple):
    term: Expression
    grain: Grain
    origin: str


def counted_repeatedly(determinant: Determinant, evaluate: Evaluator) -> Iterator[Finding]:
    """Only on a day when it changes the result."""
    assert determinant.formula is not None
    for term, grain, origin in dict.fromkeys(_repeated_terms(determinant.formula, determinant.unit)):
        times, scale = evaluate.day.slots(grain) // evaluate.day.slots(term.grain), _scale(term)
        # `hourly / 12` is shared out among five-minute values. `daily / 24` is not, on a day of 23 or 25 hours.
        if scale is None or abs(scale) * times == 1 or not evaluate(term.nonzero()).count:
            continue
        yield warning(
            "added_across_grains",
            f"{origin}: {determinant.name} adds the {term.grain} {formula_text(term)} to {grain} values, so it is "
            f"counted {times} times. Sum the finer side with sum_to(..., grain={term.grain.name}), or share it out "
            f"with allocate(). If it is meant to repeat, write spread_to({grain.name}).",
        )


def _repeated_terms(node: Expression, unit: str | None) -> Iterator[_Repeated]:
    """`unit` is that of the node, if what it is part of says so."""
    if not any(map(_added_to_finer, node.terms_within)):
        return
    unit = _unit_of(node) or unit
    if unit in (DOLLARS, MWH):
        yield from _added_to_finer(node)
    for operand in node.operands:
        yield from _repeated_terms(operand, unit if operand in _bearing_value(node) else None)


def _added_to_finer(node: Expression) -> list[_Repeated]:
    if not (isinstance(node, op.Combine | op.Lookup | op.SumWhile) and node.origin):
        return []
    coarser = (term for term in _bearing_value(node) if term.grain is not node.grain and not term.is_scalar)
    return [_Repeated(term, node.grain, node.origin) for term in coarser]


def _bearing_value(node: Expression) -> tuple[Expression, ...]:
    """The operands that have the node's own unit."""
    match node:
        case op.Combine(operator="when"):
            return node.terms[1:]
        case op.Combine():
            return () if node.operator in op.RELATIONS else node.terms
        case op.Lookup(subtract=True):
            return node.operands
        case op.Product(operator="/"):
            return (node.left,) if _unit_of(node.right) == _NUMBER else ()
        case op.Product():
            pairs = (node.left, node.right), (node.right, node.left)
            return tuple(side for side, other in pairs if _unit_of(other) == _NUMBER)
        case op.Unary(operator="exists") | op.Aggregate(operator="any"):
            return ()
    return node.operands[:1]


def _unit_of(node: Expression) -> str | None:
    """None if it cannot be told."""
    if isinstance(node, Determinant):
        return _NUMBER if node.unit in (FLAG, FACTOR) else node.unit
    if isinstance(node, op.Product):
        left, right = map(_unit_of, node.operands)
        if right == _NUMBER:
            return left
        if node.operator == "/":
            return None
        if left == _NUMBER:
            return right
        return DOLLARS if {left, right} == {MWH, RATE} else None
    units = list(map(_unit_of, _bearing_value(node)))
    return next(filter(None, units), None if None in units else _NUMBER)


def _scale(node: Expression) -> Fraction | None:
    """The number that the term is multiplied by. None if it is divided by what may be a count of intervals."""
    if isinstance(node, op.Constant):
        return Fraction(node.value)
    if not isinstance(node, op.Product):
        scales = {_scale(term) for term in _bearing_value(node) if not term.is_scalar}
        return scales.pop() if len(scales) == 1 else Fraction(1)
    left, right = map(_scale, node.operands)
    if left is None or not right or (node.operator == "/" and not isinstance(node.right, op.Constant)):
        return None
    return left * right if node.operator == "*" else left / right
