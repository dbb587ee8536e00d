"""Joins the versions of one trade date, so that each name in a formula stands for the determinant then in force."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from graphlib import CycleError, TopologicalSorter
from typing import Any

from settlement.findings import Severity
from settlement.formula.authoring import DeclarationError
from settlement.formula.language.calculation import Calculation, Check, Residual, StatementLine
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression
from settlement.formula.trade_day import DAILY
from settlement.formula.versions.timelines import described, version_on


def link(timelines: Mapping[str, Sequence[Calculation]], day: date) -> list[Calculation]:
    """A calculation that is not in force stays if it fits, so that a run can say which extracts it leaves unbilled."""
    chosen = [version_on(versions, day) for versions in timelines.values()]
    in_force = [each for each in chosen if each.applies_on(day)]
    _require_one_biller(in_force)
    resting = _that_fit([each for each in chosen if each not in in_force], in_force)
    declared = _by_name(in_force + resting)
    for calculation in in_force:
        _take_over_inputs(calculation, declared, {each.key for each in in_force + resting})
    binder = _Binder(declared)
    used = {operand.name for each in in_force for operand in each.operands()}
    linked = [binder.calculation(each, timelines[each.key]) for each in in_force + resting]
    for each in linked[len(in_force) :]:
        each.determinants = [d for d in each.determinants if d.formula is not None or d.name not in used]
    return linked


def _require_one_biller(calculations: Sequence[Calculation]) -> None:
    billers: dict[str, Calculation] = {}
    for each in calculations:
        if each.charge_code and (other := billers.setdefault(each.charge_code, each)) is not each:
            raise DeclarationError(
                f"Charge code {each.charge_code} would be billed by {described(other)}, and by {described(each)}. "
                "Give them dates that do not overlap, or different charge codes."
            )


def _that_fit(resting: Sequence[Calculation], in_force: Sequence[Calculation]) -> list[Calculation]:
    """Without what they derive for others, and without those whose names or operands belong to other dates."""
    taken = {d.name.lower() for each in in_force for d in each.determinants if not _is_anothers(d)}
    kept = []
    for calculation in resting:
        own = [d for d in calculation.determinants if not _is_anothers(d)]
        if taken.isdisjoint(names := {d.name.lower() for d in own}):
            taken |= names
            own = [d if d.formula is None else replace(d, in_force=False) for d in own]
            kept.append(calculation.copied(determinants=own))
    while True:
        known = {d.name: d for each in (*kept, *in_force) for d in each.determinants}
        fitting = [
            each
            for each in kept
            if all(d.name in known and not known[d.name].difference_from(d) for d in each.operands())
        ]
        if len(fitting) == len(kept):
            return kept
        kept = fitting


def _is_anothers(determinant: Determinant) -> bool:
    return determinant.replaces is not None and determinant.replaces.calculation != determinant.calculation


def _by_name(calculations: Sequence[Calculation]) -> dict[str, Determinant]:
    declared: dict[str, Determinant] = {}
    derived: dict[str, Determinant] = {}
    for each in (each for calculation in calculations for each in calculation.determinants):
        other = (derived if _is_anothers(each) else declared).setdefault(each.name, each)
        if other is not each:
            raise each.clash_with(other)
    for name in derived.keys() & declared.keys():
        if not declared[name].takes_extract:
            raise declared[name].clash_with(derived[name])
        _require_fit(derived[name], declared[name])
    return declared | derived


def _require_fit(used: Determinant, in_force: Determinant) -> None:
    if used.difference_from(in_force) or used.unit != in_force.unit:
        raise DeclarationError(
            f"{in_force.origin}: {in_force.name} differs in attributes, grain or unit from that of {used.origin}, for "
            "which other formulas were written. Keep them the same, or give it a new name."
        )


def _take_over_inputs(calculation: Calculation, declared: dict[str, Determinant], keys: set[str]) -> None:
    """An input stays as long as a calculation reads it, even if the version that declared it has ended."""
    for operand in calculation.operands():
        if operand.name in declared:
            continue
        if operand.formula is not None:
            raise DeclarationError(
                f"Nothing calculates {operand.name} ({operand.origin}) on some dates of {described(calculation)}, "
                f"which uses it. Declare it in each version of {operand.calculation}, or change the dates."
            )
        declared[operand.name] = (
            operand if operand.calculation in keys else replace(operand, calculation=calculation.key)
        )


class _Binder:
    """Copies only what changes, so that terms which formulas share stay shared."""

    def __init__(self, declared: Mapping[str, Determinant]) -> None:
        self._declared = declared
        self._bound: dict[Any, Any] = {}
        uses = {name: [] if d.formula is None else [*d.formula.determinants()] for name, d in declared.items()}
        try:
            order = list(TopologicalSorter({name: [d.name for d in uses[name]] for name in uses}).static_order())
        except CycleError as cycle:
            steps = ", which needs ".join(f"{name} ({declared[name].origin})" for name in reversed(cycle.args[1]))
            raise DeclarationError(f"A formula needs its own result: {steps}. Change one of them.") from None
        self._position = {name: position for position, name in enumerate(order)}
        for name in order:
            self._bound[name] = self._with_bound_fields(declared[name], ["formula"])

    def calculation(self, calculation: Calculation, versions: Sequence[Calculation]) -> Calculation:
        own = [d for d in calculation.determinants if self._declared[d.name] is d]
        # A revision may have given an early determinant a formula that uses a later one.
        if any(d is not self._bound[d.name] for d in own):
            own.sort(key=lambda d: self._position[d.name])
        replaced = [d for d in calculation.determinants if d not in own and d.formula is not None]
        others = {d.name: d for each in versions for d in each.determinants if d.formula is None}
        idle = {name: d for name, d in others.items() if name not in self._bound}
        self._bound |= idle
        return calculation.copied(
            determinants=[self._bound[d.name] for d in own],
            checks=list(map(self._bind, [*calculation.checks, *map(self._check_of_stand_in, replaced)])),
            residuals=list(map(self._bind, calculation.residuals)),
            statement_lines=list(map(self._bind, calculation.statement_lines)),
            work={self._bind(source): self._bind(supplied) for source, supplied in calculation.work.items()},
            idle_inputs=tuple(idle.values()),
        )

    def _check_of_stand_in(self, stand_in: Determinant) -> Check:
        assert stand_in.formula is not None
        message = (
            f"{self._declared[stand_in.name].calculation} derives {stand_in.name} and gave no rows, though the formula "
            "that it replaces has some. They are not billed."
        )
        rows = stand_in.formula.nonzero().unless(stand_in.any_by(grain=DAILY))
        return Check(
            "nothing_derived", Severity.WARNING, rows, message, remedy="Check that its extracts were delivered."
        )

    def _bind(self, value: Any) -> Any:
        if isinstance(value, Determinant):
            # One that only says when a check applies may be of a version that is not in force.
            in_force = self._bound.get(value.name, value)
            _require_fit(value, in_force)
            return in_force
        if isinstance(value, tuple):
            return tuple(map(self._bind, value))
        if not isinstance(value, Expression | Check | Residual | StatementLine):
            return value
        if value not in self._bound:
            self._bound[value] = self._with_bound_fields(value, [each.name for each in fields(value) if each.init])
        return self._bound[value]

    def _with_bound_fields(self, node: Any, names: Sequence[str]) -> Any:
        changed = {name: new for name in names if (new := self._bind(getattr(node, name))) != getattr(node, name)}
        return replace(node, **changed) if changed else node
