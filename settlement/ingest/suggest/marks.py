"""Rows that a code beside them marks as estimated, missing or not in force. They count all the same."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import RESOURCE
from settlement.formula.extract import Extract
from settlement.formula.numbers import plain, rounded
from settlement.ingest.interpret.columns import QUALITY, squash
from settlement.ingest.interpret.times import is_date
from settlement.ingest.problems import LINE, Problems, quoted, some_of
from settlement.ingest.suggest import words
from settlement.ingest.suggest.columns import UnreadColumn

# A column of more different texts than this holds no codes.
_MOST_CODES = 12


@dataclass(frozen=True)
class Mark:
    check_name: str
    header: str
    text: str
    lines: pl.Series

    def report(self, extract: Extract, name: str, unit: str, problems: Problems) -> None:
        """Of the rows that count on the extract's day."""
        if (cells := extract.origins.is_in(self.lines.cast(pl.Int64).implode()).arg_true()).is_empty():
            return
        rows, lines = extract.block.rows(cells), extract.origins.gather(cells).unique().sort()
        resources = sorted(rows[RESOURCE].unique()) if RESOURCE in rows.columns else []
        total = f", and come to {plain(rounded(rows.select(pl.col('value').abs().sum()).item()))} MWh" * (unit == "MWh")
        severity, message = Severity.INFO, f"{len(lines):,} readings of {name} are estimated{total}."
        if self.check_name != "estimated_readings":
            severity, remedy = Severity.WARNING, "If they are missing or void, correct them, or use keep in a mapping."
            message = f"{len(lines):,} rows that say {quoted(self.text)} count for {some_of(resources) or name}{total}."
            message += f" {remedy}"
        problems.add(self.check_name, message, extract.files[0], lines[0], self.header, None, severity, resources)


def marks_in(column: UnreadColumn) -> Iterator[Mark]:
    header, determinant = column.header, column.table.determinant
    is_quality = column.table.layout.named.get(QUALITY) == column.position or words.QUALITY.fullmatch(header)
    has_status = words.STATUS.fullmatch(header) or column.holds_any(words.OF_A_READING)
    is_status = (is_quality or has_status) and not any(map(is_date, column.texts[:1]))
    is_flow = determinant is not None and determinant.feed in ("meter", "its") and not determinant.standing
    has_good = is_quality and column.holds_any(words.GOOD)
    for text in column.texts if len(column.texts) <= _MOST_CODES else []:
        code = squash(text)
        is_no = words.COUNTS_IF_YES.fullmatch(header) and code in ("n", "no", "false", "0")
        is_yes = words.COUNTS_IF_NO.fullmatch(header) and code in ("y", "yes", "true", "1")
        is_unknown = is_status and not any(each.fullmatch(code) for each in (words.GOOD, words.ESTIMATED, words.IDLE))
        # A code that no list has is known by its company: it stands beside a good one, or only beside zeros.
        is_doubtful = is_flow and is_unknown and (has_good or (column.signs and text not in column.signs))
        if is_no or is_yes or (is_status and words.NOT_IN_FORCE.fullmatch(code)):
            yield _mark("unknown_column", column, text)
        elif is_flow and is_quality and words.ESTIMATED.fullmatch(code):
            yield _mark("estimated_readings", column, text)
        elif is_doubtful or (is_flow and words.NO_READING.fullmatch(code)):
            yield _mark("marked_readings", column, text)


def _mark(check_name: str, column: UnreadColumn, text: str) -> Mark:
    return Mark(check_name, column.evidence.header(column.position), text, column.rows().filter(text=text)[LINE])
