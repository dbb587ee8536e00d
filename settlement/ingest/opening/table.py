"""A table of text cells, whatever kind of file it came from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import polars as pl

from settlement.ingest.problems import IN_A_MAPPING, LINE, Unreadable

HEADER_SEARCH_ROWS = 50
_BATCH_ROWS = 100_000

# How much a row looks like a header: 0 if not at all.
HeaderScore = Callable[[Sequence[str]], int]
# The most that one cell adds to that.
KNOWN_HEADER_SCORE = 2


@dataclass(frozen=True)
class Table:
    """`cells` has a text column for each header, named by its position, and the line of each row."""

    name: str
    headers: list[str]
    header_line: int
    cells: pl.DataFrame
    # Empty where the cells were typed, as in a workbook.
    delimiter: str = ""
    sheet: str | None = None
    # The line and cells of each row above the header that is not blank.
    titles: list[tuple[int, list[str]]] = field(default_factory=list)
    # Why a column, by position, has no faithful text. That matters only if it is read: see `check_readable`.
    unreadable: dict[int, Unreadable] = field(default_factory=dict)
    # Positions of the columns that come from folder names such as `year=2025`, and not from the file.
    partitions: set[int] = field(default_factory=set)
    # Those of stamps that had no zone and were given UTC, and whether their writer is known to mean that.
    assumed_utc: dict[int, bool] = field(default_factory=dict)
    # Those that have a merged cell.
    merged: set[int] = field(default_factory=set)
    # The determinant that the format itself says the table holds, whatever the file is called.
    determinant: str | None = None
    # What was done to the file to make this table, in sentences for its reader.
    notes: list[str] = field(default_factory=list)

    @property
    def title_texts(self) -> list[str]:
        return [", ".join(cells)[:200] for _, cells in self.titles]

    def check_readable(self, positions: Iterable[int]) -> None:
        """Raises Unreadable. To be called with the columns that are read."""
        for position in positions:
            if position in self.unreadable:
                raise self.unreadable[position]


def no_header() -> Unreadable:
    remedy = f"Use the headers of `settlement catalog NAME`, or map its own {IN_A_MAPPING}."
    return Unreadable("no_header", f"No header row was found in the first {HEADER_SEARCH_ROWS} lines. {remedy}")


def titles_of(rows: Iterable[tuple[int, Sequence[str]]]) -> list[tuple[int, list[str]]]:
    """The rows that are not blank, without the empty cells that pad them."""
    filled = ((line, [cell.strip() for cell in cells if cell.strip()]) for line, cells in rows)
    return [(line, cells) for line, cells in filled if cells]


def best_header(rows: Iterable[Sequence[str]], header_score: HeaderScore, width: int | None = None) -> tuple[int, int]:
    """The score and position of the row that looks most like a header, or of equals the first with most names.

    `width` is that of the widest row: a header that has as many cells, all of them known, ends the search.
    """
    best = (0, 0, 0)
    for position, row in enumerate(rows):
        names = sum(cell.strip()[:1].isalpha() for cell in row)
        best = max(best, (score := header_score(row), names, -position))
        if width and score >= KNOWN_HEADER_SCORE * width:
            break
    return best[0], -best[2]


def frame_of(rows: Iterable[tuple[int, Sequence[str]]], width: int) -> pl.DataFrame:
    """From each row's line and cells, which are padded or cut to `width`."""
    schema = pl.Schema({LINE: pl.UInt32, **{str(position): pl.String for position in range(width)}})
    padded = ((line, *cells[:width], *[""] * (width - len(cells))) for line, cells in rows)
    batches = iter(lambda: list(islice(padded, _BATCH_ROWS)), [])
    return pl.concat(pl.DataFrame(batch, schema, orient="row") for batch in chain(batches, [[]]))
