"""The failures that callers tell apart, each with its exit status."""

from collections.abc import Iterable

from settlement.findings import Finding, Severity, blocking
from settlement.text import printable

# The exit status of a comparison that was carried out, and found some.
DIFFERENCES_FOUND = 4


class SettlementError(Exception):
    """A fault of the program or its surroundings."""

    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class UsageError(SettlementError):
    """The request is wrong: an unknown name, run or setting."""

    exit_status = 2


class StoppedByFindings(SettlementError):
    def __init__(self, findings: Iterable[Finding]) -> None:
        self.findings = list(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        return "\n".join(["Nothing was published.", *map(str, blocking(self.findings))])


class Refused(StoppedByFindings):
    """The input was refused or failed validation."""

    exit_status = 3


class CheckCrashed(StoppedByFindings):
    """A check could not be carried out, so the data is neither passed nor failed."""


def stop_if_blocked(findings: list[Finding]) -> None:
    if any(finding.severity is Severity.FAULT for finding in findings):
        raise CheckCrashed(findings)
    if blocking(findings):
        raise Refused(findings)
