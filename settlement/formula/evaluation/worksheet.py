"""One day's values, filled in calculation by calculation, with each calculation's checks."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from settlement.errors import Refused
from settlement.findings import MAX_SAMPLE_ROWS, Finding, error, info, warning
from settlement.formula.attributes import CHAIN, CONTRACT, CONTRACT_TYPE, RESOURCE
from settlement.formula.block import Block
from settlement.formula.evaluation.allocation import checks_of_allocations
from settlement.formula.evaluation.circumstances import ORDINARY, Circumstances
from settlement.formula.evaluation.double_counting import counted_repeatedly
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.extract import SHIPPED_PREFIX, Extract
from settlement.formula.language.calculation import Calculation, Check, Supplied
from settlement.formula.language.determinant import Determinant, upstream
from settlement.formula.language.expressions import Expression
from settlement.formula.language.notation import formula_text
from settlement.formula.language.reach import terms_across_dates
from settlement.formula.numbers import EXACT, LARGEST, plain, rounded
from settlement.formula.trade_day import TradeDay
from settlement.formula.wording import in_brief, in_words

PLACEHOLDER = re.compile(r"\{(\w+)\}")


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
                findings += [self._finding(check, offending.take(np.array(rows))) for rows in groups]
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

    def _finding(self, check: Check, offending: Block) -> Finding:
        samples = self.sample_rows(offending, check.offending)
        text = f"{check.message} {check.remedy}".rstrip()
        message = PLACEHOLDER.sub(lambda found: self._filled_in(found[1], check, offending), text)
        message += f" {describe_samples(samples, offending.count)}"
        return Finding(check.severity, check.name, message, samples, distinct_resources(offending.series))

    def _filled_in(self, placeholder: str, check: Check, offending: Block) -> str:
        if placeholder in offending.attributes:
            codes = offending.series[placeholder].unique().sort()
            more = len(codes) - MAX_SAMPLE_ROWS
            return ", ".join(codes.head(MAX_SAMPLE_ROWS)) + (f" and {more:,} more" if more > 0 else "")
        if placeholder == "total":
            return plain(in_brief(rounded(offending.total)))
        gross = offending.with_values(offending.values.abs()).total
        if placeholder == "gross":
            return plain(in_brief(rounded(gross)))
        if placeholder == "dollars" and check.rate is not None:
            rate = self.block(check.rate)
            return f"${rounded(EXACT.multiply(gross, rate.total), 2):,f}" if rate.count else "an unknown amount"
        return f"{{{placeholder}}}"

    def sample_rows(self, block: Block, expression: Expression) -> list[dict[str, Any]]:
        """The first rows of `block`, each with a line of the user's own extracts that `expression` rests on."""
        samples, read = [], list(filter(self.is_read, upstream(expression)))
        for row in block.rows(block.values.is_not_null().arg_true().head(MAX_SAMPLE_ROWS)).iter_rows(named=True):
            sample = {key: value for key, value in row.items() if value not in (None, "") and key != "cell"}
            sample["value"] = plain(rounded(row["value"]))
            # The extract that shares most of the row's attributes says most about it; of equals, the nearest.
            telling = sorted(read, key=lambda d: (-len(sample.keys() & d.attributes), d.standing))
            sources = (self._cite(determinant, block, row) for determinant in telling)
            if source := next(filter(None, sources), None):
                sample["source"] = source
            samples.append(sample)
        return samples

    def _cite(self, determinant: Determinant, block: Block, row: Mapping[str, Any]) -> str | None:
        extract, source, slot = self.extracts[determinant.name], self.block(determinant), row["cell"] % block.slots
        first = slot * source.slots // block.slots
        last = max(first + 1, (slot + 1) * source.slots // block.slots)
        for series in _series_behind(source, {name: row[name] for name in block.attributes}):
            for offset in source.present[series, first:last].nonzero()[0]:
                cell = int(series * source.slots + first + offset)
                if source.values[cell] != extract.block.values[cell]:
                    return f"the override of {determinant.name} in `settlement override list`"
                if not (cited := extract.cite(cell) or "").startswith(SHIPPED_PREFIX):
                    return cited
        return None


@lru_cache(maxsize=64)
def _last_needs(calculation: Calculation) -> dict[Expression, list[Expression]]:
    """For each formula, check and residual, the terms that no later one has."""
    formulas = (each.formula for each in calculation.determinants if each.formula is not None)
    checks = (*(each.offending for each in calculation.checks), *(each.expression for each in calculation.residuals))
    needs: dict[Expression, list[Expression]] = {}
    for term, last in {term: each for each in (*formulas, *checks) for term in each.terms_within}.items():
        needs.setdefault(last, []).append(term)
    return needs


def _series_behind(source: Block, key: Mapping[str, str]) -> list[int]:
    """The series that agree with `key`. A chain's results have its id as their contract, where its extracts do not."""
    found = source.rows_matching(key)
    if not len(found) and key.get(CONTRACT) and CHAIN in source.attributes:
        others = {name: key[name] for name in key.keys() - {CONTRACT, CONTRACT_TYPE}}
        found = source.rows_matching(others | {CHAIN: key[CONTRACT]})
    return list(found)


def resources_of(series: pl.DataFrame) -> list[str]:
    """One for each row, blank where it has none."""
    return series[RESOURCE].fill_null("").to_list() if RESOURCE in series.columns else [""] * series.height


def distinct_resources(series: pl.DataFrame) -> list[str]:
    return sorted(set(resources_of(series)) - {""})


def describe_samples(samples: list[dict[str, Any]], count: int, noun: str = "rows") -> str:
    first = samples[0]
    place, value = in_words(first), plain(in_brief(Decimal(first["value"])))
    sentence = f"For {place}, the value is {value}" if place else f"The value is {value}"
    source = f" (see {first['source']})" if "source" in first else ""
    others = f" It is the first of {count:,} {noun}." if count > 1 else ""
    return f"{sentence}{source}.{others}"


def checked_result(evaluate: Evaluator, name: str, expression: Expression) -> Block:
    try:
        return evaluate.result(expression)
    except OverflowError:
        message = (
            f"{name} overflows: {formula_text(expression)} reaches {LARGEST:.0e} or more. "
            "Look for a misplaced decimal point or a wrong unit in its operands."
        )
        raise Refused([error("overflow", message)]) from None
