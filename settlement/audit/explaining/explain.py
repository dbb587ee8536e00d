"""Why a published value is what it is: its formula with the numbers put in, down to each file and line."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from settlement.audit.explaining.readings import Delivered, Readings
from settlement.audit.explaining.workings import BlockCells, Cell, Key, Terms, Use, Walk, Worked, call
from settlement.audit.lineage import bindings
from settlement.errors import UsageError
from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.extract import SHIPPED_PREFIX
from settlement.formula.language.determinant import FLAG, Determinant
from settlement.formula.language.expressions import Expression, Unlisted
from settlement.formula.language.notation import formula_text
from settlement.formula.language.selection import Selection
from settlement.formula.numbers import exact_sum, plain, rounded
from settlement.formula.trade_day import TradeDay
from settlement.formula.wording import describe_row, period_of, subject_of
from settlement.store.circumstances import circumstances_of
from settlement.store.lake import Lake
from settlement.store.runs import get_run
from settlement.store.stored_run import StoredRun

CONTRIBUTORS = 3


@dataclass
class Explanation:
    determinant: Determinant
    guide: str
    attributes: dict[str, str]
    trade_hour: int | None
    trade_interval: int | None
    exact: Decimal | None
    # calculated, input, supplied, default, override, absent, or total for a selection of several values
    kind: str
    # Those of the run that has the value. An earlier date may have had none.
    trade_date: date
    run_id: int | None
    # Whether it decides which rows count, rather than bringing a number.
    is_condition: bool = False
    source: tuple[str, int] | None = None
    delivered: Delivered | None = None
    override: dict[str, Any] | None = None
    worked: Worked = field(default_factory=list)
    operands: list["Explanation"] = field(default_factory=list)
    # For each large sum, how many values are not listed, and their total.
    remainders: list[tuple[int, Decimal]] = field(default_factory=list)
    shown_above: bool = False
    is_of_earlier_date: bool = False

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
            of_run = f", of run {self.run_id}" if self.is_of_earlier_date else ""
            return f"{prefix}{self.source[0]}, line {self.source[1]}{of_run}"
        if self.run_id is None:
            return "no run"
        return "no row" if self.kind == "absent" else ""

    @property
    def subject(self) -> str:
        """With the whole period of its reading, such as `SYN_TOWN, hour 17`."""
        if not (self.delivered and self.trade_hour):
            return subject_of(self.selectors)
        day_slots = range(TradeDay(self.trade_date).slots(self.determinant.grain))
        period = period_of(self.determinant.grain, [slot for slot in self.delivered.slots if slot in day_slots])
        return ", ".join(filter(None, (subject_of(self.attributes), period)))

    @property
    def sources(self) -> list["Explanation"]:
        """The quantities and rates under it that were read or overridden: the first that is met of each series."""
        if self.source or self.override:
            return [] if self.determinant.unit == FLAG else [self]
        below = (each for operand in self.operands if not operand.is_condition for each in operand.sources)
        return _first_of_each(below, lambda each: each.determinant)

    @property
    def readings(self) -> list["Explanation"]:
        """Of a total of values that were read, one for each reading, in order of time. An hour's may give twelve."""
        if self.kind != "total" or not all(each.origin for each in self.operands):
            return []
        in_time = sorted(self.operands, key=lambda each: (each.trade_hour or 0, each.trade_interval or 0))
        return _first_of_each(in_time, lambda each: each.subject)

    def worked_text(self, precision: Callable[[Decimal], Decimal] = rounded) -> str:
        return "".join(plain(precision(part)) if isinstance(part, Decimal) else part or "none" for part in self.worked)

    def as_json(self) -> dict[str, Any]:
        return {
            "run_id": self.run_id,
            "trade_date": self.trade_date,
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


def _first_of_each(values: Iterable[Explanation], key: Callable[[Explanation], object]) -> list[Explanation]:
    """One for each series and key."""
    found: dict[object, Explanation] = {}
    for each in values:
        found.setdefault((key(each), *each.attributes.items()), each)
    return list(found.values())


class Explainer:
    def __init__(self, run: StoredRun, contributors: int = CONTRIBUTORS, lake: Lake | None = None) -> None:
        """With the lake, a reading that was converted is shown as it was delivered too."""
        self._run, self.contributors = run, contributors
        self._readings = Readings(run.record, lake) if lake else None
        self._lake, self._circumstances = lake, circumstances_of(run)
        self._of_other_runs: dict[int, Explainer] = {}
        self._is_of_earlier_date = False
        self._stored = cache(self._load)
        self._terms = cache(self._evaluate)
        self._extract = cache(lambda d, key: run.extract(d, self._stored(d, key).block, dict(key)))
        self._expanded: set[tuple[Determinant, Cell]] = set()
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
        self._of_other_runs.clear()
        if not (shown := shown or self._unlisted(determinant, selection, values.block)):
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
            self._run.day.date,
            self._run.record.run_id,
        )
        total.remainders = [(others, remainder)] if others else []
        total.worked = call("sum", [[value] for _, value in (*shown, *total.remainders)])
        if levels:
            total.operands = [self._cell(determinant, *each, levels - 1, at == 0) for at, each in enumerate(shown)]
        return total

    def _unlisted(self, determinant: Determinant, selection: Selection, block: Block) -> list[tuple[Cell, Decimal]]:
        """The one value that is asked for, if other formulas get it although the determinant has no such row."""
        slots, is_one_series = selection.slots(block), len(selection.attributes) == len(determinant.attributes)
        if determinant.unlisted is not Unlisted.VALUE or not is_one_series or len(slots) != 1:
            return []
        cell = Cell(tuple((name, selection.attributes[name]) for name in determinant.attributes), slots[0], block.day)
        value = self._terms(determinant, cell.key).at(determinant, cell)
        return [] if value is None else [(cell, value)]

    def _guide(self, determinant: Determinant) -> str:
        calculation = self._run.catalog.calculations[determinant.calculation]
        return f"{calculation.title}, version {calculation.version}"

    def _load(self, determinant: Determinant, key: Key) -> BlockCells:
        return BlockCells(self._run.block(determinant, dict(key)))

    def _evaluate(self, formula: Expression, key: Key) -> Terms:
        """The formula's terms, worked out on only those series of its operands that can bear on `key`."""
        needed: dict[Determinant, dict[str, str]] = {}
        for operand, bound in bindings(formula, dict(key)):
            needed[operand] = dict(bound.items() & needed.get(operand, bound).items())

        def block_of(operand: Determinant) -> Block:
            return self._stored(operand, tuple(sorted(needed[operand].items()))).block

        run = self._run
        return Terms(Evaluator(run.day, run.record.run_type, block_of, self._circumstances, run.was_read))

    def _cell(
        self, determinant: Determinant, cell: Cell, value: Decimal | None, levels: int, leading: bool
    ) -> Explanation:
        """Sums list several contributors along the leading branch, and only their biggest elsewhere."""
        hour, interval = determinant.grain.hour_and_interval(cell.slot)
        where = dict(cell.key), hour, interval
        run = cell.day.date, self._run.record.run_id
        found = Explanation(determinant, self._guide(determinant), *where, value, "calculated", *run)
        found.is_of_earlier_date = self._is_of_earlier_date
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
            found.kind = "supplied" if determinant.suppliable else "input"
            if found.source and found.source[0].startswith(SHIPPED_PREFIX):
                found.kind = "default"
        elif (determinant, cell) in self._expanded:
            found.shown_above = True
        elif levels and determinant.formula is not None:
            self._expanded.add((determinant, cell))
            walk = Walk(self._terms(determinant.formula, cell.key), self.contributors if leading else 1)
            found.worked = walk.work(determinant.formula, cell, leading, False)
            found.remainders = walk.remainders
            found.operands = [self._operand(*operand, use, levels - 1) for operand, use in walk.operands.items()]
        return found

    def _operand(self, determinant: Determinant, cell: Cell, use: Use, levels: int) -> Explanation:
        # A condition is named and valued, but not followed: it brings no energy or money.
        levels = 0 if use.is_condition else levels
        earlier = None if cell.day == self._run.day else self._circumstances.on(cell.day)
        if earlier and earlier.run_id and (own := earlier.own(determinant)):
            found = self._of_run(earlier.run_id)._cell(own, cell, use.value, levels, use.leads)
        else:
            found = self._cell(determinant, cell, use.value, 0 if earlier else levels, use.leads)
            found.run_id = earlier.run_id if earlier else found.run_id
        found.is_condition = use.is_condition
        return found

    def _of_run(self, run_id: int) -> "Explainer":
        if run_id not in self._of_other_runs:
            run = StoredRun(self._run.session, get_run(self._run.session, run_id))
            self._of_other_runs[run_id] = Explainer(run, self.contributors, self._lake)
            self._of_other_runs[run_id]._is_of_earlier_date = True
        return self._of_other_runs[run_id]
