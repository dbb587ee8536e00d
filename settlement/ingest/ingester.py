"""The one entry to ingest. It opens and interprets a file once, converts it for a day, and adds the suggestions."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from hashlib import sha256
from threading import Lock
from typing import TYPE_CHECKING

from settlement.findings import Finding, error
from settlement.formula.extract import Extract, prefix_of
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Names
from settlement.ingest.convert.across_files import across_files
from settlement.ingest.convert.blocks import Converted, convert
from settlement.ingest.convert.combine import combine
from settlement.ingest.convert.master import Master, master_extract
from settlement.ingest.convert.series import CellAllowance
from settlement.ingest.interpret.contents import contents_of
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.interpret.naming import Namer
from settlement.ingest.interpret.tables import Interpreted, interpret
from settlement.ingest.opening.sources import SourceFile, load
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.records import InputFile, InputTable
from settlement.ingest.suggest.tables import Suggestions, suggest
from settlement.settings.reading import Reading

if TYPE_CHECKING:
    from settlement.store.input_files import InputStore

Ingested = tuple[list[InputFile], list[Finding]]

# Over all feeds, since a large file takes several times its size in memory to parse.
_FILES_AT_ONCE = 2
_HOLDS_SEVERAL_TABLES = re.compile(r"\.(zip|xls[xmb]|ods)(\.gz)?$", re.IGNORECASE)
_SMALL_FILE_BYTES = 2**20
# Files over this size take turns, or two of them would set the peak of a run's memory.
_LARGE_FILE_BYTES = 2**26


@dataclass
class KeptFile:
    source: SourceFile
    content: bytes
    digest: str
    # None until it has been interpreted, which is for no day in particular.
    tables: list[tuple[Interpreted, Suggestions]] | None = None
    # Those that are not of one table.
    problems: Problems = field(default_factory=Problems)
    lock: Lock = field(default_factory=Lock)


# Shared by the dates of a range, which have the same settings and calculations.
KeptFiles = dict[SourceFile, KeptFile]


@dataclass
class Ingester:
    names: Names
    day: TradeDay
    reading: Reading
    # With none, what is read stays in memory.
    lake: "InputStore | None" = None
    kept: KeptFiles | None = None
    # Someone else's figures may be of calculated determinants, and need not cover the day.
    of_figures: bool = False

    def __post_init__(self) -> None:
        self.namer = Namer(self.names, self.reading)
        self._allowance = CellAllowance(self.reading.limits)
        self._kept = KeptFiles() if self.kept is None else self.kept
        self._settings = self.reading.model_dump()
        self._extracts: dict[InputTable, Extract] = {}
        self._master: tuple[Master | None, str | None] | None = None
        self._master_lock = Lock()
        self._large_file_lock = Lock()
        self._pool = ThreadPoolExecutor(_FILES_AT_ONCE)

    def ingest(self, discovered: Sequence[SourceFile], feed: str) -> Ingested:
        return self.read([file for file in discovered if self.namer.feed_of(file.name) == feed], discovered)

    def read(self, files: Sequence[SourceFile], discovered: Sequence[SourceFile]) -> Ingested:
        """Some of `discovered`, among which the master file is looked for."""
        kinds = Counter(filter(None, map(self._kind_of, discovered)))

        def in_turn(file: SourceFile) -> tuple[InputFile, list[Finding]]:
            is_alone = kinds[self._kind_of(file)] == 1 and not self.of_figures
            with self._large_file_lock if file.size > _LARGE_FILE_BYTES else nullcontext():
                return self._ingest_file(file, discovered, is_alone)

        results = list(self._pool.map(in_turn, files))
        return [file for file, _ in results], [finding for _, findings in results for finding in findings]

    def _kind_of(self, file: SourceFile) -> str:
        """Its delivery, and the determinant that it is named after. It is empty if there is none."""
        return prefix_of(file.name) + named.name if (named := self.namer.determinant_of_file(file.name)) else ""

    def assemble(self, files: Iterable[InputFile]) -> tuple[dict[str, Extract], list[Finding]]:
        """Each determinant's extract, and what shows only when the files are put together."""
        problems = Problems()
        files = list(files)
        master = Master.among(files, self.extract, problems)
        tables = (table for file in files for table in file.parts if table.determinant != MASTER_FILE)
        extracts = combine([(table.determinant, self.extract(table)) for table in tables], self.names, problems)
        findings = problems.findings
        if not self.of_figures:
            if master:
                extracts |= master.indicator(extracts, self.names)
            findings += across_files(extracts, self.names, master)
        if len({file.master for file in files}) > 1:
            findings = [error("master_file_changed", "The master file changed while the run read it. Start a new run.")]
        return extracts, findings

    def extract(self, table: InputTable) -> Extract:
        if table not in self._extracts and self.lake:
            self._extracts[table] = self.lake.extract(table, self.day)
        return self._extracts[table]

    def load(self, file: SourceFile) -> KeptFile:
        """Raises Unreadable."""
        if (kept := self._kept.get(file)) is None or kept.source.stamp != file.stamp:
            content = load(file, self.reading)
            kept = self._kept[file] = KeptFile(file, content, sha256(content).hexdigest())
        return kept

    def tables_of(self, kept: KeptFile) -> list[tuple[Interpreted, Suggestions]]:
        with kept.lock:
            if kept.tables is None:
                contents = contents_of(kept.source.name, kept.content, self.namer, self.of_figures, kept.problems)
                kept.tables = [(table, suggest(table, evidence)) for table, evidence in map(interpret, contents)]
            return kept.tables

    def convert(
        self, table: Interpreted, suggestions: Suggestions, master: Master | None, problems: Problems
    ) -> Converted | None:
        problems.include(table.problems)
        with problems.catching(table.description.table):
            if table.frame is not None:
                converted = convert(table, table.rows(problems), self.day, master, self._allowance, not self.of_figures)
                suggestions.report(table, converted.extract, problems)
                return converted
        return None

    def master(self, discovered: Sequence[SourceFile]) -> tuple[Master | None, str | None]:
        """The master file, and a digest of the files that hold it. Their problems are reported with their own feed."""
        with self._master_lock:
            if self._master is None:
                for file in set(self._kept).difference(discovered):
                    self._kept.pop(file, None)
                found = [each for file in discovered for each in self._master_tables(file)]
                digest = sha256(repr([key for key, _ in found]).encode()).hexdigest() if found else None
                self._master = Master.of([extract for _, extract in found], Problems()), digest
            return self._master

    def _master_tables(self, file: SourceFile) -> list[tuple[object, Extract]]:
        if not self.namer.is_master_file(file.name) and not _HOLDS_SEVERAL_TABLES.search(file.name):
            return []
        with suppress(Unreadable):
            kept = self.load(file)
            has_none = [file.name, kept.digest, self._settings, "holds no master file"]
            if self.lake and self.lake.recall(has_none, self.day):
                return []
            tables = [table for table, _ in self.tables_of(kept) if table.description.holds == MASTER_FILE]
            if self.lake and not tables:
                self.lake.remember(has_none, InputFile(file.name, kept.digest, len(kept.content), []), [])
            readable = (table for table in tables if table.frame is not None)
            return [((file.name, kept.digest), master_extract(table.rows(Problems()), self.day)) for table in readable]
        return []

    def _ingest_file(
        self, file: SourceFile, discovered: Sequence[SourceFile], is_alone: bool
    ) -> tuple[InputFile, list[Finding]]:
        master, master_digest = self.master(discovered)
        try:
            kept = self.load(file)
        except Unreadable as problem:
            return InputFile(file.name, None, None, [], master_digest), [problem.finding(file.name)]
        if self.kept is None:
            self._kept.pop(file, None)
        key = [file.name, kept.digest, self._settings, self.day.date, master_digest, is_alone]
        if self.lake:
            self.lake.keep_source(kept.digest, kept.content)
            if (known := self.lake.recall(key, self.day)) and self._has_room_for(known[0], known[2]):
                return known[:2]
        tables = self.tables_of(kept)
        problems = Problems()
        problems.include(kept.problems)
        parts = []
        for number, (table, suggestions) in enumerate(tables):
            # Among several, a table of another date is that day's.
            if is_alone and len(tables) == 1:
                table = table.without_loose_date(self.day.date, problems)
            if converted := self.convert(table, suggestions, master, problems):
                is_undated = bool(table.determinant) and table.is_undated and not suggestions.dates_shown
                parts.append(self._keep(converted, is_undated, f"{kept.digest}-{number}"))
        rows = sum(table.frame.height for table, _ in tables if table.frame is not None)
        if len(kept.content) > _SMALL_FILE_BYTES and sum(part.value_count for part in parts) >= rows:
            # It has nothing for another date, and its text would crowd the calculations.
            self._kept.pop(file, None)
        ingested = InputFile(file.name, kept.digest, len(kept.content), parts, master_digest)
        # Whether a file is over a limit depends on the others that were read with it.
        if self.lake and all(finding.check_name != "over_limit" for finding in problems.findings):
            self.lake.remember(key, ingested, problems.findings)
        return ingested, problems.findings

    def _keep(self, converted: Converted, is_undated: bool, key_in_memory: str) -> InputTable:
        extract = converted.extract
        about = converted.description
        parquet, delivered = self.lake.keep_table(extract, converted.delivered) if self.lake else (key_in_memory, None)
        table = InputTable(
            str(about.holds),
            about.table,
            parquet,
            extract.block.count,
            extract.all_left_out,
            is_undated,
            delivered,
            extract.in_blocks,
            converted.resources_left_out,
            about,
        )
        self._extracts[table] = extract
        return table

    def _has_room_for(self, file: InputFile, extracts: list[Extract]) -> bool:
        self._extracts.update(zip(file.parts, extracts, strict=True))
        with suppress(Unreadable):
            for block in (extract.block for extract in extracts):
                self._allowance.spend(file.name, block.series.height, block.slots, block.count)
            return True
        return False
