"""How much memory a small file may turn into. It is spent before the memory is taken."""

from dataclasses import dataclass
from typing import Self

from settlement.ingest.problems import Unreadable
from settlement.settings.reading import Limits

# Real extracts shrink 10 to 200 times. Far more than that is a file made to exhaust memory, unless it stays small.
_MAX_RATIO = 500
_SMALL_ARCHIVE, _SMALL_TABLE = 2**26, 2**29
# What Polars takes for a cell of text, however short.
CELL_BYTES = 16


def check_width(columns: int, line: int | None, limits: Limits) -> None:
    if columns > limits.columns:
        raise over_limit(f"The table has {columns:,} columns", "columns", limits, line)


def over_limit(what: str, limit: str, limits: Limits, line: int | None = None) -> Unreadable:
    remedy = f"Check that it is the right file, then split it or raise reading.limits.{limit}."
    return Unreadable("over_limit", f"{what}, over the limit of {getattr(limits, limit):,}. {remedy}", line)


@dataclass
class Allowance:
    limits: Limits
    _most: int
    _remedy: str
    _spent: int = 0

    @classmethod
    def for_archive(cls, packed_size: int, limits: Limits) -> Self:
        return cls(limits, max(_SMALL_ARCHIVE, packed_size * _MAX_RATIO), "unpack it first")

    @classmethod
    def for_cells(cls, packed_size: int, limits: Limits) -> Self:
        return cls(limits, max(_SMALL_TABLE, packed_size * _MAX_RATIO), "split it or save it as CSV")

    def spend(self, size: int) -> None:
        self._spent += size
        if self._spent > self._most:
            message = f"The file unpacks to over {_MAX_RATIO} times its size. If it is an extract, {self._remedy}."
            raise Unreadable("over_limit", message)
        if self._spent > self.limits.unpacked_bytes:
            raise over_limit("The file unpacks to more bytes", "unpacked_bytes", self.limits)

    def check_extent(self, rows: int, columns: int) -> None:
        check_width(columns, None, self.limits)
        if rows > self.limits.rows:
            raise over_limit(f"The table has {rows:,} rows", "rows", self.limits)
