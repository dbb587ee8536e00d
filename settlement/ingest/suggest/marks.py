"""Rows that a code beside them marks as estimated, missing or not in force. They count all the same."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import RESOURCE
from settlement.formula.extract import Extract
from settlement.formula.numbers import plain, rounded
from settlement.ingest.interpret.columns import QUALITY, squash
from settlement.ingest.interpret.evidence import Column, Evidence
from settlement.ingest.interpret.times import is_date
from settlement.ingest.problems import LINE, Problems, counted, quoted, some_of
from settlement.ingest.suggest import words
from settlement.ingest.suggest.columns import holds_any, signs_beside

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
            message = (
                f"{quoted(self.text)} marks {counted(len(lines), 'row')} for {some_of(resources) or name}{total}. "
            )
            message += "Marked rows count. If they are missing or void, correct them, or use keep in a mapping."
        problems.add(self.check_name, message, extract.files[0], lines[0], self.header, None, severity, resources)


def marks_in(evidence: Evidence, column: Column) -> Iterator[Mark]:
    word = column.word
    if not column.texts or len(column.texts) > _MOST_CODES:
        return
    is_quality = column.name == QUALITY or words.QUALITY.fullmatch(word)
    has_status = is_quality or words.STATUS.fullmatch(word) or holds_any(column, words.OF_A_READING)
    is_status = has_status and not is_date(column.texts[0])
    is_flow = evidence.determinant.feed in ("meter", "its") and not evidence.determinant.standing
    unknown = {text for text in column.texts if is_flow and is_status and not words.ORDINARY.fullmatch(squash(text))}
    # A code that no list has is known by its company: it stands beside a good one, or only beside zeros.
    if unknown and not (is_quality and holds_any(column, words.GOOD)):
        unknown -= set(dict(signs_beside(evidence, column))) or unknown

    def mark(check_name: str, text: str) -> Mark:
        return Mark(
            check_name, column.header, text, evidence.cells[LINE].filter(column.cells.str.strip_chars() == text)
        )

    for text in column.texts:
        code = squash(text)
        if words.DOES_NOT_COUNT.fullmatch(f"{word} {code}") or (is_status and words.NOT_IN_FORCE.fullmatch(code)):
            yield mark("unknown_column", text)
        elif is_flow and is_quality and words.ESTIMATED.fullmatch(code):
            yield mark("estimated_readings", text)
        elif text in unknown or (is_flow and words.NO_READING.fullmatch(code)):
            yield mark("marked_readings", text)
