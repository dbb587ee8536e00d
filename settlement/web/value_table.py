"""A page of a determinant's values: a row for each series and hour, and a column for each interval."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from settlement.formula.language.determinant import Determinant
from settlement.formula.language.selection import Selection
from settlement.formula.numbers import rounded
from settlement.store.stored_run import StoredRun
from settlement.web.paging import Page

ROWS_PER_PAGE = 50


@dataclass(frozen=True)
class SeriesHour:
    attributes: dict[str, str]
    hour: int | None
    values: list[Decimal | None]


@dataclass(frozen=True)
class ValueTable:
    # Of the selected series.
    page: Page
    # Attributes that tell the selected series apart, and the others with the one code that they have.
    varying: list[str]
    shared: dict[str, str]
    intervals: list[int | None]
    rows: list[SeriesHour]
    totals: dict[int, Decimal]


def value_table(run: StoredRun, determinant: Determinant, selection: Selection, page: int) -> ValueTable:
    """Reads only the page's own series. The totals over all of them are added up by the database."""
    index, grain = run.index(determinant, selection.attributes), determinant.grain
    totals = run.slot_totals(determinant, index["series_no"].to_list())
    slots = run.day.slots_at(grain, selection.hour, selection.interval)
    by_hour = {hour: list(own) for hour, own in groupby(slots, lambda slot: grain.hour_and_interval(slot)[0])}
    hours = [hour for hour, own in by_hour.items() if any(slot in totals for slot in own)]
    shown = Page(page, max(1, ROWS_PER_PAGE // max(1, len(hours))), index.height)
    block = run.block(determinant, series_numbers=index["series_no"].slice(shown.offset, shown.size).to_list())
    values = [None if value is None else rounded(value) for value in block.values]
    rows = [
        SeriesHour(
            {name: series[name] for name in block.attributes},
            hour,
            [values[at * block.slots + slot] for slot in by_hour[hour]],
        )
        for at, series in enumerate(block.series.iter_rows(named=True))
        for hour in hours
    ]
    varying = [name for name in determinant.attributes if index[name].n_unique() > 1]
    first = index.row(0, named=True) if index.height else {}
    return ValueTable(
        shown,
        varying,
        shared={name: first[name] for name in determinant.attributes if name not in varying and first.get(name)},
        intervals=[grain.hour_and_interval(slot)[1] for slot in next(iter(by_hour.values()), [])],
        rows=[row for row in rows if any(value is not None for value in row.values)],
        totals=totals,
    )
