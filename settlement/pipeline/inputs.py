"""Ingests a day's files into the lake, and assembles what was ingested."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from typing import Any

from settlement.findings import Finding, error, info, warning
from settlement.formula.catalog import Catalog, Names
from settlement.formula.extract import SHIPPED_PREFIX, Extract
from settlement.formula.trade_day import TradeDay, today
from settlement.formula.worksheet import Worksheet
from settlement.ingest.combine import combine
from settlement.ingest.naming import named_by
from settlement.ingest.problems import Problems, Unreadable
from settlement.ingest.reader import Reader, load, unreadable
from settlement.ingest.similar_ids import similar_ids
from settlement.ingest.sources import SourceFile
from settlement.pipeline.steps import FEEDS
from settlement.settings.reading import Reading
from settlement.shipped import code_version
from settlement.store.database import to_json
from settlement.store.input_files import InputFile, Part
from settlement.store.lake import AlteredFile, Lake, sha256

MAX_FINDINGS_PER_SEVERITY = 100
_FILES_AT_ONCE = 2


@dataclass
class Ingester:
    """Without a lake, keeps what it reads in memory only."""

    names: Names
    day: TradeDay
    reading: Reading
    lake: Lake | None
    _extracts: dict[Part, Extract] = field(default_factory=dict)

    def feed_of(self, file: SourceFile) -> str:
        determinant = named_by(file.name, self.reading, self.names)
        return determinant.feed if determinant and determinant.feed in FEEDS else "other"

    def ingest(self, discovered: Sequence[SourceFile], feed: str) -> tuple[list[InputFile], list[Finding]]:
        files = [file for file in discovered if self.feed_of(file) == feed]
        with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
            results = list(pool.map(self._ingest_file, files))
        return [file for file, _ in results], [finding for _, findings in results for finding in findings]

    def _ingest_file(self, file: SourceFile) -> tuple[InputFile, list[Finding]]:
        try:
            content = load(file, self.reading)
        except Unreadable as problem:
            return InputFile(file.name, None, None, []), unreadable(file.name, problem).findings
        digest = sha256(content)
        # A file that was read before, in the same way, is not parsed again.
        key = sha256(to_json([file.name, digest, self.day.date, self.reading.model_dump(), code_version()]).encode())
        note = f"readings/{key[:2]}/{key}.json"
        if self.lake:
            self.lake.keep_source(digest, content)
            if known := self._recall(self.lake, note):
                return known
        reading = Reader(self.names, self.day, self.reading).read(file.name, content)
        parts = []
        for number, (name, extract) in enumerate(reading.parts):
            parquet = self.lake.keep_input(extract.block, extract.origins) if self.lake else str(number)
            parts.append(Part(name, extract.files[0], parquet, extract.block.count, extract.all_left_out))
            self._extracts[parts[-1]] = extract
        ingested = InputFile(file.name, digest, len(content), parts)
        if self.lake:
            self.lake.write_json(note, {"file": asdict(ingested), "findings": list(map(asdict, reading.findings))})
        return ingested, reading.findings

    def _recall(self, lake: Lake, note: str) -> tuple[InputFile, list[Finding]] | None:
        try:
            known: dict[str, Any] | None = lake.read_json(note)
            if known is None:
                return None
            file = InputFile.from_json(known["file"])
            for part in file.parts:
                self._extract(part)
            return file, [Finding.from_json(finding) for finding in known["findings"]]
        except AlteredFile:
            return None

    def _extract(self, part: Part) -> Extract:
        if part not in self._extracts:
            assert self.lake
            block, lines = self.lake.input(part.parquet, self.day)
            self._extracts[part] = Extract(block, (part.table,), lines)
        return self._extracts[part]

    def assemble(self, files: Iterable[InputFile]) -> tuple[dict[str, Extract], list[Finding]]:
        problems = Problems()
        parts = [(part.determinant, self._extract(part)) for file in files for part in file.parts]
        return combine(parts, self.names, problems), problems.findings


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
    findings = similar_ids(worksheet.extracts.values())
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
            if not part.all_left_out:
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
