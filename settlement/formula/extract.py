"""A block that was read from files, with the file and line of each value."""

from dataclasses import dataclass

import polars as pl

from settlement.formula.block import Block

# An origin is one integer: the file's position in `files` times this, plus the line.
FILE_STEP = 2**32

STANDING_PREFIX = "standing:"
SHIPPED_PREFIX = "shipped:"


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
