"""One formula's arithmetic for one value, written out, with the operands that it meets."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from settlement.audit.lineage import carried_down
from settlement.formula.block import ANCHOR, Block
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.evaluation.periods import stretches
from settlement.formula.language import operators as op
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression
from settlement.formula.numbers import exact_sum
from settlement.formula.trade_day import TradeDay

Key = tuple[tuple[str, str], ...]
# The arithmetic as text and numbers in turn, so that it can be written to any precision.
Worked = list[str | Decimal | None]


@dataclass(frozen=True)
class Cell:
    key: Key
    slot: int
    day: TradeDay

    @property
    def series(self) -> pl.DataFrame:
        return pl.DataFrame({ANCHOR: [0], **{name: [code] for name, code in self.key}}).cast({ANCHOR: pl.UInt8})


class Use(NamedTuple):
    """Of an operand."""

    value: Decimal | None
    leads: bool
    is_condition: bool


class BlockCells:
    """A block, read one cell at a time."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.keys = [tuple(zip(block.attributes, row[1:], strict=True)) for row in block.series.iter_rows()]
        self._rows = {key: row for row, key in enumerate(self.keys)}

    def position(self, cell: Cell) -> int | None:
        row = self._rows.get(cell.key)
        return None if row is None else row * self.block.slots + cell.slot

    def at(self, cell: Cell) -> Decimal | None:
        position = self.position(cell)
        return None if position is None else self.block.values[position]

    def biggest(self, cells: Any, count: int, order: str = "sum") -> tuple[list[tuple[Cell, Decimal]], int, Decimal]:
        """The cells that matter most to a sum, min or max, and the number and total of the others."""
        table = pl.DataFrame({"cell": cells, "value": self.block.values.gather(cells)}).drop_nulls()
        rank = {"min": pl.col("value"), "max": -pl.col("value")}.get(order, -pl.col("value").abs())
        table = table.sort(rank, "cell")
        slots = self.block.slots
        shown = [
            (Cell(self.keys[cell // slots], cell % slots, self.block.day), value)
            for cell, value in table.head(count).iter_rows()
        ]
        return shown, table.height - len(shown), Decimal(table["value"].slice(count).sum() or 0)


class Terms:
    """The terms of a formula, on the run's date and on those that it reads."""

    def __init__(self, evaluate: Evaluator) -> None:
        self._evaluate = evaluate
        self.values = cache(lambda term, day: BlockCells(evaluate.on(day)(term)))

    def at(self, term: Expression, cell: Cell) -> Decimal | None:
        value: Decimal | None = self.values(term, cell.day).at(cell)
        if value is None and self._evaluate.goes_beyond_rows(term):
            value = self.series_of(term, cell, term).values[cell.slot]
        return value

    def series_of(self, term: Expression, cell: Cell, node: Expression) -> Block:
        """What `node` takes from the term, in the series of one of its own cells."""
        return self._evaluate.on(cell.day).looked_up(term, cell.series, node.grain)


@dataclass
class Walk:
    """Goes through one formula for one cell."""

    terms: Terms
    contributors: int
    operands: dict[tuple[Determinant, Cell], Use] = field(default_factory=dict)
    remainders: list[tuple[int, Decimal]] = field(default_factory=list)

    def work(self, node: Expression, cell: Cell, leading: bool, is_condition: bool) -> Worked:
        value = self.terms.at(node, cell)

        def part(operand: Expression, as_condition: bool = False) -> Worked:
            return self.work(operand, _within(node, operand, cell), leading, is_condition or as_condition)

        match node:
            case Determinant():
                if not is_condition or (node, cell) not in self.operands:
                    self.operands[node, cell] = Use(value, leading, is_condition)
                return [value]
            case op.Previous():
                day = cell.day if cell.slot else cell.day.before
                before = Cell(cell.key, (cell.slot or day.slots(node.grain)) - 1, day)
                return call("previous", [self.work(node.operand, before, leading, is_condition)])
            case op.Constant() | op.RunFact():
                return [value]
            case op.Keep():
                part(node.condition, True)
                return [None] if value is None else part(node.operand)
            case _ if value is None:
                return [None]
            case op.Aggregate():
                return self._aggregate(node, cell, value, leading, is_condition)
            case op.SumWhile():
                part(node.flag, True)
                return self._stretch(node, cell, leading, is_condition)
            case op.MonthToDate():
                days = [replace(cell, day=day) for day in cell.day.month_so_far]
                return self._total(node.operand, days, leading, is_condition)
            case op.Round():
                return call("round", [part(node.operand), [Decimal(node.places)]])
            case op.Allocate():
                total, weight, weights = map(part, node.operands)
                return call("allocate", [_infix("/", [_infix("*", [total, weight]), weights]), [Decimal(node.places)]])
            case op.Lookup(subtract=True):
                return _infix("-", map(part, node.operands))
            case op.Lookup():
                return part(node.operand)
            case op.Unary(operator="exists"):
                part(node.operand, True)
                return [value]
            case op.Unary(operator="-" | "abs"):
                return call(node.operator, [part(node.operand)])
            case op.Combine(operator="when"):
                return call("when", [part(term) for term in node.terms])
            case op.Combine(operator="min" | "max" | "first_of"):
                return call(node.operator, [part(term) for term in node.terms])
            case op.Combine() | op.Product():
                return _infix(node.operator, map(part, node.operands))
        return part(node.operands[0])

    def _aggregate(self, node: op.Aggregate, cell: Cell, value: Decimal, leading: bool, is_condition: bool) -> Worked:
        values = self.terms.values(node.operand, cell.day)
        slots = values.block.slots
        span = slots // cell.day.slots(node.grain)
        wanted = set(cell.key)
        rows = [row for row, key in enumerate(values.keys) if wanted.issubset(key)]
        cells = [row * slots + cell.slot * span + step for row in rows for step in range(span)]
        only_one = is_condition or node.operator == "any"
        shown, others, remainder = values.biggest(cells, 1 if only_one else self.contributors, node.operator)
        parts = [self.work(node.operand, member, leading and at == 0, only_one) for at, (member, _) in enumerate(shown)]
        if node.operator == "any" or not shown:
            return [value]
        if node.operator == "sum":
            return self._sum(parts, 0 if is_condition else others, remainder)
        if shown[0][1] != value:
            # The least or greatest is an absent flag's 0.
            parts.append([None])
        return parts[0] if len(parts) == 1 else call(node.operator, parts)

    def _stretch(self, node: op.SumWhile, cell: Cell, leading: bool, is_condition: bool) -> Worked:
        numbers = stretches(self.terms.series_of(node.flag, cell, node))
        members = (replace(cell, slot=int(slot)) for slot in np.flatnonzero(numbers == numbers[cell.slot]))
        return self._total(node.operand, [_within(node, node.operand, each) for each in members], leading, is_condition)

    def _total(self, term: Expression, cells: list[Cell], leading: bool, is_condition: bool) -> Worked:
        found = [(cell, value) for cell in cells if (value := self.terms.at(term, cell)) is not None]
        found.sort(key=lambda each: each[1].copy_abs(), reverse=True)
        count = 1 if is_condition else self.contributors
        parts = [self.work(term, cell, leading and at == 0, is_condition) for at, (cell, _) in enumerate(found[:count])]
        others = [value for _, value in found[count:]]
        return self._sum(parts, 0 if is_condition else len(others), exact_sum(others))

    def _sum(self, parts: list[Worked], others: int, remainder: Decimal) -> Worked:
        if others:
            self.remainders.append((others, remainder))
            parts = [*parts, [remainder]]
        return parts[0] if len(parts) == 1 else call("sum", parts)


def _within(node: Expression, operand: Expression, cell: Cell) -> Cell:
    """The operand's cell that applies to one of the node's."""
    key = carried_down(node, operand, dict(cell.key))
    slot = cell.slot * cell.day.slots(operand.grain) // cell.day.slots(node.grain)
    return Cell(tuple((name, key[name]) for name in operand.attributes), slot, cell.day)


def _joined(separator: str, parts: list[Worked]) -> Worked:
    return [piece for part in parts for piece in (separator, *part)][1:]


def call(function: str, arguments: list[Worked]) -> Worked:
    return [f"{function}(", *_joined(", ", arguments), ")"]


def _infix(operator: str, sides: Iterable[Worked]) -> Worked:
    return _joined(f" {operator} ", [side if _is_one_term(side) else ["(", *side, ")"] for side in sides])


def _is_one_term(side: Worked) -> bool:
    """Whether it is a number or a single function call, and so needs no brackets."""
    depth = 0
    for piece in side[:-1]:
        if isinstance(piece, str):
            depth += piece.count("(") - piece.count(")")
        if depth == 0:
            return False
    return True
