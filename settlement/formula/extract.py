"""A block that was read from files, with the file and line of each value."""

import re
from dataclasses import dataclass

import polars as pl

from settlement.formula.block import Block

# An origin is one integer: the file's position in `files` times this, plus the line.
FILE_STEP = 2**32

STANDING_PREFIX = "standing:"
SHIPPED_PREFIX = "shipped:"
_PREFIX = re.compile(rf"{STANDING_PREFIX}|{SHIPPED_PREFIX}|amendment-(\d+):")


def amendment_prefix(number: int) -> str:
    """A run's first delivery is number 0, and its files keep their own names."""
    return f"amendment-{number}:" if number else ""


def amendment_number(name: str) -> int:
    """Which amendment a file or table came with, or 0."""
    found = _PREFIX.match(name)
    return int(found[1] or 0) if found else 0


def is_delivered(name: str) -> bool:
    """Whether a file or table came with the day, and is neither standing nor shipped."""
    return not name.startswith((STANDING_PREFIX, SHIPPED_PREFIX))


def prefix_of(name: str) -> str:
    found = _PREFIX.match(name)
    return found[0] if found else ""


def without_prefix(name: str) -> str:
    return name.removeprefix(prefix_of(name))


def holds(name: str, table: str, separators: str = "/[") -> bool:
    """A table is named after its file, and then its place in an archive or its sheet."""
    return table == name or table.startswith(tuple(name + each for each in separators))


def tables_cited(citations: str | None) -> list[str]:
    """From what `Extract.cite` gives, or several such joined by semicolons."""
    return re.findall(r"(.+?), line \d+(?:; |$)", citations or "", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Extract:
    block: Block
    files: tuple[str, ...]
    origins: pl.Series
    # Its table has rows, but each is empty or of another date.
    all_left_out: bool = False
    # Its rows are blocks with a start and an end, so a part of an hour is meant and is no gap.
    in_blocks: bool = False

    def source(self, cell: int) -> tuple[str, int] | None:
        origin = self.origins[cell]
        return None if origin is None else (self.files[origin // FILE_STEP], origin % FILE_STEP)

    def cite(self, cell: int) -> str | None:
        source = self.source(cell)
        return source and f"{source[0]}, line {source[1]}"
