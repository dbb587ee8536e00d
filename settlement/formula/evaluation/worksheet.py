"""One day's values, filled in calculation by calculation, with each calculation's checks."""

from collections.abc import Callable, Collection, Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from settlement.errors import Refused
from settlement.findings import Finding, error, info, warning
from settlement.formula.block import Block
from settlement.formula.evaluation.allocation import checks_of_allocations
from settlement.formula.evaluation.circumstances import ORDINARY, Circumstances
from settlement.formula.evaluation.citing import finding_of, resources_of
from settlement.formula.evaluation.double_counting import counted_repeatedly
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.extract import Extract
from settlement.formula.language.calculation import Calculation, Check, Supplied
from settlement.formula.language.determinant import Determinant, upstream
from settlement.formula.language.expressions import Expression
from settlement.formula.language.notation import formula_text
from settlement.formula.language.reach import terms_across_dates
from settlement.formula.numbers import LARGEST
from settlement.formula.trade_day import TradeDay


@dataclass
class CalculationResult:
    """What one calculation adds to a run."""

    ran: bool
    findings: list[Finding] = field(default_factory=list)
    blocks: dict[str, Block] = field(default_factory=dict)
    residuals: dict[str, Block] = field(default_factory=dict)


class Worksheet:
    def __init__(
        self,
        day: TradeDay,
        run_type: str,
        extracts: Mapping[str, Extract],
        override: Callable[[Determinant, Block], Block] = lambda _, block: block,
        accepted: Callable[[str], Collection[str]] = lambda _: (),
        circumstances: Circumstances = ORDINARY,
    ) -> None:
        self.day = day
        self.run_type = run_type
        self.extracts = extracts
        self.circumstances = circumstances
        self.calculated: MutableMapping[str, Block] = {}
        self._override = override
        # The resources for which the site accepts a check, by its name.
        self._accepted = accepted
        self._read: dict[str, Block] = {}

    def is_read(self, determinant: Determinant) -> bool:
        """Whether its values come from an extract, as an input's or a supplied predecessor's do."""
        extract = self.extracts.get(determinant.name)
        return determinant.takes_extract and extract is not None and extract.block.count > 0

    def block(self, determinant: Determinant) -> Block:
        name = determinant.name
        if self.is_read(determinant):
            if name not in self._read:
                self._read[name] = self._override(determinant, self.extracts[name].block)
            return self._read[name]
        return self.calculated.get(name) or Block.empty(determinant.attributes, determinant.grain, self.day)

    def evaluator(self) -> Evaluator:
        return Evaluator(self.day, self.run_type, self.block, self.circumstances, self.is_read)

    def calculate(self, calculation: Calculation) -> CalculationResult:
        if reason := self._reason_to_skip(calculation):
            return CalculationResult(ran=False, findings=[reason, *self._idle_extracts(calculation)])
        findings = self._version_findings(calculation) + self._idle_extracts(calculation)
        evaluate = self.evaluator()
        evaluate.last_needed_by = _last_needs(calculation)
        blocks = self.apply_formulas(calculation, evaluate)
        calculated = [each for each in calculation.determinants if each.name in blocks]
        findings += [finding for each in calculated for finding in counted_repeatedly(each, evaluate)]
        for check in (*checks_of_allocations(calculated), *filter(self._applies, calculation.checks)):
            offending = checked_result(evaluate, f"check {check.name}", check.offending)
            if offending.count:
                offending = offending.pruned()
                groups = self.reported_together(check.name, resources_of(offending.series))
                findings += [finding_of(self, check, offending.take(np.array(rows))) for rows in groups]
        residuals = {
            each.name: checked_result(evaluate, f"check {each.name}", each.expression)
            for each in calculation.residuals
            if not self._any_read(each.unless_supplied or ())
        }
        return CalculationResult(ran=True, findings=findings, blocks=blocks, residuals=residuals)

    def reported_together(self, check_name: str, resources: Iterable[str]) -> list[list[int]]:
        """The positions that make each finding. An accepted resource has its own, so that it hides no other."""
        accepted = self._accepted(check_name)
        groups: dict[str, list[int]] = {}
        for position, resource in enumerate(resources):
            groups.setdefault(resource if resource in accepted else "", []).append(position)
        return list(groups.values())

    def apply_formulas(self, calculation: Calculation, evaluate: Evaluator) -> dict[str, Block]:
        blocks = {}
        for determinant in calculation.determinants:
            if determinant.formula is not None and not self.is_read(determinant):
                block = self._override(determinant, checked_result(evaluate, determinant.name, determinant.formula))
                self.calculated[determinant.name] = blocks[determinant.name] = block
        return blocks

    def _reason_to_skip(self, calculation: Calculation) -> Finding | None:
        if not calculation.applies_on(self.day.date):
            message = f"{calculation.title} was skipped: it applies {calculation.dates}."
            if unused := self._delivered(calculation.determinants):
                return warning("not_in_force", f"{message} Its extracts are not billed: {unused}.")
            return info("skipped", message)
        evaluate = self.evaluator()
        sources = [source for source, replaced_by in calculation.work.items() if not self._any_read(replaced_by)]
        # A month's charge is owed even if its last day has nothing.
        work = {each for source in sources for each in source.determinants()}
        sources += [t for t in terms_across_dates(calculation.expressions()) if not work.isdisjoint(upstream(t))]
        if not any(evaluate(source).count for source in sources):
            return info("skipped", f"{calculation.title} was skipped: it has nothing to work on.")
        return None

    def _delivered(self, determinants: Iterable[Determinant]) -> str:
        return ", ".join(each.name for each in determinants if self.is_read(each) and not each.standing)

    def _idle_extracts(self, calculation: Calculation) -> list[Finding]:
        if not (unused := self._delivered(calculation.idle_inputs)):
            return []
        message = f"Only other versions of {calculation.title} than {calculation.version} read {unused}."
        return [warning("not_in_force", f"{message} These extracts are not billed.")]

    def _version_findings(self, calculation: Calculation) -> list[Finding]:
        if not calculation.version_from or self.day.date >= calculation.version_from:
            return []
        message = (
            f"{calculation.title} is calculated by version {calculation.version} of its guide, which took effect on "
            f"{calculation.version_from}. The version in force on {self.day.date} may differ."
        )
        return [warning("guide_version", message)]

    def _any_read(self, supplied: Supplied) -> bool:
        """What a site derives counts as supplied, since the formula or extract that it replaces is not used."""
        listed = supplied if isinstance(supplied, tuple) else (supplied,)
        return any(self.is_read(each) or (each.replaces and self.block(each).count) for each in listed)

    def _applies(self, check: Check) -> bool:
        if self._any_read(check.unless_supplied):
            return False
        return not check.only_if_supplied or self._any_read(check.only_if_supplied)


@lru_cache(maxsize=64)
def _last_needs(calculation: Calculation) -> dict[Expression, list[Expression]]:
    """For each formula, check and residual, the terms that no later one has."""
    formulas = (each.formula for each in calculation.determinants if each.formula is not None)
    checks = (*(each.offending for each in calculation.checks), *(each.expression for each in calculation.residuals))
    needs: dict[Expression, list[Expression]] = {}
    for term, last in {term: each for each in (*formulas, *checks) for term in each.terms_within}.items():
        needs.setdefault(last, []).append(term)
    return needs


def checked_result(evaluate: Evaluator, name: str, expression: Expression) -> Block:
    try:
        return evaluate.result(expression)
    except OverflowError:
        message = (
            f"{name} overflows: {formula_text(expression)} reaches {LARGEST:.0e} or more. "
            "Look for a misplaced decimal point or a wrong unit in its operands."
        )
        raise Refused([error("overflow", message)]) from None
