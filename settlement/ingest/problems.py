"""Collects what is wrong with a file, so that one pass reports all of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from settlement.findings import Finding, Severity

SHOWN_PER_KIND = 10
LINE = "_line"
IN_A_MAPPING = "under [[reading.files]] in settings.toml"


class Unreadable(Exception):
    """Nothing more can be read from this file."""

    def __init__(self, check_name: str, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.check_name = check_name
        self.line = line

    def finding(self, file: str) -> Finding:
        return _finding(Severity.ERROR, self.check_name, str(self), {"file": file, "line": self.line}, [])


class BadCell(Exception):
    """A cell cannot be read. The message gives the cause and the remedy."""

    def __init__(self, check_name: str, message: str) -> None:
        super().__init__(message)
        self.check_name = check_name


class Problems:
    def __init__(self) -> None:
        # The determinants of one table each meet the faults of its header, and so do its days.
        self._found: dict[str, Finding] = {}
        # By file, check and severity, with those beyond SHOWN_PER_KIND.
        self.counts: Counter[tuple[str, str, Severity]] = Counter()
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
        place = {"file": file, "line": line, "column": column and quoted(column), "value": value and quoted(value)}
        self.keep(_finding(severity, check_name, message, place, resources))

    def keep(self, finding: Finding) -> None:
        self.error_count += finding.blocks
        if finding.message not in self._found:
            self.counts[kind := (finding.sample_rows[0]["file"], finding.check_name, finding.severity)] += 1
            if self.counts[kind] <= SHOWN_PER_KIND:
                self._found[finding.message] = finding

    def warn(
        self, check_name: str, message: str, file: str, line: int | None = None, column: str | None = None
    ) -> None:
        self.add(check_name, message, file, line, column, severity=Severity.WARNING)

    def note(self, check_name: str, message: str, file: str, line: int | None = None) -> None:
        self.add(check_name, message, file, line, severity=Severity.INFO)

    def include(self, other: "Problems") -> None:
        if other not in self._included:
            self._included.add(other)
            self._found |= other._found
            self.counts |= other.counts
            self.error_count += other.error_count
            self.suggested |= other.suggested

    @property
    def findings(self) -> list[Finding]:
        return list(self._found.values()) + [
            Finding(severity, check_name, f"{file}: {count - SHOWN_PER_KIND:,} more of the same kind.")
            for (file, check_name, severity), count in self.counts.items()
            if count > SHOWN_PER_KIND
        ]


def _finding(
    severity: Severity, check_name: str, message: str, place: dict[str, Any], resources: Sequence[str]
) -> Finding:
    place = {key: text for key, text in place.items() if text}
    where = ", ".join(str(text) if key == "file" else f"{key} {text}" for key, text in place.items())
    return Finding(severity, check_name, f"{where}: {message}", [place], list(resources))


def quoted(text: str) -> str:
    """Short, and with control characters spelt out, so that it is safe on a terminal and in the database."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
