"""What ingest gives for each file, and a run records."""

from dataclasses import dataclass, field, replace
from typing import Any

from settlement.ingest.interpret.description import Description


@dataclass(frozen=True)
class InputTable:
    """One determinant's values from one table of a file, or the master file's resources, as Parquet in the lake."""

    determinant: str
    table: str
    parquet: str
    value_count: int
    # The rest are optional in format 1.
    all_left_out: bool = False
    # The table has no dates of its own, so its rows would be taken for any trade date.
    undated: bool = False
    # The Parquet of its readings as they were delivered, if they were converted.
    delivered: str | None = None
    in_blocks: bool = False
    # Some of the resources of a table whose rows were all left out.
    resources_left_out: list[str] = field(default_factory=list, compare=False)
    description: Description | None = field(default=None, compare=False)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "InputTable":
        described = data.get("description")
        return replace(cls(**data), description=Description.from_json(described) if described else None)


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str | None
    size: int | None
    parts: list[InputTable]
    # A digest of the master files with which it was read.
    master: str | None = None

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "InputFile":
        parts = list(map(InputTable.from_json, data["parts"]))
        return cls(data["name"], data["sha256"], data["size"], parts, data.get("master"))
