"""What each step of a run leaves for the later ones: in memory, or in the lake if each step is a process."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import Any

from settlement.errors import SettlementError
from settlement.findings import Finding, Severity, blocking
from settlement.formula.block import Block
from settlement.formula.trade_day import TradeDay
from settlement.ingest.records import InputFile
from settlement.pipeline.graph import INGEST_STEPS
from settlement.pipeline.rules.inputs import capped
from settlement.store.lake import Lake, from_parquet, to_parquet

# Each write waits for the disk or for S3.
_WRITES_AT_ONCE = 4


@dataclass
class Result:
    findings: list[Finding] = field(default_factory=list)
    # The findings of a gate that is still checking while later steps go on.
    verdict: Future[list[Finding]] | None = None
    files: list[InputFile] = field(default_factory=list)
    ran: bool = False
    blocks: Mapping[str, Block] = field(default_factory=dict)
    residuals: Mapping[str, Block] = field(default_factory=dict)
    overrides: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    seconds: float = 0

    def all_findings(self) -> list[Finding]:
        return self.findings + (self.verdict.result() if self.verdict else [])


class Results:
    """Kept in memory."""

    def __init__(self, graph: Mapping[str, list[str]]) -> None:
        self.graph = graph
        self._results: dict[str, Result] = {}

    def __contains__(self, step: str) -> bool:
        return step in self._results

    def __getitem__(self, step: str) -> Result:
        return self._results[step]

    def __iter__(self) -> Iterator[Result]:
        return (self[step] for step in self.graph if step in self)

    def add(self, step: str, result: Result) -> None:
        self._results[step] = result

    def clear(self) -> None:
        """Called once the run has ended."""

    def stops(self, step: str) -> bool:
        """Whether the step is known to have failed. An ingest step never has: all files' faults are told together."""
        result = self[step]
        known = result.all_findings() if result.verdict and result.verdict.done() else result.findings
        return step not in INGEST_STEPS and bool(blocking(known))

    @property
    def findings(self) -> list[Finding]:
        """Waits for the gates, and leaves out the steps that went ahead of one that then failed."""
        found: list[Finding] = []
        passed: set[str] = set()
        for step, predecessors in self.graph.items():
            if step in self and passed.issuperset(predecessors):
                found += [finding for finding in self[step].all_findings() if finding not in found]
                if not self.stops(step):
                    passed.add(step)
        return capped(found)

    @property
    def files(self) -> list[InputFile]:
        return sorted((file for result in self for file in result.files), key=lambda file: file.name)

    @property
    def timings(self) -> dict[str, float]:
        return {step: self[step].seconds for step in self.graph if step in self}


class LakeResults(Results):
    """Kept in a folder of the lake, so that another process can take the next step."""

    def __init__(self, graph: Mapping[str, list[str]], lake: Lake, folder: str, day: TradeDay) -> None:
        super().__init__(graph)
        self._lake, self._folder = lake, folder
        for step in graph:
            if saved := lake.read_json(f"{folder}/{step}.json"):
                saved["findings"] = list(map(Finding.from_json, saved["findings"]))
                saved["files"] = list(map(InputFile.from_json, saved["files"]))
                saved |= {kind: _LakeBlocks(lake, folder, day, saved[kind]) for kind in ("blocks", "residuals")}
                super().add(step, Result(**saved))

    def add(self, step: str, result: Result) -> None:
        super().add(step, result)
        findings = result.all_findings()
        # A check that crashed may pass on a retry, so its result is not kept for one.
        if any(finding.severity is Severity.FAULT for finding in findings):
            return
        blocks = {**result.blocks, **result.residuals}
        with ThreadPoolExecutor(_WRITES_AT_ONCE) as pool:
            list(pool.map(self._keep, blocks, blocks.values()))
        saved = {
            "findings": list(map(asdict, findings)),
            "files": list(map(asdict, result.files)),
            "blocks": list(result.blocks),
            "residuals": list(result.residuals),
            "verdict": None,
        }
        self._lake.write_json(f"{self._folder}/{step}.json", vars(result) | saved)

    def _keep(self, name: str, block: Block) -> None:
        self._lake.write(f"{self._folder}/{name}.parquet", to_parquet(block))

    def clear(self) -> None:
        self._lake.remove(self._folder)


class _LakeBlocks(Mapping[str, Block]):
    """Reads a block when it is first asked for."""

    def __init__(self, lake: Lake, folder: str, day: TradeDay, names: list[str]) -> None:
        self._lake, self._folder, self._day = lake, folder, day
        self._blocks: dict[str, Block | None] = dict.fromkeys(names)

    def __getitem__(self, name: str) -> Block:
        if (block := self._blocks[name]) is None:
            if not (content := self._lake.read(f"{self._folder}/{name}.parquet")):
                raise SettlementError(f"The lake has lost this run's {name}. Start a new run.")
            block = self._blocks[name] = from_parquet(content, self._day)[0]
        return block

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)
