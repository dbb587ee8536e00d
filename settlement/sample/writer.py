"""Writes a matrix of values as an extract."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from settlement.formula.attributes import in_order
from settlement.formula.trade_day import TradeDay

MARKER = ".synthetic"

Key = Mapping[str, str]


class ExtractWriter:
    def __init__(self, folder: Path, day: TradeDay) -> None:
        self._folder, self._day = folder, day
        self.rows = 0
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MARKER).write_text("These files are synthetic, and their rates illustrative:\n")

    def intervals(self, path: str, keys: Sequence[Key], values: ArrayLike, places: int) -> None:
        """`values` has a row for each key, and a column for each hour or five minutes. NaN is a gap."""
        if not keys:
            return
        matrix = np.asarray(values, dtype=float)
        per_hour = matrix.shape[1] // self._day.hours
        rows, slots = np.nonzero(~np.isnan(matrix))
        table = _keys(keys)[rows].with_columns(trade_date=self._day.date, trade_hour=pl.Series(slots // per_hour + 1))
        if per_hour > 1:
            table = table.with_columns(trade_interval=pl.Series(slots % per_hour + 1))
        units = pl.Series(np.rint(matrix[rows, slots] * 10**places).astype(np.int64))
        self.table(path, table.with_columns(value=units.cast(pl.Decimal(38, places)) / 10**places))

    def daily(self, path: str, rows: Sequence[tuple[Key, object]], **dates: str) -> None:
        if rows:
            keys = _keys([{**key, **dates} for key, _ in rows])
            self.table(path, keys.with_columns(value=pl.Series([str(value) for _, value in rows])))

    def table(self, path: str, table: pl.DataFrame) -> None:
        with (self._folder / MARKER).open("a") as marker:
            marker.write(f"{path}.csv\n")
        target = self._folder / f"{path}.csv"
        target.parent.mkdir(exist_ok=True)
        table.write_csv(target)
        self.rows += table.height


def _keys(keys: Sequence[Key]) -> pl.DataFrame:
    names = sorted(in_order(name for key in keys for name in key), key=lambda name: name == "effective_end")
    return pl.DataFrame(
        {name: [key.get(name) or None for key in keys] for name in names}, dict.fromkeys(names, pl.String)
    )
