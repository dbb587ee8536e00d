"""Lines of a file that a run read, from the lake's copy of it."""

import io
from itertools import islice

import polars as pl

from settlement.errors import UsageError
from settlement.formula.attributes import STANDARD_ATTRIBUTES
from settlement.formula.extract import holds
from settlement.ingest.interpret.columns import Vocabulary
from settlement.ingest.opening.containers import Unpacker, is_typed, tables_in
from settlement.ingest.opening.delimited import as_utf8
from settlement.ingest.opening.sources import matches
from settlement.ingest.problems import LINE, Problems, Unreadable
from settlement.ingest.records import InputFile
from settlement.settings.reading import Reading
from settlement.store.lake import Lake
from settlement.store.runs import RunRecord

_AROUND = 4


def source_lines(record: RunRecord, lake: Lake, table: str, line: int) -> tuple[InputFile, dict[int, str]]:
    """The file, with its first line or header and the lines around `line`. It may be one that was refused."""
    file = next((file for file in record.files if file.sha256 and holds(file.name, table)), None)
    if file is None:
        raise UsageError(f"Run {record.run_id} kept no file {table}.")
    try:
        return file, _lines(file, lake.source(str(file.sha256)), Reading(**record.settings["reading"]), table, line)
    except Unreadable as problem:
        raise UsageError(f"The lines of {table} cannot be shown. {problem}") from None


def _lines(file: InputFile, content: bytes, reading: Reading, table: str, line: int) -> dict[int, str]:
    members = Unpacker(len(content), reading.limits).members(file.name, content)
    no_table = UsageError(f"{file.name} holds no table {table}.")
    if not (member := next((each for each in members if holds(each[0], table, "[")), None)):
        raise no_table
    name, content = member
    first, last = max(1, line - _AROUND), line + _AROUND
    description = next((part.description for part in file.parts if part.table == table), None)
    if is_typed(content):
        mapped = next((each.columns for each in reading.files if matches(name, each.pattern)), {})
        known = {header: column for column, header in description.columns.items()} if description else mapped
        vocabulary = Vocabulary(STANDARD_ATTRIBUTES, known)
        tables = tables_in(name, content, vocabulary.header_score, reading.limits, Problems())
        if not (found := next((each for each in tables if each.name == table), None)):
            raise no_table
        rows = found.cells.filter(pl.col(LINE).is_between(first, last)).fill_null("").iter_rows()
        return {found.header_line: " | ".join(found.headers)} | {row[0]: " | ".join(row[1:]) for row in rows}
    text = as_utf8(content)
    # Titles and the header say what the line means.
    above = dict(enumerate(islice(io.BytesIO(text), max(1, description.header_line if description else 1)), 1))
    lines = above | dict(enumerate(islice(io.BytesIO(text), first - 1, last), first))
    return {number: each.decode(errors="replace").rstrip("\n") for number, each in lines.items()}
