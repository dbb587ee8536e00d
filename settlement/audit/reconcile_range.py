"""Reconciles each date of a range, and gathers their causes in one list: a row for each series, by its dollars."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from settlement.audit.cause_dollars import PricedCause, Pricer
from settlement.audit.dated_figures import Figures
from settlement.audit.reconcile import Reconciler, Reconciliation
from settlement.billing.documents import date_spans
from settlement.formula.block import describe_row
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.formula.selection import TIME_COLUMNS
from settlement.store.stored_run import StoredRun

CAUSE_COLUMNS = (
    "cause",
    "net_dollars",
    "gross_dollars",
    "charge_codes",
    "trade_dates",
    "values",
    "determinant",
    "where",
)
DATE_COLUMNS = ("trade_date", "run_id", "outcome", "compared", "differing", "missing", "net_dollars")
AGREES, DIFFERS, NO_RUN, NO_FIGURES, NEITHER = "agrees", "differs", "no run", "no figures", "no run and no figures"

Row = dict[str, Any]
# A determinant, and a series of it in words.
_Cause = tuple[str, str]
_SMALLER = "smaller series"


@dataclass
class RangeReconciliation:
    compared: int = 0
    differing: int = 0
    missing: int = 0
    net_dollars: Decimal = Decimal(0)
    dates: list[Row] = field(default_factory=list)
    causes: list[Row] = field(default_factory=list)
    # The dates' own rows, each with its `trade_date`, and with causes numbered as in `causes`.
    cause_values: list[Row] = field(default_factory=list)
    amounts: list[Row] = field(default_factory=list)
    differences: list[Row] = field(default_factory=list)

    @property
    def agrees(self) -> bool:
        return all(row["outcome"] == AGREES for row in self.dates)

    @property
    def headline(self) -> str:
        count = sum(row["outcome"] in (AGREES, DIFFERS) for row in self.dates)
        dates = f"{count:,} of {len(self.dates):,} dates"
        if not count:
            return "No date has both a run and figures."
        if not self.differing:
            return f"All {self.compared:,} values agree, on {dates}."
        listed, causes = len(self.differences), len(self.causes)
        return (
            f"{self.differing:,} of {self.compared:,} values differ on {dates} compared "
            f"({self.missing:,} missing on one side), from {causes:,} cause{'s' * (causes != 1)}."
            + f" Only {listed:,} values are listed, the largest of each determinant."
            * (listed < self.differing)
        )

    @property
    def notices(self) -> list[str]:
        """Of the dates that were not compared."""
        return [
            f"Not compared, with {outcome}: {date_spans(days)}."
            for outcome in (NO_RUN, NO_FIGURES, NEITHER)
            if (days := [row["trade_date"] for row in self.dates if row["outcome"] == outcome])
        ]


def reconcile_range(
    runs: Mapping[date, StoredRun | None],
    figures: Mapping[date, Figures],
    tolerance: Decimal,
    dollar_tolerance: Decimal,
    ba_id: str | None,
) -> RangeReconciliation:
    result, compared = RangeReconciliation(), dict[date, Reconciliation]()
    priced: dict[_Cause, dict[date, PricedCause]] = defaultdict(dict)
    for day, run in runs.items():
        row = dict.fromkeys(DATE_COLUMNS) | {"trade_date": day, "run_id": run and run.record.run_id}
        if run is None or day not in figures:
            result.dates.append(row | {"outcome": NO_FIGURES if run else NO_RUN if day in figures else NEITHER})
            continue
        reconciler = Reconciler(run, tolerance, dollar_tolerance, ba_id, len(figures))
        own = compared[day] = reconciler.reconcile(figures[day])
        causes = list(Pricer(reconciler.recalculation, reconciler.substitutions, ba_id).causes())
        for cause in causes:
            priced[cause.determinant, _SMALLER if cause.series is None else describe_row(cause.series)][day] = cause
        row |= {name: getattr(own, name) for name in ("compared", "differing", "missing")}
        outcome = DIFFERS if own.differing else AGREES
        result.dates.append(row | {"outcome": outcome, "net_dollars": _total(_changes(causes))})
    rows = sorted((_cause_row(*each) for each in priced.items()), key=lambda row: -row["gross_dollars"])
    result.causes = [{"cause": number} | row for number, row in enumerate(rows, 1)]
    result.net_dollars = _total(row["net_dollars"] for row in rows)
    numbers = {(row["determinant"], row["where"]): row["cause"] for row in result.causes}
    for day, own in compared.items():
        _add_date(result, day, own, {numbers[key]: (key, days[day]) for key, days in priced.items() if day in days})
    result.cause_values.sort(key=lambda row: row["cause"])
    result.amounts.sort(key=lambda row: -abs(row["difference"]))
    return result


def _changes(causes: Iterable[PricedCause]) -> list[Decimal]:
    return [change for cause in causes for change in cause.dollars.values()]


def _total(amounts: Iterable[Decimal]) -> Decimal:
    return exact_sum(amounts, rounded(Decimal(0)))


def _cause_row(key: _Cause, days: Mapping[date, PricedCause]) -> Row:
    changes = _changes(days.values())
    return {
        "determinant": key[0],
        "where": key[1],
        "trade_dates": date_spans(list(days)),
        "values": sum(cause.value_count for cause in days.values()),
        "charge_codes": ", ".join(sorted({code for cause in days.values() for _, code in cause.dollars})),
        "net_dollars": _total(changes),
        "gross_dollars": _total(map(EXACT.abs, changes)),
    }


def _add_date(
    result: RangeReconciliation, day: date, own: Reconciliation, causes: Mapping[int, tuple[_Cause, PricedCause]]
) -> None:
    """`causes` are those of the date, by their numbers in the range's list."""
    result.compared += own.compared
    result.differing += own.differing
    result.missing += own.missing
    dated, numbers = {"trade_date": day}, {key: number for number, (key, _) in causes.items()}
    # An entry with no difference stands for values that there was no room to list.
    for row in (row for row in own.causes if row["difference"] is not None):
        series = describe_row({name: text for name, text in row["key"].items() if name not in TIME_COLUMNS})
        number = numbers.get((row["determinant"], series)) or numbers[row["determinant"], _SMALLER]
        result.cause_values.append(dated | row | {"cause": number})
    for row in own.amounts:
        billed = row["ba_id"], row["charge_code"]
        moving = sorted(number for number, (_, cause) in causes.items() if billed in cause.dollars)
        result.amounts.append(dated | row | {"causes": ", ".join(map(str, moving))})
    result.differences += [dated | row for row in own.differences]
