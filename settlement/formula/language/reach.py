"""How far back formulas reach: which values of which earlier dates a run reads."""

from collections.abc import Iterable, Iterator
from math import ceil

from settlement.formula.language import operators as op
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.trade_day import Grain, TradeDay

_LONGEST_DAY = 25 * 60

# For each determinant or fact, how many minutes at the end of the day are read.
Reach = dict[Determinant | op.RunFact, int]


def terms_across_dates(expressions: Iterable[Expression]) -> Iterator[Expression]:
    return (t for each in expressions for t in each.terms_within if isinstance(t, op.Previous | op.MonthToDate))


def reach_of(expressions: Iterable[Expression], day: TradeDay) -> dict[TradeDay, Reach]:
    """Earliest first."""
    found: dict[TradeDay, Reach] = {}
    pending = [(term, day, _LONGEST_DAY) for term in terms_across_dates(expressions)]
    seen = set(pending)
    for node, on, minutes in pending:
        if isinstance(node, Determinant | op.RunFact) and on != day:
            reach = found.setdefault(on, {})
            reach[node] = max(minutes, reach.get(node, 0))
        further = [each for each in _needed_by(node, on, minutes) if each not in seen]
        seen.update(further)
        pending += further
    return dict(sorted(found.items(), key=lambda item: item[0].date))


def last_slots(minutes: int, grain: Grain, day: TradeDay) -> int:
    return min(ceil(minutes / _minutes_in(grain)), day.slots(grain))


def _minutes_in(grain: Grain) -> int:
    return 60 // grain.per_hour if grain.per_hour else _LONGEST_DAY


def _needed_by(node: Expression, day: TradeDay, minutes: int) -> list[tuple[Expression, TradeDay, int]]:
    period, slots = _minutes_in(node.grain), last_slots(minutes, node.grain, day)
    match node:
        case Determinant(formula=Expression() as formula, unlisted=Unlisted.VALUE):
            return [(formula, day, minutes)]
        case op.Previous():
            within = [(node.operand, day, (slots + 1) * period)] if node.grain.per_hour else []
            reaches_midnight = slots == day.slots(node.grain)
            return [*within, (node.operand, day.before, period)] if reaches_midnight else within
        case op.MonthToDate():
            return [(node.operand, each, _LONGEST_DAY) for each in day.month_so_far]
        case op.SumWhile():
            return [(operand, day, _LONGEST_DAY) for operand in node.operands]
    return [(operand, day, slots * period) for operand in node.operands]
