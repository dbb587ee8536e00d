"""What a run records of each file that it read."""

import io
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from settlement.ingest.interpret.description import Description
from settlement.store.lake import AlteredFile, Lake, sha256


@dataclass(frozen=True)
class Part:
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
    def from_json(cls, data: dict[str, Any]) -> "Part":
        described = data.get("description")
        return replace(cls(**data), description=Description.from_json(described) if described else None)


@dataclass(frozen=True)
class InputFile:
    name: str
    sha256: str | None
    size: int | None
    parts: list[Part]
    # A digest of the master files with which it was read.
    master: str | None = None

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "InputFile":
        parts = [Part.from_json(part) for part in data["parts"]]
        return cls(data["name"], data["sha256"], data["size"], parts, data.get("master"))


def keep_delivered(lake: Lake, readings: pl.DataFrame) -> str:
    readings.write_parquet(buffer := io.BytesIO(), compression_level=1, statistics=False)
    lake.write(_delivered_path(digest := sha256(buffer.getvalue())), buffer.getvalue())
    return digest


def read_delivered(lake: Lake, digest: str) -> pl.DataFrame:
    content = lake.read(_delivered_path(digest))
    if content is None or sha256(content) != digest:
        raise AlteredFile(f"{lake.root / _delivered_path(digest)} is {'missing' if content is None else 'altered'}.")
    return pl.read_parquet(content)


def _delivered_path(digest: str) -> str:
    return f"delivered/{digest[:2]}/{digest}.parquet"
