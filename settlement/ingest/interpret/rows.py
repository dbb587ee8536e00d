"""One determinant's rows on their way from text to a block."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from settlement.ingest.problems import LINE, BadCell, Problems

# In a table with a column for each hour, interval or resource, the header that a value stood under.
VALUE_HEADER = "_value_header"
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

    def report(
        self, check_name: str, condition: pl.Expr | pl.Series, column: str, message: str | dict[str, str]
    ) -> None:
        """`message` may be one for each text of the column."""

        def describe(row: dict[str, Any]) -> dict[str, Any]:
            text = row.get(column)
            return {
                "message": message if isinstance(message, str) else message[row[column]],
                "column": self.headers.get(column) or row.get(VALUE_HEADER) or column,
                "value": text if isinstance(text, str) else None,
            }

        offending = self.frame.filter(condition)
        if VALUE_HEADER in self and column in self.headers:
            # The line has become a row for each of its values, and its own cell is wrong only once.
            offending = offending.unique(LINE, keep="first", maintain_order=True)
        self.problems.add_rows(check_name, self.file, offending, describe)

    def refuse(self, check_name: str, condition: pl.Expr | pl.Series, column: str, message: str) -> None:
        """Reports the rows and goes on without them."""
        mask = self.frame.select(condition).to_series().fill_null(False)
        if mask.any():
            self.report(check_name, mask, column, message)
            self.keep(~mask)

    def refuse_table(self, check_name: str, message: str, column: str | None = None, **suggested: Any) -> None:
        """`suggested` are the lines of a mapping that would remove the doubt."""
        self.problems.add(check_name, message, self.file, self.header_line, self.headers.get(column or ""))
        self.problems.suggested |= suggested

    def warn(self, check_name: str, condition: pl.Expr, column: str, message: str) -> None:
        """Once, at the first row that meets the condition, if any does."""
        if self.any(condition):
            self.problems.warn(check_name, message, self.file, self.first_line(condition), self.headers.get(column))

    def read(
        self,
        column: str,
        reader: Callable[[str], Any],
        dtype: Any,
        into: str,
        only: pl.Series | None = None,
        drop_bad: bool = True,
    ) -> None:
        """Adds the column `into`, null where blank. Each different text is read once."""
        texts = self.frame[column] if only is None else self.frame[column].filter(only)
        good: dict[str, Any] = {}
        bad: dict[str, dict[str, str]] = {}
        failures = 0
        for text in texts.unique(maintain_order=True).drop_nulls():
            try:
                good[text] = reader(text.strip()) if text.strip() else None
            except BadCell as problem:
                bad.setdefault(problem.check_name, {})[text] = str(problem)
                if (failures := failures + 1) == _MAX_BAD_CELLS:
                    break
        for check_name, messages in bad.items():
            self.report(check_name, pl.col(column).is_in(list(messages)), column, messages)
        if bad and drop_bad:
            self.keep(pl.col(column).is_null() | pl.col(column).is_in(pl.Series(list(good), dtype=pl.String).implode()))
        if len(good) == 1 and not bad and only is None and not texts.has_nulls():
            self.add(into, pl.lit(next(iter(good.values())), dtype))
            return
        old, new = pl.Series(list(good), dtype=pl.String), pl.Series(list(good.values()), dtype=dtype)
        read = (
            pl.col(column).replace_strict(old, new, default=None, return_dtype=dtype) if good else pl.lit(None, dtype)
        )
        self.add(into, read)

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
