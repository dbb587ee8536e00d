"""How much memory a small file may turn into. It is spent before the memory is taken."""

from dataclasses import dataclass

from settlement.ingest.problems import Unreadable
from settlement.settings.reading import Limits

# Real extracts shrink 10 to 200 times. Far more than that is a file made to exhaust memory, unless it stays small.
_MAX_RATIO = 500
SMALL_ARCHIVE = 2**26
_SMALL_TABLE = 2**29
# What Polars takes for a cell of text, however short.
CELL_BYTES = 16


def over_limit(what: str, limit: str, limits: Limits, line: int | None = None) -> Unreadable:
    remedy = f"Check that it is the right file, then split it or raise reading.limits.{limit}."
    return Unreadable("over_limit", f"{what}, over the limit of {getattr(limits, limit):,}. {remedy}", line)


@dataclass
class Allowance:
    packed_size: int
    limits: Limits
    at_any_ratio: int = _SMALL_TABLE
    _spent: int = 0

    def spend(self, size: int) -> None:
        self._spent += size
        if self._spent > max(self.at_any_ratio, self.packed_size * _MAX_RATIO):
            message = f"The file unpacks to over {_MAX_RATIO} times its size. If it is an extract, send plain CSV."
            raise Unreadable("over_limit", message)
        if self._spent > self.limits.unpacked_bytes:
            raise over_limit("The file unpacks to more bytes", "unpacked_bytes", self.limits)

    def check_extent(self, rows: int, columns: int, line: int | None = None) -> None:
        if columns > self.limits.columns:
            raise over_limit(f"The table has {columns:,} columns", "columns", self.limits, line)
        if rows > self.limits.rows:
            raise over_limit(f"The table has {rows:,} rows", "rows", self.limits)
