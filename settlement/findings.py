"""What a run has to say about its data."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from settlement.text import printable

MAX_SAMPLE_ROWS = 5


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"
    # The check itself broke, so nothing is known of the data.
    FAULT = "fault"


@dataclass(frozen=True)
class Finding:
    severity: Severity
    check_name: str
    message: str
    sample_rows: list[dict[str, Any]] = field(default_factory=list)
    # The ids of all the resources that it is about, if it is about particular ones.
    resources: list[str] = field(default_factory=list)

    @property
    def blocks(self) -> bool:
        return self.severity in (Severity.ERROR, Severity.FAULT)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Finding":
        return cls(
            Severity(data["severity"]),
            data["check_name"],
            data["message"],
            data["sample_rows"],
            data.get("resources", []),
        )

    def __str__(self) -> str:
        return printable(f"{self.severity} [{self.check_name}] {self.message}")


def error(check_name: str, message: str) -> Finding:
    return Finding(Severity.ERROR, check_name, message)


def warning(check_name: str, message: str, resources: Iterable[str] = ()) -> Finding:
    return Finding(Severity.WARNING, check_name, message, resources=list(resources))


def info(check_name: str, message: str) -> Finding:
    return Finding(Severity.INFO, check_name, message)


def blocking(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.blocks]
