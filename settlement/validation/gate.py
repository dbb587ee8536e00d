"""Applies the suites of one stage, and turns what fails into findings."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import polars as pl

from settlement.errors import UsageError
from settlement.findings import MAX_SAMPLE_ROWS, Finding, Severity
from settlement.formula.evaluation.citing import describe_samples, distinct_resources, resources_of, sample_rows
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.versions.catalog import Catalog
from settlement.shipped import shipped_folder
from settlement.validation.batch import ValidationBatch
from settlement.validation.tables import (
    GAP_COLUMNS,
    UNCOVERED,
    Subject,
    as_columns,
    summarise,
    telling_value,
    with_uncovered,
)

INPUTS, OUTPUTS = "inputs", "outputs"
SEVERITIES = {"critical": Severity.ERROR, "warning": Severity.WARNING, "info": Severity.INFO}
_SELECTORS = ("determinants", "units", "residuals")
_OTHER_RESIDUALS = "*"


def suites_under(folder: Path) -> dict[str, str]:
    """The text of each suite, by its path: `inputs/flags.json`."""
    paths = sorted(folder.rglob("*.json"))
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8-sig", errors="replace") for path in paths}


@cache
def _shipped_suites() -> dict[str, str]:
    return suites_under(shipped_folder("expectations"))


def with_shipped(site_suites: Mapping[str, str]) -> dict[str, str]:
    """A site's suite replaces a shipped one of the same path."""
    return _shipped_suites() | dict(site_suites)


def check_name_of(expectation: Mapping[str, Any]) -> str:
    return str((expectation.get("meta") or {}).get("check_name") or expectation["type"])


@dataclass
class Gate:
    names: Catalog
    worksheet: Worksheet
    site_suites: Mapping[str, str]
    # Gives findings the severity that the site wants.
    judge: Callable[[list[Finding]], list[Finding]]
    residuals: Sequence[Subject] = ()
    # Residuals that rest on a supplied or overridden value, and so need not be zero.
    excused: Collection[str] = ()
    _faults: list[Finding] = field(default_factory=list)

    def check(self, stage: str, batch: ValidationBatch) -> Future[list[Finding]]:
        suites = self._load(stage)
        named = {name for suite in suites.values() for name in suite["meta"].get("residuals", [])}
        summary_of = cache(summarise)
        subjects = {residual.name: residual for residual in self.residuals}
        tables = {}
        for path, suite in suites.items():
            try:
                chosen = [subjects.setdefault(each.name, each) for each in self._chosen(suite["meta"], stage, named)]
                if not (chosen := [subject for subject in chosen if subject.block.count]):
                    continue
                table = pl.concat(map(summary_of, chosen), how="diagonal")
                if UNCOVERED in json.dumps(suite):
                    table = with_uncovered(table, [subject.block for subject in chosen])
                if (table := _filtered(table, suite["meta"])).height:
                    tables[path] = table
            except (UsageError, TypeError, AttributeError, pl.exceptions.PolarsError) as problem:
                self._crashed(path, str(problem))
        requests = [(suites[path], as_columns(table, suites[path])) for path, table in tables.items()]
        return batch.add(requests, partial(self._verdict, tables, subjects))

    def _verdict(
        self, tables: Mapping[str, pl.DataFrame], subjects: Mapping[str, Subject], answers: Sequence[Any]
    ) -> list[Finding]:
        findings = []
        for (path, table), answer in zip(tables.items(), answers, strict=True):
            results = [{"crash": answer}] if isinstance(answer, str) else answer
            for result in results:
                if result["crash"]:
                    self._crashed(path, result["crash"])
                elif not result["success"]:
                    findings += self._findings(path, result, table, subjects)
        return self.judge(self._faults + findings)

    def _load(self, stage: str) -> dict[str, dict[str, Any]]:
        suites = {}
        for path, text in with_shipped(self.site_suites).items():
            try:
                if not path.startswith((f"{INPUTS}/", f"{OUTPUTS}/")):
                    raise ValueError(f"it is in neither {INPUTS}/ nor {OUTPUTS}/")
                if path.startswith(f"{stage}/"):
                    suite = json.loads(text)
                    if not any(key in suite["meta"] for key in _SELECTORS):
                        raise ValueError(f"its meta has none of {', '.join(_SELECTORS)}")
                    suites[path] = {
                        "name": path,
                        "meta": dict(suite["meta"]),
                        "expectations": list(suite["expectations"]),
                        "suite_parameters": dict(suite.get("suite_parameters") or {}),
                    }
            except (ValueError, KeyError, TypeError) as problem:
                self._crashed(path, f"{type(problem).__name__}: {problem}")
        return suites

    def _chosen(self, meta: Mapping[str, Any], stage: str, named_residuals: set[str]) -> list[Subject]:
        # A name that only another version of a calculation has is no mistake.
        listed = [
            name for name in meta.get("determinants", []) if self.names.find(name) or name not in self.names.on_any_date
        ]
        determinants = [self.names[name] for name in listed]
        determinants += [d for d in self.names if d.unit in meta.get("units", [])]
        wanted, extracts = meta.get("residuals", []), self.worksheet.extracts
        subjects = [
            Subject(d.name, self.worksheet.block(d), d, in_blocks=d.name in extracts and extracts[d.name].in_blocks)
            for d in dict.fromkeys(determinants)
            if stage == OUTPUTS or self.worksheet.is_read(d)
        ]
        unnamed = {each.name for each in self.residuals} - named_residuals if _OTHER_RESIDUALS in wanted else set()
        return subjects + [each for each in self.residuals if each.name in wanted or each.name in unnamed]

    def _crashed(self, path: str, cause: str) -> None:
        message = (
            f"The suite {path} could not be applied, so the data is unchecked: {cause.strip()[:500]} Repair the suite."
        )
        self._faults.append(Finding(Severity.FAULT, "check_crashed", message))

    def _findings(
        self, path: str, result: dict[str, Any], table: pl.DataFrame, subjects: Mapping[str, Subject]
    ) -> list[Finding]:
        severity = SEVERITIES[result["severity"]]
        check_name = check_name_of(result)
        description = result["description"] or f"{result['type']} fails on {result['column']} in {path}."
        description = f"{description} {result['meta'].get('remedy', '')}".rstrip()
        if not result["rows"]:
            return [Finding(severity, check_name, f"{description} Observed: {result['observed'][:200]}.")]
        findings = []
        for failed in (
            own[rows]
            for own in table[result["rows"]].partition_by("name")
            for rows in self.worksheet.reported_together(check_name, resources_of(own))
        ):
            subject = subjects[failed["name"][0]]
            samples = [self._sample(subject, row, result["column"]) for row in failed.head(MAX_SAMPLE_ROWS).to_dicts()]
            message = f"{subject.name}: {description} {describe_samples(samples, failed.height, 'series')}"
            given = severity
            if subject.name in self.excused and severity is Severity.ERROR:
                given = Severity.WARNING
                message += " This is allowed because it rests on a supplied or overridden value."
            findings.append(Finding(given, check_name, message, samples, distinct_resources(failed)))
        return findings

    def _sample(self, subject: Subject, summary: Mapping[str, Any], column: str | None) -> dict[str, Any]:
        sample = sample_rows(self.worksheet, telling_value(subject.block, summary, column), subject.expression)[0]
        return sample | {column: summary[column]} if column in GAP_COLUMNS else sample


def _filtered(table: pl.DataFrame, meta: Mapping[str, Any]) -> pl.DataFrame:
    for attribute, codes in meta.get("where", {}).items():
        table = table.filter(pl.col(attribute).is_in(codes))
    return table
