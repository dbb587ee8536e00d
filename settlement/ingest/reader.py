"""Reads one file: finds its tables, says which determinants they hold, and reports what is wrong."""

from dataclasses import dataclass, field
from difflib import get_close_matches

import polars as pl

from settlement.errors import SettlementError, UsageError
from settlement.findings import Finding
from settlement.formula.attributes import STANDARD_ATTRIBUTES
from settlement.formula.catalog import Names
from settlement.formula.expressions import Determinant
from settlement.formula.extract import STANDING_PREFIX, Extract
from settlement.formula.trade_day import TradeDay
from settlement.ingest import naming, numbers, placing
from settlement.ingest.columns import DETERMINANT, VALUE, Layout, Vocabulary, squash
from settlement.ingest.extracts import to_extract
from settlement.ingest.opening.containers import Unpacker, tables_in
from settlement.ingest.opening.table import Table, over_limit
from settlement.ingest.problems import LINE, Problems, Unreadable
from settlement.ingest.rows import VALUE_HEADER, Rows, is_blank
from settlement.ingest.sources import SourceFile
from settlement.settings.reading import FileMapping, Reading

_MAPPING_HINT = "or map it under [[reading.files]] in settings.toml"


@dataclass
class FileReading:
    parts: list[tuple[str, Extract]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def load(file: SourceFile, reading: Reading) -> bytes:
    """Raises Unreadable. The bytes are read once, so that what is hashed and kept is what was settled."""
    try:
        if file.path.is_dir():
            raise Unreadable("unreadable_file", "This is a folder. Give one file.")
        if not file.path.is_file():
            raise Unreadable("unreadable_file", "There is no such file, or it is a broken link. Check the path.")
        if (size := file.path.stat().st_size) > reading.limits.file_bytes:
            raise over_limit(f"The file has {size:,} bytes", "file_bytes", reading.limits)
        content = file.path.read_bytes()
        if not len(content) == size == file.path.stat().st_size:
            raise SettlementError(f"{file.location} changed while it was being read. Try again once it is copied.")
        return content
    except PermissionError:
        raise Unreadable("unreadable_file", "Permission to read the file is denied. Grant it.") from None


def unreadable(name: str, problem: Unreadable) -> FileReading:
    problems = Problems()
    problems.add(problem.check_name, str(problem), name, problem.line)
    return FileReading(findings=problems.findings)


@dataclass
class Reader:
    names: Names
    day: TradeDay
    reading: Reading
    # For someone else's figures, in which calculated determinants count too.
    any_determinant: bool = False

    def read(self, name: str, content: bytes) -> FileReading:
        problems, parts = Problems(), []
        try:
            for member, unpacked in Unpacker(len(content), self.reading.limits).members(name, content):
                parts += self._read_member(member, unpacked, name, problems)
        except Unreadable as problem:
            problems.add(problem.check_name, str(problem), name, problem.line)
        return FileReading(parts, problems.findings)

    def _read_member(self, name: str, content: bytes, outer: str, problems: Problems) -> list[tuple[str, Extract]]:
        # An archive's name, and its mapping, stand for a member that has none of its own.
        named = naming.named_by(name, self.reading, self.names)
        label = name if named or naming.mapping_for(name, self.reading).pattern != "*" else outer
        named = named or naming.named_by(outer, self.reading, self.names)
        if naming.is_backup(name) or not (named or naming.has_known_extension(name)):
            self._report_unknown(name, problems)
            return []
        mapping = naming.mapping_for(label, self.reading)
        vocabulary = self._vocabulary(mapping)
        parts = []
        try:
            for table in tables_in(name, content, vocabulary.header_score, self.reading.limits, problems):
                determinant = (self.names.find(table.sheet) if table.sheet else None) or named
                parts += self._read_table(table, determinant, mapping, vocabulary, problems)
        except Unreadable as problem:
            if named or problem.check_name not in ("no_header", "empty_file"):
                problems.add(problem.check_name, str(problem), name, problem.line)
            else:
                self._report_unknown(name, problems)
        return parts

    def _vocabulary(self, mapping: FileMapping) -> Vocabulary:
        vocabulary = Vocabulary([*STANDARD_ATTRIBUTES, *self.names.attributes], mapping.columns)
        if wrong := [c for c in (*mapping.columns.values(), *mapping.constants) if c not in vocabulary.columns]:
            raise UsageError(f"settings.toml maps {mapping.pattern} to {wrong[0]}, which is not a column's name.")
        return vocabulary

    def _report_unknown(self, name: str, problems: Problems, sheet: str | None = None) -> None:
        texts = [] if naming.is_backup(name) else filter(None, [naming.stem(name), sheet])
        if near := next(filter(None, (naming.nearly_named(text, self.names) for text in texts)), None):
            message = (
                f"The name nearly matches a determinant. If it holds that, save it as {near}.csv (or .xlsx, .parquet) "
                f"{_MAPPING_HINT}. If not, remove it or list it under reading.ignore."
            )
            problems.add("misnamed_file", message, name)
        else:
            message = "The file is not named after a determinant and has no determinant column, so it is not read."
            problems.warn("unknown_file", message, name)

    def _read_table(
        self, table: Table, named: Determinant | None, mapping: FileMapping, vocabulary: Vocabulary, problems: Problems
    ) -> list[tuple[str, Extract]]:
        layout = vocabulary.layout(table.headers)
        if named is None and DETERMINANT not in layout.named:
            self._report_unknown(table.name, problems, table.sheet)
            return []
        if not _check_headers(table, layout, vocabulary, problems):
            return []
        rows = _standard_rows(table, layout, mapping, problems)
        mark = mapping.decimal_mark
        detected = (
            numbers.detect_mark(rows.frame[VALUE].drop_nulls().str.strip_chars(), table.delimiter)
            if mark == "detect"
            else mark
        )
        parts = []
        for determinant, own in self._by_determinant(rows, named):
            if self._is_wanted(determinant, own) and self._has_columns(determinant, own, table.header_line):
                parts.append(
                    (determinant.name, to_extract(own, determinant, self.day, mapping, detected, self.reading.limits))
                )
        return parts

    def _by_determinant(self, rows: Rows, named: Determinant | None) -> list[tuple[Determinant, Rows]]:
        if DETERMINANT not in rows or rows.frame.is_empty():
            return [(named, rows)] if named else []
        rows.refuse("blank_attribute", is_blank(DETERMINANT), DETERMINANT, "The row names no determinant. Fill it in.")
        frames: dict[Determinant, list[pl.DataFrame]] = {}
        if rows.frame[DETERMINANT].n_unique() > 10_000:
            raise Unreadable("not_a_table", "The determinant column does not hold names. Check the header.")
        for frame in rows.frame.partition_by(DETERMINANT):
            text, line = frame[DETERMINANT][0], frame[LINE][0]
            if determinant := self.names.find(text):
                frames.setdefault(determinant, []).append(frame)
            elif near := naming.nearly_named(text, self.names):
                message = f"No determinant has this name. Did you mean {near}? If not, remove the rows."
                rows.problems.add("misnamed_determinant", message, rows.file, line, rows.headers[DETERMINANT], text)
            else:
                message = f"No calculation uses {text.strip()[:100]!r}, so its rows are not read."
                rows.problems.warn("unknown_determinant", message, rows.file, line)
        return [(d, Rows(rows.file, pl.concat(own), rows.headers, rows.problems)) for d, own in frames.items()]

    def _is_wanted(self, determinant: Determinant, rows: Rows) -> bool:
        if not determinant.takes_extract and not self.any_determinant:
            message = f"{determinant.name} is calculated here, so these rows are not used. An override can replace it."
            rows.problems.warn("calculated_in_extracts", message, rows.file)
            return False
        if rows.file.startswith(STANDING_PREFIX) and not determinant.standing:
            message = f"{determinant.name} belongs to one day, and would be used on all. Move it to that day's folder."
            rows.problems.add("not_standing_data", message, rows.file)
            return False
        return True

    @staticmethod
    def _has_columns(determinant: Determinant, rows: Rows, header_line: int) -> bool:
        missing = [name for name in determinant.required if name not in rows]
        missing += placing.missing_time_columns(rows, determinant.grain)
        for name in missing:
            message = f"{determinant.name} needs a {name} column. Add it, {_MAPPING_HINT}."
            rows.problems.add("missing_column", message, rows.file, header_line)
        for name in STANDARD_ATTRIBUTES:
            if (
                name in rows
                and name not in determinant.attributes
                and not rows.frame.select(is_blank(name).all()).item()
            ):
                message = f"{determinant.name} has no such attribute, so the column is not read."
                rows.problems.warn("unknown_column", message, rows.file, header_line, rows.headers.get(name, name))
        return not missing


def _check_headers(table: Table, layout: Layout, vocabulary: Vocabulary, problems: Problems) -> bool:
    place = (table.name, table.header_line)
    for position in layout.repeated:
        problems.add("repeated_column", "Another column means the same. Remove one.", *place, table.headers[position])
    last_headed = max((at for at, header in enumerate(table.headers) if header.strip()), default=0)
    for position in layout.unknown:
        header = table.headers[position]
        if header.strip():
            near = get_close_matches(squash(header), vocabulary.columns, n=1, cutoff=0.8)
            hint = f" Did you mean {near[0]}?" if near else ""
            problems.warn("unknown_column", f"The column is not known, and is not read.{hint}", *place, header)
        elif (used := table.cells.filter(~is_blank(str(position)))).is_empty():
            continue
        elif position > last_headed:
            message = (
                "There is a cell beyond the last header. Quote any cell that holds the separator, or head the column."
            )
            problems.add("ragged_row", message, table.name, used[LINE][0], value=used[str(position)][0])
        else:
            problems.warn("unknown_column", f"Column {position + 1} has no header, and is not read.", *place)
    has_values = VALUE in layout.named or (layout.numbered and layout.numbered_by not in layout.named)
    if not has_values:
        problems.add("missing_column", f"The table needs a value column. Add it, {_MAPPING_HINT}.", *place)
    return bool(has_values) and not layout.repeated


def _standard_rows(table: Table, layout: Layout, mapping: FileMapping, problems: Problems) -> Rows:
    """One row for each value, under the standard column names, without blank rows."""
    used = [str(position) for position in (*layout.named.values(), *layout.numbered.values())]
    cells = table.cells
    if cells.select(is_blank(used[0]).any()).item():
        cells = cells.filter(~pl.all_horizontal(map(is_blank, used)))
    named = [pl.col(LINE), *(pl.col(str(position)).alias(name) for name, position in layout.named.items())]
    if layout.numbered_by is None:
        frame = cells.select(named)
    else:
        frame = pl.concat(
            cells.select(
                *named,
                pl.col(str(position)).alias(VALUE),
                pl.lit(str(number)).alias(layout.numbered_by),
                pl.lit(table.headers[position]).alias(VALUE_HEADER),
            )
            for number, position in layout.numbered.items()
        ).sort(LINE, maintain_order=True)
    constants = {name: pl.lit(text) for name, text in mapping.constants.items() if name not in frame.columns}
    headers = {name: table.headers[position] for name, position in layout.named.items()}
    return Rows(table.name, frame.with_columns(**constants), headers, problems)
