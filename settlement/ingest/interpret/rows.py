"""One determinant's rows on their way from text to a block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from settlement.findings import Severity
from settlement.formula.attributes import RESOURCE
from settlement.ingest.interpret.columns import OTHER_COLUMNS
from settlement.ingest.problems import LINE, SHOWN_PER_KIND, BadCell, Problems

# In a table with a column for each hour, interval or resource, the header that a value stood under.
VALUE_HEADER = "_value_header"
# Past this many different unreadable cells, the column is wrong as a whole.
_MAX_BAD_CELLS = 1000

Row = dict[str, Any]


@dataclass
class Rows:
    """`frame` has columns by their standard names. `headers` gives each as the file spells it."""

    file: str
    frame: pl.DataFrame
    headers: dict[str, str]
    problems: Problems
    header_line: int

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def among(self, *columns: str) -> list[str]:
        return [column for column in columns if column in self]

    @property
    def attributes(self) -> list[str]:
        return [name for name in self.frame.columns if name not in OTHER_COLUMNS and not name.startswith("_")]

    def keep(self, condition: pl.Expr) -> None:
        self.frame = self.frame.filter(condition)

    def header_of(self, row: Row, column: str) -> str:
        return self.headers.get(column) or row.get(VALUE_HEADER) or column

    def report(
        self,
        check_name: str,
        rows: pl.DataFrame,
        column: str,
        message: Callable[[Row], object],
        severity: Severity = Severity.ERROR,
    ) -> None:
        """A finding for each of the rows. A warning names its row's resource, so that a site can accept it."""
        if VALUE_HEADER in self and column in self.headers:
            # The line has become a row for each of its values, and its own cell is wrong only once.
            rows = rows.unique(LINE, keep="first", maintain_order=True)
        for row in rows.head(SHOWN_PER_KIND).iter_rows(named=True):
            resources = [row[RESOURCE].strip()] if row.get(RESOURCE) and severity is Severity.WARNING else []
            place = (self.file, row[LINE], self.header_of(row, column), row.get(column))
            self.problems.add(check_name, str(message(row)), *place, severity, resources)
        self.problems.counts[self.file, check_name, severity] += max(0, rows.height - SHOWN_PER_KIND)

    def refuse(self, check_name: str, condition: pl.Expr, column: str, message: str) -> None:
        """Reports the rows and goes on without them."""
        if (offending := self.frame.filter(condition)).height:
            self.report(check_name, offending, column, lambda _: message)
            self.frame = self.frame.remove(condition)

    def refuse_overlaps(self, check_name: str, starts: np.ndarray, ends: np.ndarray, column: str, message: str) -> None:
        """Of rows that start before the end of another, whose line goes in the message's `{}`."""
        if (starts[1:] >= ends[:-1]).all():
            return
        order = np.argsort(starts, kind="stable")
        reached = np.maximum.accumulate(ends[order])
        if len(clashes := np.flatnonzero(starts[order][1:] < reached[:-1]) + 1):
            earlier = self.frame[LINE].gather(order[np.searchsorted(reached, reached[clashes - 1])]).alias("_earlier")
            repeats = self.frame[order[clashes]].hstack([earlier]).unique(LINE, keep="first").sort(LINE)
            self.report(check_name, repeats, column, lambda row: message.format(f"line {row['_earlier']}"))
            self.frame = self.frame[np.setdiff1d(order, order[clashes])]

    def warn(self, check_name: str, condition: pl.Expr, column: str, message: str) -> None:
        """Once, at the first row that meets the condition, if any does."""
        for line in self.frame.filter(condition)[LINE][:1]:
            self.problems.warn(check_name, message, self.file, line, self.headers.get(column))

    def read(
        self, column: str, reader: Callable[[str], Any], dtype: Any, into: str, only: pl.Series | None = None
    ) -> None:
        """Adds the column `into`, null where blank. Each different text is read once."""
        texts = self.frame[column] if only is None else self.frame[column].filter(only)
        good: dict[str | None, Any] = {}
        bad: dict[str, BadCell] = {}
        for text in texts.unique(maintain_order=True):
            try:
                good[text] = reader(text.strip()) if text and text.strip() else None
            except BadCell as problem:
                bad[text] = problem
                if len(bad) == _MAX_BAD_CELLS:
                    break
        for check_name in dict.fromkeys(problem.check_name for problem in bad.values()):
            own = [text for text in bad if bad[text].check_name == check_name]
            self.report(check_name, self.frame.filter(pl.col(column).is_in(own)), column, lambda row: bad[row[column]])
        old = pl.Series(list(good), dtype=pl.String)
        new = pl.Series(list(good.values()), dtype=dtype)
        if bad and only is None:
            self.keep(pl.col(column).is_in(old.implode(), nulls_equal=True))
        if len(good) == 1 and only is None:
            self.add(into, pl.lit(new[0], dtype))
        else:
            self.add(into, pl.col(column).replace_strict(old, new, default=None, return_dtype=dtype))

    def add(self, column: str, values: pl.Expr | pl.Series) -> None:
        # Stacking a series needs no query plan, which is most of a small file's cost.
        if isinstance(values, pl.Series) and column not in self:
            self.frame = self.frame.hstack([values.alias(column)])
        else:
            self.frame = self.frame.with_columns(values.alias(column))

    def any(self, condition: pl.Expr) -> bool:
        return bool(self.frame.select(condition.any()).item())


def is_blank(column: str) -> pl.Expr:
    return pl.col(column).str.strip_chars().fill_null("") == ""
