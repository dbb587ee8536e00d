"""A page of a determinant's values: a row for each series and hour, and a column for each interval."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from math import ceil

from settlement.formula.language.determinant import Determinant
from settlement.formula.language.selection import Selection
from settlement.formula.numbers import rounded
from settlement.store.stored_run import StoredRun

ROWS_PER_PAGE = 50


@dataclass(frozen=True)
class Row:
    attributes: dict[str, str]
    hour: int | None
    values: list[Decimal | None]


@dataclass(frozen=True)
class ValueTable:
    series_count: int
    pages: int
    # Attributes that tell the selected series apart, and the others with the one code that they have.
    varying: list[str]
    shared: dict[str, str]
    intervals: list[int | None]
    rows: list[Row]
    totals: dict[int, Decimal]


def value_table(run: StoredRun, determinant: Determinant, selection: Selection, page: int) -> ValueTable:
    """Reads only the page's own series. The totals over all of them are added up by the database."""
    index, grain = run.index(determinant, selection.attributes), determinant.grain
    totals = run.slot_totals(determinant, index["series_no"].to_list())
    slots = run.day.slots_at(grain, selection.hour, selection.interval)
    by_hour = {hour: list(own) for hour, own in groupby(slots, lambda slot: grain.hour_and_interval(slot)[0])}
    hours = [hour for hour, own in by_hour.items() if any(slot in totals for slot in own)]
    per_page = max(1, ROWS_PER_PAGE // max(1, len(hours)))
    block = run.block(determinant, series_numbers=index["series_no"].slice((page - 1) * per_page, per_page).to_list())
    values = [None if value is None else rounded(value) for value in block.values]
    rows = [
        Row(
            {name: series[name] for name in block.attributes},
            hour,
            [values[at * block.slots + slot] for slot in by_hour[hour]],
        )
        for at, series in enumerate(block.series.iter_rows(named=True))
        for hour in hours
    ]
    varying = [name for name in determinant.attributes if index[name].n_unique() > 1]
    return ValueTable(
        index.height,
        max(1, ceil(index.height / per_page)),
        varying,
        {
            name: index[name][0]
            for name in determinant.attributes
            if index.height and name not in varying and index[name][0]
        },
        [grain.hour_and_interval(slot)[1] for slot in next(iter(by_hour.values()), [])],
        [row for row in rows if any(value is not None for value in row.values)],
        totals,
    )
