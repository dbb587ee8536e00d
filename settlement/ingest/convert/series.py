"""Numbers each row's series, with the attributes that the master file adds."""

from dataclasses import dataclass, field, replace
from threading import Lock

import numpy as np
import polars as pl

from settlement.formula.attributes import RESOURCE
from settlement.formula.block import ANCHOR, anchored, positions, series_table
from settlement.formula.expressions import Determinant
from settlement.formula.trade_day import TradeDay
from settlement.ingest.convert.attributes import read_attributes
from settlement.ingest.convert.master import SOURCE, Master
from settlement.ingest.interpret.description import MASTER_FILE
from settlement.ingest.interpret.rows import Rows
from settlement.ingest.opening.allowance import over_limit
from settlement.ingest.problems import LINE
from settlement.settings.reading import Limits

SERIES = "_series"
# An hour's tag leaves 23 of the day's hours empty.
_CELLS_FOR_A_ROW = 24
_FEW_ROWS = 64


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
                what = f"With {series:,} series of {name} in {rows:,} rows, the day needs more spare cells"
                raise over_limit(what, "spare_cells", self.limits)
            self._spare_used += spare


@dataclass(frozen=True)
class SeriesIndex:
    table: pl.DataFrame
    # The attributes that the master file gave, and the line of it that each series has them from.
    from_master: list[str]
    master_sources: pl.Series | None


def read_series(
    rows: Rows, determinant: Determinant, day: TradeDay, master: Master | None, allowance: CellAllowance
) -> SeriesIndex:
    """Adds SERIES. Attributes are cleaned once for each series, not once for each row."""
    given = [name for name in determinant.attributes if name in rows]
    leaders, first_row = _first_rows(rows.frame, given)
    if len(leaders) > allowance.limits.series:
        raise over_limit(f"{determinant.name} has {len(leaders):,} series", "series", allowance.limits)
    allowance.spend(determinant.name, len(leaders), day.slots(determinant.grain), rows.frame.height)
    distinct = replace(rows, frame=rows.frame[leaders].hstack([pl.Series("_leader", leaders)]))
    read_attributes(distinct, given)
    for name in (name for name in determinant.required if name in given and "" in distinct.frame[name].to_list()):
        message = f"{determinant.name} needs a {name}. Fill it in on every row."
        distinct.refuse("blank_attribute", pl.col(name) == "", name, message)
    can_fill = master.attributes if master and RESOURCE in given else []
    filled = [name for name in determinant.attributes if name in can_fill and name not in given]
    for name in determinant.required:
        if name not in given and name not in filled and not rows.frame.is_empty():
            has_none = f"No {MASTER_FILE} could be read" if master is None else f"The {MASTER_FILE} has none"
            message = f"{determinant.name} needs a {name} column. {has_none}. Add it here or there, or map it."
            rows.refuse_table("missing_column", message)
    if master and filled:
        distinct.frame = master.fill(distinct.frame, filled)
        _report_unlisted(distinct, determinant, day, master, [name for name in filled if name in determinant.required])
    # Attributes that are blank throughout do not bear on the order.
    labels, varying = anchored(distinct.frame), [name for name in determinant.attributes if name in distinct]
    series = series_table(labels, varying)
    numbers = positions(labels, series)
    blank = pl.Series([""] * series.height, dtype=pl.String)
    columns = (series[name] if name in varying else blank.alias(name) for name in determinant.attributes)
    series = pl.DataFrame([series[ANCHOR], *columns])
    series_of_leader = np.full(rows.frame.height, -1, dtype=np.int64)
    series_of_leader[labels["_leader"].to_numpy()] = numbers.to_numpy()
    rows.add(SERIES, pl.Series(series_of_leader[first_row]))
    if labels.height < len(leaders):
        rows.keep(pl.col(SERIES) >= 0)
    sources = labels[SOURCE].gather(np.unique(numbers.to_numpy(), return_index=True)[1]) if filled else None
    return SeriesIndex(series, filled, sources)


def _first_rows(frame: pl.DataFrame, given: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of attribute texts, and for every row which of those it follows."""
    if not given or frame.is_empty():
        return np.arange(min(1, frame.height)), np.zeros(frame.height, dtype=np.int64)
    # Files mostly keep a series' rows together, and then only the first of each stretch needs grouping.
    changes = frame.select(pl.any_horizontal(pl.col(given).ne_missing(pl.col(given).shift()))).to_series()
    starts = np.flatnonzero(np.concatenate([[True], changes.to_numpy()[1:]]))
    stretches = frame[starts, given]
    if len(starts) <= _FEW_ROWS:
        seen: dict[object, int] = {}
        first = np.array(list(map(seen.setdefault, stretches.rows(), starts.tolist())))
    else:
        numbered = stretches.with_columns(_row=pl.Series(starts))
        first = numbered.select(pl.col("_row").first().over(given)).to_series().to_numpy()
    return starts[first == starts], np.repeat(first, np.diff(starts, append=frame.height))


def _report_unlisted(rows: Rows, determinant: Determinant, day: TradeDay, master: Master, needed: list[str]) -> None:
    lacking = (
        rows.frame.filter(pl.any_horizontal(False, pl.col(needed) == "")).sort(LINE).unique(RESOURCE, keep="first")
    )

    def describe(row: dict[str, str]) -> dict[str, str | None]:
        blank = " or ".join(name for name in needed if not row[name])
        if row[SOURCE]:
            message = f"The resource has no {blank} in {row[SOURCE]}, and {determinant.name} needs it. Fill it in."
        else:
            message = f"The resource is not in {' or '.join(master.files)} on {day.date}. Add it, or check its dates."
        return {"message": message, "column": rows.headers.get(RESOURCE), "value": row[RESOURCE]}

    rows.problems.add_rows("not_in_master_file", rows.file, lacking.sort(LINE), describe)
