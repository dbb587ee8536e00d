"""Collects what is wrong with a file, so that one pass reports all of it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import polars as pl

from settlement.findings import Finding, Severity

SHOWN_PER_KIND = 10
_MOST_NAMED = 8
LINE = "_line"
IN_A_MAPPING = "under [[reading.files]] in settings.toml"


class Unreadable(Exception):
    """Nothing more can be read from this file."""

    def __init__(self, check_name: str, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.check_name = check_name
        self.line = line

    def finding(self, file: str) -> Finding:
        return _finding(Severity.ERROR, self.check_name, str(self), file=file, line=self.line)


class BadCell(Exception):
    """A cell cannot be read. The message gives the cause and the remedy."""

    def __init__(self, check_name: str, message: str) -> None:
        super().__init__(message)
        self.check_name = check_name


class Problems:
    def __init__(self) -> None:
        # The determinants of one table each meet the faults of its header, and so do its days.
        self._found: dict[tuple[str, str, Severity], dict[str, Finding]] = defaultdict(dict)
        self._unlisted: Counter[tuple[str, str, Severity]] = Counter()
        # The lines of a mapping that would remove a doubt.
        self.suggested: dict[str, Any] = {}
        self._included: set[Problems] = set()
        self.error_count = 0

    @contextmanager
    def catching(self, file: str) -> Iterator[None]:
        try:
            yield
        except Unreadable as problem:
            self.keep(problem.finding(file))

    def add(
        self,
        check_name: str,
        message: str,
        file: str,
        line: int | None = None,
        column: str | None = None,
        value: str | None = None,
        severity: Severity = Severity.ERROR,
        resources: Sequence[str] = (),
    ) -> None:
        column, value = column and quoted(column), value and quoted(value)
        finding = _finding(severity, check_name, message, file=file, line=line, column=column, value=value)
        self.keep(replace(finding, resources=list(resources)))

    def keep(self, finding: Finding) -> None:
        self.error_count += finding.blocks
        alike = self._found[kind := (finding.sample_rows[0]["file"], finding.check_name, finding.severity)]
        if finding.message in alike:
            return
        if len(alike) < SHOWN_PER_KIND:
            alike[finding.message] = finding
        else:
            self._unlisted[kind] += 1

    def warn(
        self, check_name: str, message: str, file: str, line: int | None = None, column: str | None = None
    ) -> None:
        self.add(check_name, message, file, line, column, severity=Severity.WARNING)

    def note(self, check_name: str, message: str, file: str, line: int | None = None) -> None:
        self.add(check_name, message, file, line, severity=Severity.INFO)

    def add_rows(
        self,
        check_name: str,
        file: str,
        rows: pl.DataFrame,
        describe: Callable[..., dict[str, Any]],
        severity: Severity = Severity.ERROR,
    ) -> None:
        """A finding for each row. `describe` gives a row's `message`, and its `column` and `value` if it has them."""
        for row in rows.head(SHOWN_PER_KIND).iter_rows(named=True):
            self.add(check_name, file=file, line=row[LINE], severity=severity, **describe(row))
        if rows.height > SHOWN_PER_KIND:
            self._unlisted[file, check_name, severity] += rows.height - SHOWN_PER_KIND

    def include(self, other: "Problems") -> None:
        if other not in self._included:
            self._included.add(other)
            for finding in (each for alike in other._found.values() for each in alike.values()):
                self.keep(finding)
            self._unlisted += other._unlisted
            self.suggested |= other.suggested

    @property
    def findings(self) -> list[Finding]:
        return [each for alike in self._found.values() for each in alike.values()] + [
            Finding(severity, check_name, f"{file}: {count:,} more of the same kind.")
            for (file, check_name, severity), count in self._unlisted.items()
        ]


def _finding(severity: Severity, check_name: str, message: str, **place: object) -> Finding:
    place = {key: text for key, text in place.items() if text}
    where = ", ".join(str(text) if key == "file" else f"{key} {text}" for key, text in place.items())
    return Finding(severity, check_name, f"{where}: {message}", [place])


def quoted(text: str) -> str:
    """Short, and with control characters spelt out, so that it is safe on a terminal and in the database."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some_of(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
