"""The Polars frames of the Python API. docs/python-api.md promises their columns and types."""

from collections.abc import Sequence

import polars as pl

from settlement.billing.charges import ChargeNames
from settlement.billing.statements import statement_rows
from settlement.formula.attributes import in_order
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import PUBLISHED_PLACES, published
from settlement.formula.trade_day import PACIFIC
from settlement.store.stored_run import StoredRun

_RUN = {"run_id": pl.Int64, "trade_date": pl.Date}
_TIMES = ("trade_hour", "trade_interval", "interval_start", "interval_end")
_STATEMENT = pl.Schema(
    _RUN
    | dict.fromkeys(("run_type", "ba_id", "charge_code", "charge_name", "line_type"), pl.String)
    | dict.fromkeys(("current_amount", "previous_amount", "net_amount"), pl.Decimal(38, PUBLISHED_PLACES))
)


def statement_frame(runs: Sequence[StoredRun]) -> pl.DataFrame:
    names = ChargeNames.stored(runs[0].session)
    rows = [
        {**row, "run_type": run.record.run_type, "charge_name": names.get(row["charge_code"])}
        for run in runs
        for row in statement_rows(run.session, run.record.run_id)
    ]
    return pl.DataFrame(rows, _STATEMENT)


def value_frame(runs: Sequence[StoredRun], name: str) -> pl.DataFrame:
    # A date whose formulas lack the determinant has no values of it. If all do, looking it up says so.
    knowing = [run for run in runs if run.catalog.find(name)] or runs[-1:]
    table = pl.concat([_values(run, run.catalog[name]) for run in knowing], how="diagonal")
    attributes = in_order(attribute for run in knowing for attribute in run.catalog[name].attributes)
    return table.select(*_RUN, *(pl.col(each).replace("", None) for each in attributes), *_TIMES, "value")


def _values(run: StoredRun, determinant: Determinant) -> pl.DataFrame:
    block = run.block(determinant)
    # Elapsed time from the day's start in UTC, which holds across a clock change.
    start, minutes, slot = pl.lit(run.day.start), run.day.hours * 60 // block.slots, pl.col("cell") % block.slots
    return block.rows().with_columns(
        run_id=pl.lit(run.record.run_id, pl.Int64),
        trade_date=run.day.date,
        interval_start=(start + pl.duration(minutes=slot * minutes)).dt.convert_time_zone(PACIFIC.key),
        interval_end=(start + pl.duration(minutes=(slot + 1) * minutes)).dt.convert_time_zone(PACIFIC.key),
        value=published(pl.col("value")),
    )
