"""One determinant's rows on their way from text to a block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.ingest.problems import LINE, BadCell, Problems

# In a table with a column for each hour, interval or resource, the header that a value stood under.
VALUE_HEADER = "_value_header"
EARLIER = "_earlier_line"
# Past this many different unreadable cells, the column is wrong as a whole.
_MAX_BAD_CELLS = 1000


@dataclass
class Rows:
    """`frame` has columns by their standard names. `headers` gives each as the file spells it."""

    file: str
    frame: pl.DataFrame
    headers: dict[str, str]
    problems: Problems
    header_line: int

    def __contains__(self, column: str) -> bool:
        return self.frame.get_column(column, default=None) is not None

    def keep(self, condition: pl.Expr | pl.Series) -> None:
        mask = self.frame.select(condition).to_series().fill_null(False)
        if not mask.all():
            self.frame = self.frame.filter(mask)

    def header_of(self, row: dict[str, Any], column: str) -> str:
        return self.headers.get(column) or row.get(VALUE_HEADER) or column

    def _report(self, check_name: str, offending: pl.DataFrame, column: str, message: Callable[[str], Any]) -> None:
        def describe(row: dict[str, Any]) -> dict[str, Any]:
            text = str(row.get(column) or "")
            return {"message": message(text), "column": self.header_of(row, column), "value": text}

        if VALUE_HEADER in self and column in self.headers:
            # The line has become a row for each of its values, and its own cell is wrong only once.
            offending = offending.unique(LINE, keep="first", maintain_order=True)
        self.problems.add_rows(check_name, self.file, offending, describe)

    def refuse(self, check_name: str, condition: pl.Expr | pl.Series, column: str, message: str) -> None:
        """Reports the rows and goes on without them."""
        if (mask := self.frame.select(condition).to_series().fill_null(False)).any():
            self._report(check_name, self.frame.filter(mask), column, lambda _: message)
            self.keep(~mask)

    def refuse_overlaps(
        self, check_name: str, starts: NDArray[np.int64], ends: NDArray[np.int64], describe: Callable[..., Any]
    ) -> None:
        """Of rows that start before the end of another, whose line `describe` finds under EARLIER."""
        if (starts[1:] >= ends[:-1]).all():
            return
        order = np.argsort(starts, kind="stable")
        reached = np.maximum.accumulate(ends[order])
        if len(clashes := np.flatnonzero(starts[order][1:] < reached[:-1]) + 1):
            earlier = self.frame[LINE].gather(order[np.searchsorted(reached, reached[clashes - 1])]).alias(EARLIER)
            repeats = self.frame[order[clashes]].hstack([earlier]).unique(LINE, keep="first").sort(LINE)
            self.problems.add_rows(check_name, self.file, repeats, describe)
            self.keep(pl.Series(~np.isin(np.arange(len(starts)), order[clashes])))

    def refuse_table(self, check_name: str, message: str, column: str | None = None, **suggested: Any) -> None:
        """`suggested` are the lines of a mapping that would remove the doubt."""
        self.problems.add(check_name, message, self.file, self.header_line, self.headers.get(column or ""))
        self.problems.suggested |= suggested

    def warn(self, check_name: str, condition: pl.Expr, column: str, message: str) -> None:
        """Once, at the first row that meets the condition, if any does."""
        if self.any(condition):
            self.problems.warn(check_name, message, self.file, self.first_line(condition), self.headers.get(column, ""))

    def read(
        self, column: str, reader: Callable[[str], Any], dtype: Any, into: str, only: pl.Series | None = None
    ) -> None:
        """Adds the column `into`, null where blank. Each different text is read once."""
        texts = self.frame[column] if only is None else self.frame[column].filter(only)
        good: dict[str, Any] = {}
        bad: dict[str, dict[str, str]] = {}
        for text in texts.unique(maintain_order=True).drop_nulls():
            try:
                good[text] = reader(text.strip()) if text.strip() else None
            except BadCell as problem:
                bad.setdefault(problem.check_name, {})[text] = str(problem)
                if sum(map(len, bad.values())) == _MAX_BAD_CELLS:
                    break
        for check_name, messages in bad.items():
            self._report(check_name, self.frame.filter(pl.col(column).is_in([*messages])), column, messages.get)
        if bad and only is None:
            self.keep(pl.col(column).is_null() | pl.col(column).is_in(pl.Series(list(good), dtype=pl.String).implode()))
        if len(good) == 1 and not bad and only is None and not texts.has_nulls():
            self.add(into, pl.lit(next(iter(good.values())), dtype))
            return
        old, new = pl.Series(list(good), dtype=pl.String), pl.Series(list(good.values()), dtype=dtype)
        read = pl.col(column).replace_strict(old, new, default=None, return_dtype=dtype)
        self.add(into, read if good else pl.lit(None, dtype))

    def add(self, column: str, values: pl.Expr | pl.Series) -> None:
        # Stacking a series needs no query plan, which is most of a small file's cost.
        if isinstance(values, pl.Series) and column not in self:
            self.frame = self.frame.hstack([values.alias(column)])
        else:
            self.frame = self.frame.with_columns(values.alias(column))

    def any(self, condition: pl.Expr) -> bool:
        return bool(self.frame.select(condition.any()).item())

    def first_line(self, condition: pl.Expr | pl.Series) -> int:
        return int(self.frame.filter(condition)[LINE][0])


def is_blank(column: str) -> pl.Expr:
    return pl.col(column).str.strip_chars().fill_null("") == ""
