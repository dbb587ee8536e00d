"""Gathers the comparisons of one date or many. A cause here is one series, with every date on which it differs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from settlement.billing.calendar import date_spans
from settlement.formula.language.determinant import DOLLARS, MWH
from settlement.formula.numbers import EXACT, rounded
from settlement.formula.trade_day import TIME_COLUMNS
from settlement.formula.wording import describe_row, hour_spans
from settlement.reconciliation.comparing.charges import (
    AGREES,
    DIFFERS,
    NOT_CALCULATED,
    STATEMENT,
    ZERO,
    ComparedCharge,
    total,
)
from settlement.reconciliation.comparing.comparison import Comparison
from settlement.reconciliation.comparing.pricing import PricedCause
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
NO_RUN, NO_FIGURES, NEITHER = "no run", "no figures", "no run and no figures"
_SMALLER = "smaller series"

Row = dict[str, Any]


@dataclass(frozen=True)
class NumberedCause:
    number: int
    where: str
    by_date: dict[date, PricedCause]

    @property
    def first(self) -> PricedCause:
        return next(iter(self.by_date.values()))

    @property
    def changes(self) -> list[Decimal]:
        return _changes(self.by_date.values())

    @property
    def hours(self) -> str:
        return hour_spans(hour for each in self.by_date.values() for hour in each.hours)

    def figure(self, side: str) -> Decimal | None:
        """Of the values that differ: their total, or for a price or the like the one value that there is."""
        values = [value for each in self.by_date.values() if (value := getattr(each, side)) is not None]
        if self.first.determinant.unit in (MWH, DOLLARS):
            return total(values) if values else None
        is_single = len(set(values)) == 1 and all(each.value_count == 1 for each in self.by_date.values())
        return values[0] if is_single else None

    def as_row(self) -> Row:
        own = self.by_date.values()
        return {
            "cause": self.number,
            "determinant": self.first.determinant.name,
            "where": self.where,
            "trade_dates": date_spans(list(self.by_date)),
            "trade_hours": self.hours or None,
            "values": sum(each.value_count for each in own),
            "ours": self.figure("ours"),
            "theirs": self.figure("theirs"),
            "unit": self.first.determinant.unit,
            "charge_codes": ", ".join(sorted({code for each in own for _, code in each.dollars})),
            "net_dollars": total(self.changes),
            "gross_dollars": total(map(EXACT.abs, self.changes)),
        }


@dataclass
class Reconciliation:
    """Its causes' dollars and its unexplained part add up to its difference, exactly."""

    # Every date that was asked for, in order.
    runs: Mapping[date, StoredRun | None]
    with_figures: Sequence[date]
    compared: Mapping[date, Comparison]

    @cached_property
    def charges(self) -> list[ComparedCharge]:
        return [charge for each in self.compared.values() for charge in each.charges]

    @cached_property
    def causes(self) -> list[NumberedCause]:
        """By dollars."""
        grouped: dict[tuple[str, str], dict[date, PricedCause]] = defaultdict(dict)
        for day, each in self.compared.items():
            for cause in each.causes:
                where = _SMALLER if cause.series is None else describe_row(cause.series)
                grouped[cause.determinant.name, where][day] = cause
        in_order = sorted(grouped.items(), key=lambda item: -total(map(EXACT.abs, _changes(item[1].values()))))
        return [NumberedCause(number, where, days) for number, ((_, where), days) in enumerate(in_order, 1)]

    @cached_property
    def _numbers(self) -> dict[tuple[date, str, str], int]:
        return {(day, c.first.determinant.name, c.where): c.number for c in self.causes for day in c.by_date}

    def _number_of(self, day: date, value: Row) -> int | None:
        """None for the entry that stands for the values that there was no room to list."""
        if value["difference"] is None:
            return None
        series = describe_row({name: text for name, text in value["key"].items() if name not in TIME_COLUMNS})
        name = value["determinant"]
        return self._numbers.get((day, name, series)) or self._numbers[day, name, _SMALLER]

    @cached_property
    def cause_values(self) -> list[Row]:
        rows = [
            {"trade_date": day} | row | {"cause": number}
            for day, each in self.compared.items()
            for row in each.values.causes
            if (number := self._number_of(day, row))
        ]
        return sorted(rows, key=lambda row: row["cause"])

    @property
    def amounts(self) -> list[Row]:
        rows = []
        for day, each in self.compared.items():
            for row in each.values.amounts:
                billed = (row["ba_id"], row["charge_code"])
                own = (cause for cause in self.causes if day in cause.by_date)
                moving = [str(cause.number) for cause in own if billed in cause.by_date[day].dollars]
                rows.append({"trade_date": day} | row | {"causes": ", ".join(moving)})
        return sorted(rows, key=lambda row: -abs(row["difference"]))

    @cached_property
    def differences(self) -> list[Row]:
        return [{"trade_date": day} | row for day, each in self.compared.items() for row in each.values.differences]

    @cached_property
    def dates(self) -> list[Row]:
        rows = []
        for day, run in self.runs.items():
            row = dict.fromkeys(DATE_COLUMNS) | {"trade_date": day, "run_id": run and run.record.run_id}
            if each := self.compared.get(day):
                row |= {name: getattr(each.values, name) for name in ("compared", "differing", "missing")}
                row |= {"outcome": DIFFERS if each.differs else AGREES, "net_dollars": total(_changes(each.causes))}
            elif run:
                row["outcome"] = NO_FIGURES
            else:
                row["outcome"] = NO_RUN if day in self.with_figures else NEITHER
            rows.append(row)
        return rows

    @property
    def agrees(self) -> bool:
        return all(row["outcome"] == AGREES for row in self.dates)

    def count(self, what: str) -> int:
        return sum(getattr(each.values, what) for each in self.compared.values())

    @cached_property
    def totals(self) -> Row:
        """The share that was checked goes by size, so that a payment does not cancel a charge."""
        billed = [charge for charge in self.charges if charge.theirs_is == STATEMENT and charge.theirs]
        checked = total(EXACT.abs(each.theirs or 0) for each in billed if each.outcome != NOT_CALCULATED)
        whole = total(EXACT.abs(each.theirs or 0) for each in billed)
        return {
            "difference": total(charge.difference for charge in self.charges),
            "net_dollars": total(change for cause in self.causes for change in cause.changes),
            "unexplained": total(charge.unexplained for charge in self.charges),
            "not_calculated": total(each.theirs for each in billed if each.outcome == NOT_CALCULATED),
            "checked_percent": rounded(EXACT.divide(EXACT.multiply(checked, 100), whole), 2) if whole else None,
        }

    @property
    def is_explained(self) -> bool:
        return all(abs(charge.unexplained or ZERO) <= charge.tolerance for charge in self.charges)

    def as_json(self, is_range: bool) -> Row:
        """For one date, `causes` has single values, each with the number of its series in `priced_causes`."""
        priced = [cause.as_row() for cause in self.causes]
        common = {"charges": list(map(vars, self.charges)), **self.totals, "priced_causes": priced}
        if is_range:
            counts = {what: self.count(what) for what in ("compared", "differing", "missing")}
            lists = {name: getattr(self, name) for name in ("dates", "cause_values", "amounts", "differences")}
            return common | counts | {"causes": priced} | lists
        ((day, each),) = self.compared.items()
        values = [row | {"priced_cause": self._number_of(day, row)} for row in each.values.causes]
        return common | vars(each.values) | {"causes": values}


def _changes(causes: Iterable[PricedCause]) -> list[Decimal]:
    return [change for cause in causes for change in cause.dollars.values()]
