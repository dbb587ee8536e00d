"""What a run records of each file that it read."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Part:
    """One determinant's values from one table of a file, as Parquet in the lake."""

    determinant: str
    table: str
    parquet: str
    value_count: int
    # Optional in format 1.
    all_left_out: bool = False


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str | None
    size: int | None
    parts: list[Part]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "InputFile":
        return cls(data["name"], data["sha256"], data["size"], [Part(**part) for part in data["parts"]])
