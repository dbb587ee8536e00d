"""Ingests a day's files into the lake, and assembles what was ingested."""

import re
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from threading import Lock
from typing import Any

from settlement.findings import Finding, error, info, warning
from settlement.formula.attributes import RESOURCE
from settlement.formula.calculation import FLAG
from settlement.formula.catalog import Catalog, Names
from settlement.formula.expressions import Determinant
from settlement.formula.extract import SHIPPED_PREFIX, Extract
from settlement.formula.trade_day import TradeDay, today
from settlement.formula.worksheet import Worksheet
from settlement.ingest import doubts
from settlement.ingest.combine import combine
from settlement.ingest.convert.blocks import Converted
from settlement.ingest.convert.master import Master
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.kept import KeptFile, KeptFiles
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.reader import Reader, unreadable
from settlement.ingest.sources import SourceFile
from settlement.settings.reading import Reading
from settlement.store.catalogs import version_with
from settlement.store.database import to_json
from settlement.store.input_files import InputFile, Part, keep_delivered, read_delivered
from settlement.store.lake import AlteredFile, Lake, sha256

MAX_FINDINGS_PER_SEVERITY = 100
_FILES_AT_ONCE = 2
_HOLDS_SEVERAL_TABLES = re.compile(r"\.(zip|xls[xmb]|ods)(\.gz)?$", re.IGNORECASE)
_SMALL_FILE_BYTES = 2**20


