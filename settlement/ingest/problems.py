"""Collects what is wrong with a file, so that one pass reports all of it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import polars as pl

from settlement.findings import Finding, Severity

SHOWN_PER_KIND = 10
LINE = "_line"


class Unreadable(Exception):
    """Nothing more can be read from this file."""

    def __init__(self, check_name: str, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.check_name, self.line = check_name, line


class BadCell(Exception):
    """A cell cannot be read. The message gives the cause and the remedy."""

    def __init__(self, check_name: str, message: str) -> None:
        super().__init__(message)
        self.check_name = check_name


class Problems:
    def __init__(self) -> None:
        self._findings: list[Finding] = []
        self._counts: Counter[tuple[str, str, Severity]] = Counter()

    def add(
        self,
        check_name: str,
        message: str,
        file: str,
        line: int | None = None,
        column: str | None = None,
        value: str | None = None,
        severity: Severity = Severity.ERROR,
    ) -> None:
        self._counts[file, check_name, severity] += 1
        if self._counts[file, check_name, severity] > SHOWN_PER_KIND:
            return
        place = {"file": file, "line": line, "column": column and quoted(column), "value": value and quoted(value)}
        place = {key: text for key, text in place.items() if text}
        where = ", ".join(str(text) if key == "file" else f"{key} {text}" for key, text in place.items())
        self._findings.append(Finding(severity, check_name, f"{where}: {message}", [place]))

    def warn(
        self, check_name: str, message: str, file: str, line: int | None = None, column: str | None = None
    ) -> None:
        self.add(check_name, message, file, line, column, severity=Severity.WARNING)

    def add_rows(self, check_name: str, file: str, rows: pl.DataFrame, describe: Callable[..., dict[str, Any]]) -> None:
        """A refusal for each row. `describe` gives a row's `message`, and its `column` and `value` if it has them."""
        for row in rows.head(SHOWN_PER_KIND).iter_rows(named=True):
            self.add(check_name, file=file, line=row[LINE], **describe(row))
        if rows.height > SHOWN_PER_KIND:
            self._counts[file, check_name, Severity.ERROR] += rows.height - SHOWN_PER_KIND

    @property
    def findings(self) -> list[Finding]:
        unshown = [
            Finding(severity, check_name, f"{file}: {count - SHOWN_PER_KIND:,} more of the same kind.")
            for (file, check_name, severity), count in self._counts.items()
            if count > SHOWN_PER_KIND
        ]
        return self._findings + unshown


def quoted(text: str) -> str:
    """Short, and with control characters spelt out, so that it is safe on a terminal and in the database."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
