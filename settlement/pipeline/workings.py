"""The steps from files to checked outputs, and what each leaves for the next. No database is involved."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from upath import UPath

from settlement.billing.overrides import Overrider
from settlement.billing.statements import Line, build_statement, statement_findings
from settlement.calculations import catalog
from settlement.errors import SettlementError, stop_if_blocked
from settlement.findings import Finding, Severity, blocking, error
from settlement.formula.block import Block
from settlement.formula.calculation import Calculation
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.formula.worksheet import Worksheet
from settlement.ingest.sources import discover
from settlement.pipeline import outputs
from settlement.pipeline.inputs import Ingester, capped, coverage_findings
from settlement.pipeline.policy import escalated
from settlement.pipeline.steps import INGEST_STEPS, PUBLISH, VALIDATE_INPUTS, VALIDATE_OUTPUTS, step_graph
from settlement.settings import Settings
from settlement.store.input_files import InputFile
from settlement.store.lake import Lake, from_parquet, to_parquet
from settlement.validation.gate import INPUTS, OUTPUTS, Gate


@dataclass
class StepResult:
    seconds: float = 0
    findings: list[Finding] = field(default_factory=list)
    files: list[InputFile] = field(default_factory=list)
    ran: bool = False
    determinants: list[str] = field(default_factory=list)
    residuals: list[str] = field(default_factory=list)
    overrides: dict[str, list[dict[str, Any]]] = field(default_factory=dict)


class _Blocks(dict[str, Block]):
    """Reads a block that another process calculated when it is first asked for."""

    def __init__(self, workings: "Workings") -> None:
        self._workings = workings
        self.in_lake: set[str] = set()

    def get(self, name: str, default: Any = None) -> Any:
        if name not in self and name in self.in_lake:
            self[name] = self._workings.read_block(name)
        return super().get(name, default)


@dataclass
class Workings:
    settings: Settings
    day: TradeDay
    run_type: str
    folder: str
    site_suites: dict[str, str]
    overrider: Overrider
    lake: Lake | None = None
    # Where in the lake steps leave their results, when they run in different processes.
    hand_over: str | None = None
    results: dict[str, StepResult] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._ingester = Ingester(catalog(), self.day, self.settings.reading, self.lake)
        self._blocks = _Blocks(self)
        for step in self.steps if self.lake and self.hand_over else ():
            if saved := self.lake and self.lake.read_json(f"{self.hand_over}/{step}.json"):
                saved["findings"] = [Finding.from_json(finding) for finding in saved["findings"]]
                saved["files"] = [InputFile.from_json(file) for file in saved["files"]]
                result = self.results[step] = StepResult(**saved)
                self._blocks.in_lake |= {*result.determinants, *result.residuals}
                self.overrider.applied |= result.overrides

    @property
    def steps(self) -> list[str]:
        return [step for step in step_graph(catalog()) if step != PUBLISH]

    def _in_order(self) -> list[StepResult]:
        return [self.results[step] for step in self.steps if step in self.results]

    @property
    def findings(self) -> list[Finding]:
        return capped([finding for result in self._in_order() for finding in result.findings])

    @property
    def files(self) -> list[InputFile]:
        return sorted((file for result in self._in_order() for file in result.files), key=lambda file: file.name)

    @property
    def timings(self) -> dict[str, float]:
        return {step: self.results[step].seconds for step in self.steps if step in self.results}

    @property
    def calculations_run(self) -> list[Calculation]:
        return [each for key, each in catalog().calculations.items() if key in self.results and self.results[key].ran]

    @cached_property
    def _assembled(self) -> tuple[dict[str, Extract], list[Finding]]:
        self.require(*INGEST_STEPS)
        return self._ingester.assemble(self.files)

    @cached_property
    def worksheet(self) -> Worksheet:
        worksheet = Worksheet(self.day, self.run_type, self._assembled[0], self.overrider)
        worksheet.calculated = self._blocks
        # Inputs are overridden now, so that steps on two threads do not both do it.
        for determinant in filter(worksheet.is_read, catalog()):
            worksheet.block(determinant)
        return worksheet

    def require(self, *steps: str) -> None:
        """Keeps a step that a scheduler was made to skip from passing unnoticed."""
        if missing := [step for step in steps if step not in self.results]:
            raise SettlementError(f"These steps of the run have not been carried out: {', '.join(missing)}.")

    def read_block(self, name: str) -> Block:
        content = self.lake and self.lake.read(f"{self.hand_over}/{name}.parquet")
        if not content:
            raise SettlementError(f"The lake has lost this run's {name}. Start a new run.")
        return from_parquet(content, self.day)[0]

    @contextmanager
    def _step(self, step: str) -> Iterator[StepResult]:
        result, started = StepResult(), time.perf_counter()
        yield result
        result.findings = escalated(result.findings, self.settings.validation)
        if self.lake and self.hand_over:
            for name in (*result.determinants, *result.residuals):
                self.lake.write(f"{self.hand_over}/{name}.parquet", to_parquet(self._blocks[name]))
        result.seconds = round(time.perf_counter() - started, 3)
        self.results[step] = result
        # A check that crashed may pass on a retry, so its result is not kept for one.
        if self.lake and self.hand_over and all(each.severity is not Severity.FAULT for each in result.findings):
            self.lake.write_json(f"{self.hand_over}/{step}.json", asdict(result))

    def ingest(self, step: str) -> None:
        """Refuses no file yet, so that the problems of all feeds are reported together."""
        with self._step(step) as result:
            files = discover(UPath(self.folder), self.settings)
            result.files, result.findings = self._ingester.ingest(files, INGEST_STEPS[step])

    def check_files(self, from_history: Sequence[Finding] = ()) -> list[Finding]:
        """The part of validating inputs that needs no suite. Raises what would make going on pointless."""
        findings = self._assembled[1]
        if not blocking(self.findings + findings):
            findings = [*findings, *coverage_findings(catalog(), self.worksheet, self.folder), *from_history]
        stop_if_blocked(capped(self.findings + findings))
        return findings

    def validate_inputs(self, about_files: Sequence[Finding]) -> None:
        with self._step(VALIDATE_INPUTS) as result:
            result.findings = [*about_files, *Gate(catalog(), self.worksheet, self.site_suites).check(INPUTS)]

    def calculate(self, key: str) -> None:
        self.require(*catalog().predecessors[key])
        with self._step(key) as result:
            outcome = self.worksheet.calculate(catalog().calculations[key])
            self._blocks |= outcome.residuals
            result.ran, result.findings, result.overrides = outcome.ran, outcome.findings, dict(self.overrider.applied)
            result.determinants = [name for name, block in outcome.blocks.items() if block.count]
            result.residuals = list(outcome.residuals)

    def statement(self, previous: Sequence[Line]) -> list[Line]:
        return build_statement(self.calculations_run, self.worksheet.block, previous)

    def validate_outputs(self, previous: Sequence[Line] | None) -> None:
        """`previous` is None on a date's first run."""
        self.require(VALIDATE_INPUTS, *catalog().calculations)
        with self._step(VALIDATE_OUTPUTS) as result:
            ran, lines = self.calculations_run, self.statement(previous or [])
            blocks = {name: self._blocks.get(name) for each in self._in_order() for name in each.residuals}
            residuals = [
                *outputs.residual_subjects(catalog(), blocks),
                outputs.statement_residual(ran, self.worksheet, lines),
            ]
            excused = outputs.excused_residuals(catalog(), self.worksheet, self.overrider)
            result.findings = [
                *self.overrider.findings(),
                *Gate(catalog(), self.worksheet, self.site_suites, residuals, excused).check(OUTPUTS),
                *statement_findings(lines, ran, self.settings.validation, previous is not None),
            ]
            if not ran:
                message = f"No calculation applies to these extracts on {self.day.date}. Check the trade date."
                result.findings.append(error("nothing_to_settle", message))