class Ingester:
    """Without a lake, keeps what it reads in memory only. With `kept`, a file is opened once for all dates."""

    def __init__(
        self, names: Names, day: TradeDay, reading: Reading, lake: Lake | None, kept: KeptFiles | None = None
    ) -> None:
        self.names, self.day, self.reading, self.lake = names, day, reading, lake
        self._kept, self._is_one_of_several = kept or KeptFiles(), kept is not None
        self._reader, self._settings = Reader(names, day, reading), reading.model_dump()
        self._extracts: dict[Part, Extract] = {}
        self._master: tuple[Master | None, str | None] | None = None
        self._master_lock = Lock()

    def feed_of(self, file: SourceFile) -> str:
        determinant = self._reader.interpreter.namer.determinant_of_file(file.name)
        return determinant.feed if determinant else "other"

    def ingest(self, discovered: Sequence[SourceFile], feed: str) -> tuple[list[InputFile], list[Finding]]:
        """`discovered` are the files of every feed, since any may need the master file."""
        return self.read([file for file in discovered if self.feed_of(file) == feed], discovered)

    def read(
        self, files: Sequence[SourceFile], discovered: Sequence[SourceFile]
    ) -> tuple[list[InputFile], list[Finding]]:
        """Some of `discovered`, among which the master file is looked for."""
        if not files:
            return [], []
        with self._master_lock:
            if self._master is None:
                self._kept.keep_only(discovered)
                self._master = self._read_master(discovered)
        master = self._master
        with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
            results = list(pool.map(lambda file: self._ingest_file(file, *master), files))
        return [file for file, _ in results], [finding for _, findings in results for finding in findings]

    def _read_master(self, discovered: Sequence[SourceFile]) -> tuple[Master | None, str | None]:
        """The master file, and a digest of the files that hold it."""
        interpreter, tables, digests = self._reader.interpreter, [], []
        for file in discovered:
            named = interpreter.namer.of_file(file.name)
            if not (named and named.value == MASTER_FILE) and not _HOLDS_SEVERAL_TABLES.search(file.name):
                continue
            # A file that cannot be read is reported with its own feed.
            with suppress(Unreadable):
                kept = self._kept.get(file, self.reading)
                has_none = self._note(kept, "holds no master file")
                if self.lake and self.lake.read(has_none):
                    continue
                if masters := kept.opened(interpreter).masters:
                    tables += masters
                    digests.append((file.name, kept.digest))
                elif self.lake:
                    self.lake.write_json(has_none, True)
        return self._reader.master(tables), sha256(to_json(digests).encode()) if digests else None

    def _note(self, kept: KeptFile, *circumstances: object) -> str:
        """Where the lake remembers what a file gave, so that one read before in the same way is not parsed again."""
        key = sha256(
            to_json([kept.name, kept.digest, self._settings, version_with(self.names), *circumstances]).encode()
        )
        return f"readings/{key[:2]}/{key}.json"

    def _ingest_file(
        self, file: SourceFile, master: Master | None, digest: str | None
    ) -> tuple[InputFile, list[Finding]]:
        try:
            kept = self._kept.get(file, self.reading)
        except Unreadable as problem:
            return InputFile(file.name, None, None, [], digest), unreadable(file.name, problem).findings
        if not self._is_one_of_several:
            self._kept.drop(file)
        note = self._note(kept, self.day.date, digest)
        if self.lake:
            self.lake.keep_source(kept.digest, kept.content)
            if known := self._recall(self.lake, note):
                return known
        opened = kept.opened(self._reader.interpreter)
        reading = self._reader.convert(opened, master)
        parts = [self._keep(each, number) for number, each in enumerate(reading.converted)]
        if len(kept.content) > _SMALL_FILE_BYTES and sum(part.value_count for part in parts) >= opened.row_count:
            # It has nothing for another date, and its text would crowd the calculations.
            self._kept.drop(file)
        ingested = InputFile(file.name, kept.digest, len(kept.content), parts, digest)
        # Whether a file is over a limit depends on the others that were read with it.
        if self.lake and all(finding.check_name != "over_limit" for finding in reading.findings):
            self.lake.write_json(note, {"file": asdict(ingested), "findings": list(map(asdict, reading.findings))})
        return ingested, reading.findings

    def _keep(self, converted: Converted, number: int) -> Part:
        extract, description, lake = converted.extract, converted.description, self.lake
        part = Part(
            str(description.holds),
            extract.files[0],
            lake.keep_input(extract.block, extract.origins) if lake else str(number),
            extract.block.count,
            extract.all_left_out,
            converted.is_undated,
            keep_delivered(lake, converted.delivered) if lake and converted.delivered is not None else None,
            extract.in_blocks,
            converted.resources_left_out,
            description,
        )
        self._extracts[part] = extract
        return part

    def _recall(self, lake: Lake, note: str) -> tuple[InputFile, list[Finding]] | None:
        try:
            known: dict[str, Any] | None = lake.read_json(note)
            if known is None:
                return None
            file = InputFile.from_json(known["file"])
            for part in file.parts:
                block = self.extract(part).block
                self._reader.allowance.spend(part.determinant, block.series.height, block.slots, part.value_count)
                if part.delivered:
                    read_delivered(lake, part.delivered)
            return file, [Finding.from_json(finding) for finding in known["findings"]]
        except (AlteredFile, Unreadable):
            return None

    def extract(self, part: Part) -> Extract:
        if part not in self._extracts:
            assert self.lake
            block, lines = self.lake.input(part.parquet, self.day)
            self._extracts[part] = Extract(block, (part.table,), lines, in_blocks=part.in_blocks)
        return self._extracts[part]

    def assemble(self, files: Iterable[InputFile]) -> tuple[dict[str, Extract], list[Finding]]:
        problems, files = Problems(), list(files)
        extracts = combine(
            [(part.determinant, self.extract(part)) for file in files for part in file.parts], self.names, problems
        )
        if len({file.master for file in files}) > 1:
            return extracts, [
                error("master_file_changed", "The master file changed while the run read it. Start a new run.")
            ]
        return extracts, problems.findings


def capped(findings: Sequence[Finding]) -> list[Finding]:
    kept = []
    for severity in dict.fromkeys(finding.severity for finding in findings):
        alike = [finding for finding in findings if finding.severity is severity]
        kept += alike[:MAX_FINDINGS_PER_SEVERITY]
        if (more := len(alike) - MAX_FINDINGS_PER_SEVERITY) > 0:
            kept.append(Finding(severity, "more_problems", f"{more:,} more are not shown. Correct those above first."))
    return kept


