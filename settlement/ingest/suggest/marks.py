"""Rows that a code beside them marks as estimated, missing or not in force. They count all the same."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import RESOURCE
from settlement.formula.extract import Extract
from settlement.formula.numbers import plain, rounded
from settlement.ingest.interpret.columns import QUALITY
from settlement.ingest.interpret.evidence import Column, Evidence
from settlement.ingest.interpret.times import is_date
from settlement.ingest.problems import LINE, Problems, quoted
from settlement.ingest.suggest import words
from settlement.ingest.suggest.columns import signs_beside
from settlement.text import counted, some_of

# A column of more different texts than this holds no codes.
_MOST_CODES = 12


@dataclass(frozen=True)
class Mark:
    check_name: str
    header: str
    text: str
    lines: pl.Series

    def report(self, extract: Extract, name: str, is_energy: bool, problems: Problems) -> None:
        """Of the rows that count on the extract's day."""
        if (cells := extract.origins.is_in(self.lines.implode()).arg_true()).is_empty():
            return
        rows = extract.block.rows(cells)
        lines = extract.origins[cells].unique().sort()
        resources = sorted(rows[RESOURCE].unique()) if RESOURCE in rows.columns else []
        total = f", with {plain(rounded(rows.select(pl.col('value').abs().sum()).item()))} MWh" if is_energy else ""
        if self.check_name == "estimated_readings":
            severity = Severity.INFO
            message = f"{name} has {counted(len(lines), 'estimated reading')}{total}."
        else:
            severity = Severity.WARNING
            whose = some_of(resources, ", ") or name
            marked = f"{quoted(self.text)} marks {counted(len(lines), 'row')} for {whose}{total}."
            message = f"{marked} Marked rows count. If they should not, correct them, or use keep in a mapping."
        problems.add(self.check_name, message, extract.files[0], lines[0], self.header, None, severity, resources)


def marks_in(evidence: Evidence, column: Column) -> Iterator[Mark]:
    word = column.word
    if not column.texts or len(column.texts) > _MOST_CODES:
        return
    is_quality = column.name == QUALITY or word in words.QUALITY
    has_status = is_quality or word in words.STATUS or column.holds_any(words.OF_A_READING)
    is_status = has_status and not is_date(column.texts[0])
    is_flow = evidence.determinant.feed in ("meter", "its") and not evidence.determinant.standing
    known = (words.GOOD, words.ESTIMATED, words.IDLE)
    unknown = {text for text in column.texts if is_flow and is_status and not any(text in each for each in known)}
    # A code that no list has is known by its company: it stands beside a good one, or only beside zeros.
    if unknown and not (is_quality and column.holds_any(words.GOOD)):
        unknown -= set(dict(signs_beside(evidence, column))) or unknown

    def mark(check_name: str, text: str) -> Mark:
        lines = evidence.cells[LINE].filter(column.cells.str.strip_chars() == text)
        return Mark(check_name, column.header, text, lines)

    for text in column.texts:
        if f"{word} {text}" in words.DOES_NOT_COUNT or (is_status and text in words.NOT_IN_FORCE):
            yield mark("unknown_column", text)
        elif is_flow and is_quality and text in words.ESTIMATED:
            yield mark("estimated_readings", text)
        elif text in unknown or (is_flow and text in words.NO_READING):
            yield mark("marked_readings", text)
