"""Numbers each row's series, with the attributes that the master file adds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from threading import Lock

import numpy as np
import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.block import ANCHOR, anchored, row_numbers, series_table
from settlement.ingest.convert.attributes import read_attributes
from settlement.ingest.convert.day_rows import DayRows
from settlement.ingest.convert.master import SOURCE, Master
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.interpret.rows import Row
from settlement.ingest.opening.allowance import over_limit
from settlement.settings.reading import Limits
from settlement.text import counted

SERIES = "_series"
# An hour's tag leaves 23 of the day's hours empty.
_CELLS_FOR_A_ROW = 24


@dataclass
class CellAllowance:
    """Keeps memory in step with the size of the files. One is shared by all that are read together."""

    limits: Limits
    _spare_used: int = 0
    _lock: Lock = field(default_factory=Lock)

    def spend(self, name: str, series: int, slots: int, rows: int) -> None:
        """Raises Unreadable."""
        if series * slots > self.limits.cells:
            raise over_limit(f"{name} has {series:,} series, or {series * slots:,} cells", "cells", self.limits)
        with self._lock:
            spare = max(0, series * slots - _CELLS_FOR_A_ROW * rows)
            if self._spare_used + spare > self.limits.spare_cells:
                what = f"With {series:,} series of {name} in {counted(rows, 'row')}, the day needs more spare cells"
                raise over_limit(what, "spare_cells", self.limits)
            self._spare_used += spare


def read_series(
    rows: DayRows, required: Sequence[str], master: Master | None, allowance: CellAllowance
) -> tuple[pl.DataFrame, list[str]]:
    """Adds SERIES, and gives their table and the attributes that are the master file's."""
    determinant = rows.determinant
    given = rows.among(*determinant.attributes)
    leaders, first_row = _first_rows(rows.frame, given)
    if len(leaders) > allowance.limits.series:
        raise over_limit(f"{determinant.name} has {len(leaders):,} series", "series", allowance.limits)
    allowance.spend(determinant.name, len(leaders), rows.slots, rows.frame.height)
    distinct = replace(rows, frame=rows.frame[leaders].hstack([pl.Series("_leader", leaders)]))
    # Attributes are cleaned once for each series, not once for each row.
    read_attributes(distinct, given)
    can_fill = master.attributes if master and RESOURCE in given else []
    filled = [name for name in determinant.attributes if name in can_fill and name not in given]
    for name in required:
        if name in given and "" in distinct.frame[name].to_list():
            message = f"{determinant.name} needs a {name}. Fill it in on every row."
            distinct.refuse("blank_attribute", pl.col(name) == "", name, message)
        elif name not in given + filled and rows.frame.height:
            has_none = f"The {MASTER_FILE} has none" if master else f"No {MASTER_FILE} could be read"
            message = f"{determinant.name} needs a {name} column. {has_none}. Add it here or there, or map it."
            rows.problems.add("missing_column", message, rows.file, rows.header_line)
    if master and filled:
        _fill_from_master(distinct, master, filled)
    labels = anchored(distinct.frame)
    # Attributes that are blank throughout do not bear on the order.
    series = series_table(labels, distinct.among(*determinant.attributes))
    numbers = row_numbers(labels, series)
    blank = pl.Series([""] * series.height, dtype=pl.String)
    series = pl.DataFrame({name: series.get_column(name, default=blank) for name in (ANCHOR, *determinant.attributes)})
    series_of_leader = np.full(rows.frame.height, -1, dtype=np.int64)
    series_of_leader[labels["_leader"].to_numpy()] = numbers
    rows.add(SERIES, pl.Series(series_of_leader[first_row]))
    if labels.height < len(leaders):
        rows.keep(pl.col(SERIES) >= 0)
    return series, filled


def _first_rows(frame: pl.DataFrame, given: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of attribute texts, and for every row which of those it follows."""
    if not given or frame.is_empty():
        return np.arange(min(1, frame.height)), np.zeros(frame.height, dtype=np.int64)
    # Files mostly keep a series' rows together, and then only the first of each stretch needs grouping.
    changes = frame.select(pl.any_horizontal(pl.col(given).ne_missing(pl.col(given).shift()))).to_series()
    starts = np.flatnonzero(np.concatenate([[True], changes.to_numpy()[1:]]))
    stretches = frame[starts, given].hstack([pl.Series("_row", starts)])
    first = stretches.select(pl.col("_row").first().over(given)).to_series().to_numpy()
    return starts[first == starts], np.repeat(first, np.diff(starts, append=frame.height))


def _fill_from_master(rows: DayRows, master: Master, filled: list[str]) -> None:
    rows.frame = master.fill(rows.frame, filled)
    needed = [name for name in filled if name in rows.determinant.required]
    lacking = rows.frame.filter(pl.any_horizontal(False, pl.col(needed) == ""))

    def message(row: Row) -> str:
        if not row[SOURCE]:
            return f"The resource is not in {' or '.join(master.files)} on {rows.day.date}. Add it, or check its dates."
        blank = " or ".join(name for name in needed if not row[name])
        return f"The resource has no {blank} in {row[SOURCE]}, and {rows.determinant.name} needs it. Fill it in."

    rows.report("not_in_master_file", lacking.unique(RESOURCE, keep="first", maintain_order=True), RESOURCE, message)
