"""What every step of a run works from, fixed when the run was opened."""

from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from settlement.billing.overrides import Override, Overrider
from settlement.findings import Finding
from settlement.formula.block import Block
from settlement.formula.evaluation.circumstances import ORDINARY, Circumstances
from settlement.formula.evaluation.worksheet import Worksheet
from settlement.formula.extract import Extract
from settlement.formula.language.calculation import Calculation
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Catalog
from settlement.ingest.ingester import Ingester
from settlement.ingest.opening.sources import SourceFile
from settlement.pipeline.locating.deliveries import Sources
from settlement.pipeline.locating.files import Earlier, files_of_run
from settlement.pipeline.locating.folders import Folders
from settlement.pipeline.rules.recent.days import FromRange
from settlement.pipeline.running.results import Results
from settlement.settings import Settings
from settlement.store.database import Database
from settlement.store.lake import Lake
from settlement.store.publishing import Publishing
from settlement.store.runs import RunRecord
from settlement.validation.batch import ValidationBatch

_LARGE_DAY_VALUES = 200_000


@dataclass(frozen=True)
class Ledger:
    """Where a run is recorded."""

    database: Database
    lake: Lake
    record: RunRecord

    @cached_property
    def publishing(self) -> Publishing:
        return Publishing(self.database, self.lake, self.record.trade_date)


@dataclass
class Context:
    settings: Settings
    catalog: Catalog
    day: TradeDay
    run_type: str
    sources: Sources
    folders: Folders
    site_suites: dict[str, str]
    ingester: Ingester
    earlier: Earlier | None = None
    overrides: Sequence[Override] = ()
    # None when extracts are only checked.
    ledger: Ledger | None = None
    from_range: FromRange | None = None
    # Set if the gates are to validate this date together with others.
    batch: ValidationBatch | None = None
    # Whether the process that calculates the run goes on to publish it.
    publishes_here: bool = False
    circumstances: Circumstances = ORDINARY
    _assembled: tuple[dict[str, Extract], list[Finding]] | None = field(default=None, init=False)

    @cached_property
    def files(self) -> list[SourceFile]:
        return files_of_run(self.folders, self.sources, self.earlier)

    @property
    def folder(self) -> str:
        """That of its last delivery."""
        return self.sources.deliveries[-1].folder

    def assembled(self, results: Results) -> tuple[dict[str, Extract], list[Finding]]:
        """Each determinant's extract, and the faults that show when its files are put together."""
        self._assembled = self._assembled or self.ingester.assemble(results.files)
        return self._assembled

    def worksheet(self, results: Results) -> tuple[Worksheet, Overrider]:
        """A step's own view of the values so far, and of what overrides have replaced."""
        overrider = Overrider(list(self.overrides))
        for result in results:
            overrider.applied |= result.overrides
        accepted = self.settings.validation.reasons_for
        extracts = self.assembled(results)[0]
        worksheet = Worksheet(self.day, self.run_type, extracts, overrider, accepted, self.circumstances)
        earlier: list[Any] = [result.blocks for result in results]
        worksheet.calculated = ChainMap({}, *earlier)
        return worksheet, overrider

    def store_ahead(self, results: Results, blocks: Iterable[Block]) -> None:
        """Storing a large day takes as long as calculating it, so the two go on side by side."""
        is_large = sum(table.value_count for file in results.files for table in file.parts) > _LARGE_DAY_VALUES
        if is_large and self.publishes_here and self.ledger and not self.ledger.record.dry_run:
            self.ledger.publishing.store_ahead(blocks)

    def calculations_run(self, results: Results) -> list[Calculation]:
        return [each for key, each in self.catalog.calculations.items() if results[key].ran]
