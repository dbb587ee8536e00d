"""Why a published value is what it is: its formula with the numbers put in, down to each file and line."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import Any

import polars as pl

from settlement.audit.lineage import bindings, carried_down
from settlement.audit.readings import Delivered, Readings
from settlement.errors import UsageError
from settlement.formula import expressions as ex
from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block, describe_row
from settlement.formula.evaluate import Evaluator
from settlement.formula.extract import SHIPPED_PREFIX
from settlement.formula.notation import formula_text
from settlement.formula.numbers import exact_sum, plain, rounded
from settlement.formula.selection import Selection
from settlement.store.lake import Lake
from settlement.store.stored_run import StoredRun

CONTRIBUTORS = 3
_Key = tuple[tuple[str, str], ...]
# The arithmetic as text and numbers in turn, so that it can be written to any precision.
_Worked = list[str | Decimal | None]


@dataclass(frozen=True)
class _Cell:
    key: _Key
    slot: int


@dataclass
class Explanation:
    determinant: ex.Determinant
    guide: str
    attributes: dict[str, str]
    trade_hour: int | None
    trade_interval: int | None
    exact: Decimal | None
    # calculated, input, supplied, default, override, absent, or total for a selection of several values
    kind: str
    # Whether it decides which rows count, rather than bringing a number.
    is_condition: bool = False
    source: tuple[str, int] | None = None
    delivered: Delivered | None = None
    override: dict[str, Any] | None = None
    worked: _Worked = field(default_factory=list)
    operands: list["Explanation"] = field(default_factory=list)
    # For each large sum, how many values are not listed, and their total.
    remainders: list[tuple[int, Decimal]] = field(default_factory=list)
    shown_above: bool = False

    @property
    def value(self) -> Decimal | None:
        return None if self.exact is None else rounded(self.exact)

    @property
    def selectors(self) -> dict[str, Any]:
        times = {"trade_hour": self.trade_hour, "trade_interval": self.trade_interval}
        return self.attributes | {name: number for name, number in times.items() if number}

    @property
    def formula(self) -> str | None:
        formula = self.determinant.formula
        return formula_text(formula) if self.kind == "calculated" and formula is not None else None

    @property
    def origin(self) -> str:
        """Where a value that is not calculated comes from."""
        if self.override:
            was = self.override["original_value"]
            return (
                f"override {self.override['override_id']} by {self.override['created_by']}, in place of "
                f"{'no value' if was is None else plain(was)}: {self.override['reason']}"
            )
        if self.source:
            prefix = {"default": "shipped default, ", "supplied": "supplied in "}.get(self.kind, "")
            return f"{prefix}{self.source[0]}, line {self.source[1]}"
        return "no row" if self.kind == "absent" else ""

    def worked_text(self, precision: Callable[[Decimal], Decimal] = rounded) -> str:
        return "".join(
            "none" if part is None else part if isinstance(part, str) else plain(precision(part))
            for part in self.worked
        )

    def as_json(self) -> dict[str, Any]:
        return {
            "determinant": self.determinant.name,
            "attributes": {name: text for name, text in self.attributes.items() if text},
            "trade_hour": self.trade_hour,
            "trade_interval": self.trade_interval,
            "value": self.value,
            "exact_value": self.exact,
            "unit": self.determinant.unit,
            "description": self.determinant.description or None,
            "kind": self.kind,
            "is_condition": self.is_condition,
            "guide": self.guide,
            "section": self.determinant.section or None,
            "formula": self.formula,
            "worked": self.worked_text(lambda value: value) or None,
            "source": self.source and {"file": self.source[0], "line": self.source[1]},
            "delivered": self.delivered and self.delivered.as_json(),
            "override": self.override,
            "shown_above": self.shown_above,
            "remainders": [{"count": count, "total": total} for count, total in self.remainders],
            "operands": [operand.as_json() for operand in self.operands],
        }


class _Values:
    """A block, read one cell at a time."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.keys = [tuple(zip(block.attributes, row[1:], strict=True)) for row in block.series.iter_rows()]
        self._rows = {key: row for row, key in enumerate(self.keys)}

    def position(self, cell: _Cell) -> int | None:
        row = self._rows.get(cell.key)
        return None if row is None else row * self.block.slots + cell.slot

    def at(self, cell: _Cell) -> Decimal | None:
        position = self.position(cell)
        return None if position is None else self.block.values[position]

    def biggest(self, cells: Any, count: int, order: str = "sum") -> tuple[list[tuple[_Cell, Decimal]], int, Decimal]:
        """The cells that matter most to a sum, min or max, and the number and total of the others."""
        table = pl.DataFrame({"cell": cells, "value": self.block.values.gather(cells)}).drop_nulls()
        rank = {"min": pl.col("value"), "max": -pl.col("value")}.get(order, -pl.col("value").abs())
        table = table.sort(rank, "cell")
        slots = self.block.slots
        shown = [
            (_Cell(self.keys[cell // slots], cell % slots), value) for cell, value in table.head(count).iter_rows()
        ]
        return shown, table.height - len(shown), Decimal(table["value"].slice(count).sum() or 0)


class Explainer:
    def __init__(self, run: StoredRun, contributors: int = CONTRIBUTORS, lake: Lake | None = None) -> None:
        """With the lake, a reading that was converted is shown as it was delivered too."""
        self._run, self.contributors = run, contributors
        self._readings = Readings(run.record, lake) if lake else None
        self._stored = cache(self._load)
        self._terms = cache(self._evaluate)
        self._extract = cache(lambda d, key: run.extract(d, self._stored(d, key).block, dict(key)))
        self._expanded: set[tuple[ex.Determinant, _Cell]] = set()
        self._overrides = {
            (row["determinant"], frozenset(row["attributes"].items()), row["slot"]): {
                name: row[name] for name in ("override_id", "reason", "created_by", "original_value")
            }
            for row in run.overridden
        }

    def explain(self, name: str, selectors: Mapping[str, str], depth: int | None = None) -> Explanation:
        """Several matching values are explained as their total. With no `depth`, goes all the way."""
        determinant = self._run.catalog[name]
        selection = Selection.of(determinant, selectors)
        values = self._stored(determinant, tuple(selection.attributes.items()))
        shown, others, remainder = values.biggest(selection.cells(values.block), self.contributors)
        levels = -1 if depth is None else depth
        self._expanded.clear()
        if not shown:
            where = f" for {describe_row(selectors)}" if selectors else ""
            raise UsageError(f"Run {self._run.record.run_id} has no value of {determinant.name}{where}.")
        if len(shown) + others == 1:
            return self._cell(determinant, *shown[0], levels, leading=True)
        exact = exact_sum((value for _, value in shown), remainder)
        total = Explanation(
            determinant,
            self._guide(determinant),
            selection.attributes,
            selection.hour,
            selection.interval,
            exact,
            "total",
        )
        terms = [value for _, value in shown] + [remainder] * bool(others)
        total.worked = _call("sum", [[term] for term in terms])
        total.remainders = [(others, remainder)] * bool(others)
        if levels:
            total.operands = [self._cell(determinant, *each, levels - 1, at == 0) for at, each in enumerate(shown)]
        return total

    def _guide(self, determinant: ex.Determinant) -> str:
        calculation = self._run.catalog.calculations[determinant.calculation]
        return f"{calculation.title}, version {calculation.version}"

    def _load(self, determinant: ex.Determinant, key: _Key) -> _Values:
        return _Values(self._run.block(determinant, dict(key)))

    def _evaluate(self, formula: ex.Expression, key: _Key) -> Callable[[ex.Expression], _Values]:
        """The formula's terms, worked out on only those series of its operands that can bear on `key`."""
        needed: dict[ex.Determinant, dict[str, str]] = {}
        for operand, bound in bindings(formula, dict(key)):
            needed[operand] = dict(bound.items() & needed.get(operand, bound).items())

        def block_of(operand: ex.Determinant) -> Block:
            return self._stored(operand, tuple(sorted(needed[operand].items()))).block

        evaluate = Evaluator(self._run.day, self._run.record.run_type, block_of)
        return cache(lambda term: _Values(evaluate(term)))

    def _cell(
        self, determinant: ex.Determinant, cell: _Cell, value: Decimal | None, levels: int, leading: bool
    ) -> Explanation:
        """Sums list several contributors along the leading branch, and only their biggest elsewhere."""
        hour, interval = determinant.grain.hour_and_interval(cell.slot)
        found = Explanation(determinant, self._guide(determinant), dict(cell.key), hour, interval, value, "calculated")
        named = frozenset(pair for pair in cell.key if pair[1])
        if value is None:
            found.kind = "absent"
        elif override := self._overrides.get((determinant.name, named, cell.slot)):
            found.kind, found.override = "override", override
        elif self._run.was_read(determinant):
            key = tuple(sorted(cell.key))
            found.source = self._extract(determinant, key).source(cell.slot)
            if self._readings and found.source:
                found.delivered = self._readings.behind(
                    determinant.name, found.source, found.attributes.get(RESOURCE), cell.slot
                )
            shipped = found.source is not None and found.source[0].startswith(SHIPPED_PREFIX)
            found.kind = "default" if shipped else "supplied" if determinant.suppliable else "input"
        elif (determinant, cell) in self._expanded:
            found.shown_above = True
        elif levels and determinant.formula is not None:
            self._expanded.add((determinant, cell))
            walk = _Walk(self._terms(determinant.formula, cell.key), self.contributors if leading else 1)
            found.worked = walk.work(determinant.formula, cell, leading, False)
            found.remainders = walk.remainders
            for (operand, at), (operand_value, leads, is_condition) in walk.operands.items():
                # A condition is named and valued, but not followed: it brings no energy or money.
                explained = self._cell(operand, at, operand_value, 0 if is_condition else levels - 1, leads)
                explained.is_condition = is_condition
                found.operands.append(explained)
        return found


@dataclass
class _Walk:
    """Goes through one formula for one cell, writing out its arithmetic and noting the operands that it meets."""

    values_of: Callable[[ex.Expression], _Values]
    contributors: int
    operands: dict[tuple[ex.Determinant, _Cell], tuple[Decimal | None, bool, bool]] = field(default_factory=dict)
    remainders: list[tuple[int, Decimal]] = field(default_factory=list)

    def work(self, node: ex.Expression, cell: _Cell, leading: bool, is_condition: bool) -> _Worked:
        value = self.values_of(node).at(cell)

        def part(operand: ex.Expression, as_condition: bool = False) -> _Worked:
            key = carried_down(node, operand, dict(cell.key))
            slot = cell.slot * self.values_of(operand).block.slots // self.values_of(node).block.slots
            within = _Cell(tuple((name, key[name]) for name in operand.attributes), slot)
            return self.work(operand, within, leading, is_condition or as_condition)

        match node:
            case ex.Determinant():
                if not is_condition or (node, cell) not in self.operands:
                    self.operands[node, cell] = (value, leading, is_condition)
                return [value]
            case ex.Constant() | ex.RunFact():
                return [value]
            case ex.Keep():
                part(node.condition, True)
                return [None] if value is None else part(node.operand)
            case _ if value is None:
                return [None]
            case ex.Aggregate():
                return self._aggregate(node, cell, leading, is_condition)
            case ex.Lookup(subtract=True):
                return _infix("-", map(part, node.operands))
            case ex.Lookup():
                return part(node.operand)
            case ex.Unary(operator="exists"):
                part(node.operand, True)
                return [value]
            case ex.Unary(operator="-" | "abs"):
                return _call(node.operator, [part(node.operand)])
            case ex.Combine(operator="when"):
                return _call("when", [part(term) for term in node.terms])
            case ex.Combine(operator="min" | "max" | "first_of"):
                return _call(node.operator, [part(term) for term in node.terms])
            case ex.Combine() | ex.Product():
                return _infix(node.operator, map(part, node.operands))
        return part(node.operands[0])

    def _aggregate(self, node: ex.Aggregate, cell: _Cell, leading: bool, is_condition: bool) -> _Worked:
        values = self.values_of(node.operand)
        slots = values.block.slots
        span = slots // self.values_of(node).block.slots
        wanted = set(cell.key)
        rows = [row for row, key in enumerate(values.keys) if wanted.issubset(key)]
        cells = [row * slots + cell.slot * span + step for row in rows for step in range(span)]
        only_one = is_condition or node.operator == "any"
        shown, others, remainder = values.biggest(cells, 1 if only_one else self.contributors, node.operator)
        parts = [self.work(node.operand, member, leading and at == 0, only_one) for at, (member, _) in enumerate(shown)]
        if node.operator == "any":
            return [Decimal(1)]
        if others and node.operator == "sum" and not is_condition:
            self.remainders.append((others, remainder))
            parts.append([remainder])
        return parts[0] if len(parts) == 1 else _call(node.operator, parts)


def _joined(separator: str, parts: list[_Worked]) -> _Worked:
    return [piece for at, part in enumerate(parts) for piece in ([separator] * bool(at) + part)]


def _call(function: str, arguments: list[_Worked]) -> _Worked:
    return [f"{function}(", *_joined(", ", arguments), ")"]


def _infix(operator: str, sides: Iterable[_Worked]) -> _Worked:
    return _joined(f" {operator} ", [side if _is_one_term(side) else ["(", *side, ")"] for side in sides])


def _is_one_term(side: _Worked) -> bool:
    """Whether it is a number or a single function call, and so needs no brackets."""
    depth = 0
    for piece in side[:-1]:
        if isinstance(piece, str):
            depth += piece.count("(") - piece.count(")")
        if depth == 0:
            return False
    return True
