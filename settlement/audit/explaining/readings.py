"""A reading as it was delivered, beside what it was converted to."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import polars as pl

from settlement.formula.numbers import plain, rounded
from settlement.ingest.interpret.description import Description
from settlement.ingest.records import InputTable
from settlement.store.lake import Lake
from settlement.store.runs import RunRecord


@dataclass(frozen=True)
class Delivered:
    column: str | None
    text: str
    unit: str
    start: str | None
    end: str | None
    resource: str | None
    # What was done to it, and the result.
    conversion: str
    # The master file and line that gave the row's other attributes.
    master: tuple[str, int] | None
    # Those of its series that it gave values to.
    slots: range

    @property
    def reading(self) -> str:
        edges = (("from", self.start), ("to" if self.start else "ending", self.end))
        return f"{self.text} {self.unit}" + "".join(f" {word} {text}" for word, text in edges if text)

    def as_json(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "slots"}
        return fields | {"master": self.master and {"file": self.master[0], "line": self.master[1]}}


class Readings:
    def __init__(self, record: RunRecord, lake: Lake) -> None:
        self._parts = [part for file in record.files for part in file.parts]
        self._frame = cache(lake.delivered)

    def descriptions(self, table: str) -> list[Description]:
        return [part.description for part in self._parts if part.table == table and part.description]

    def on_line(self, table: str, line: int) -> list[Delivered]:
        return [
            each for part in self._parts if part.table == table for each in self._found(part, pl.col("line") == line)
        ]

    def behind(self, determinant: str, source: tuple[str, int], resource: str | None, slot: int) -> Delivered | None:
        """The reading that gave one value. A line may hold many, of different resources or times."""
        covers = (pl.col("slot") <= slot) & (pl.col("slot") + pl.col("slots") > slot)
        condition = (pl.col("line") == source[1]) & covers & pl.col("resource").eq_missing(resource)
        parts = (part for part in self._parts if (part.determinant, part.table) == (determinant, source[0]))
        return next((each for part in parts for each in self._found(part, condition)), None)

    def _found(self, part: InputTable, condition: pl.Expr) -> list[Delivered]:
        rows = self._frame(part.delivered).filter(condition).iter_rows(named=True) if part.delivered else ()
        return [_delivered(row, part) for row in rows]


def _delivered(row: dict[str, Any], part: InputTable) -> Delivered:
    result = f"{plain(rounded(row['value']))} {row['kept_unit']}"
    if row["slots"] > 1:
        result += f" in each of {row['slots']} intervals of {row['slot_minutes']} minutes"
    if part.description and "sign" in part.description.facts:
        result += ", with the sign reversed"
    file, _, line = (row["master"] or "").rpartition(", line ")
    return Delivered(
        **{name: row[name] for name in ("column", "text", "unit", "start", "end", "resource")},
        conversion=result,
        master=(file, int(line)) if file else None,
        slots=range(row["slot"], row["slot"] + row["slots"]),
    )
