"""What a table was taken to be. `settlement inspect` prints it, and a run stores it."""

from dataclasses import dataclass, field, replace
from typing import Any

MASTER_FILE = "MasterFile"
METER_DATA = "MeterData"
MAPPING = "the mapping in settings.toml"
DEFAULT = "the default"


@dataclass(frozen=True)
class Fact:
    value: str
    evidence: str


@dataclass(frozen=True)
class Description:
    table: str
    # A determinant or the master file. None if the table is not read.
    holds: str | None = None
    # By subject, such as `unit`, in the order in which to show them.
    facts: dict[str, Fact] = field(default_factory=dict)
    # The header of each column that is read, by its standard name.
    columns: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    # What was done to the file to get the table.
    notes: list[str] = field(default_factory=list)
    header_line: int = 0
    titles: list[str] | None = None  # earlier releases kept none

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Description":
        return replace(cls(**data), facts={subject: Fact(**fact) for subject, fact in data["facts"].items()})