def coverage_findings(catalog: Catalog, worksheet: Worksheet, folder: str) -> list[Finding]:
    """What the extracts hold and lack."""
    read = [determinant for determinant in catalog if worksheet.is_read(determinant)]
    if all(determinant.standing for determinant in read):
        message = (
            f"{folder} has no rows for {worksheet.day.date}, standing data aside, and a day is never settled at zero "
            "for want of data. Check the trade date, the folder, and that the extracts were delivered."
        )
        return [error("no_rows", message)]
    findings = doubts.similar_ids(worksheet.extracts.values()) + doubts.generation_and_demand(worksheet.extracts)
    for determinant in read:
        findings += doubts.delivered_twice(determinant, worksheet.extracts[determinant.name])
    if worksheet.day.date >= today():
        findings.append(warning("day_not_over", f"{worksheet.day.date} has not ended yet. Check the trade date."))
    if supplied := [determinant.name for determinant in read if determinant.suppliable]:
        findings.append(info("supplied", f"Supplied, and used in place of their derivation: {', '.join(supplied)}."))
    if absent := [d.name for d in catalog if d.formula is None and d.name not in worksheet.extracts]:
        message = f"Absent, and counted as having no rows: {', '.join(absent)}."
        findings.append(info("absent_extracts", message))
    for name, extract in worksheet.extracts.items():
        if not extract.block.count and not catalog[name].standing:
            consequence = "It is derived instead." if catalog[name].suppliable else "Check that this is meant."
            findings.append(
                warning("empty_extract", f"{extract.files[0]} has no rows of {name} for this date. {consequence}")
            )
    return findings


def missing_since(previous: Sequence[InputFile], current: Sequence[InputFile]) -> list[str]:
    """Extracts that had rows before and are gone: whole determinants, and single files of a split one."""

    def tables(files: Sequence[InputFile]) -> dict[str, dict[str, int]]:
        found: dict[str, dict[str, int]] = {}
        for part in (part for file in files if not file.name.startswith(SHIPPED_PREFIX) for part in file.parts):
            # Another day's file is as good as missing, whereas a bare header says that there are no rows.
            if not part.all_left_out and part.determinant != MASTER_FILE:
                found.setdefault(part.determinant, {})[part.table] = part.value_count
        return found

    now, missing = tables(current), []
    for name, before in tables(previous).items():
        gone = [table for table, count in before.items() if count and table not in now.get(name, {})]
        # Files may be renamed or merged, as long as that loses no rows.
        if gone and (
            name not in now or (len(now[name]) < len(before) and sum(now[name].values()) < sum(before.values()))
        ):
            missing.append(f"{name} ({', '.join(gone)})")
    return missing


def undated_tables(file: InputFile, catalog: Catalog) -> list[tuple[Determinant, str]]:
    """Those that would be taken for any trade date, standing data and flags aside."""
    found = ((catalog.find(part.determinant), part.table) for part in file.parts if part.undated and part.value_count)
    return [(each, table) for each, table in found if each and not each.standing and each.unit != FLAG]


def other_days_only(files: Sequence[InputFile], names: Names, extracts: Mapping[str, Extract]) -> list[str]:
    """Meter tables that have rows but no value for the date, where no other table makes up for them."""
    parts = [part for file in files for part in file.parts]
    given = {key for part in parts if part.value_count for key in (part.determinant, part.table)}
    meters = {determinant.name for determinant in names if determinant.feed == "meter"}
    blocks = [extract.block for name, extract in extracts.items() if name in meters]
    metered = {resource for block in blocks if RESOURCE in block.attributes for resource in block.series[RESOURCE]}

    def is_made_up_for(part: Part) -> bool:
        if part.resources_left_out:
            return not metered.isdisjoint(part.resources_left_out)
        return part.determinant in given

    return [
        f"{part.determinant} ({part.table})"
        for part in parts
        if part.all_left_out and part.determinant in meters and part.table not in given and not is_made_up_for(part)
    ]
