"""Which run types a trade date has, and when each falls due."""

from calendar import monthrange
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from itertools import groupby
from typing import TYPE_CHECKING

from settlement.billing.holidays import is_holiday
from settlement.errors import UsageError
from settlement.ingest.interpret.times import read_date
from settlement.loading.run_types import RERUN as RERUN
from settlement.loading.run_types import RunType, read_table, run_types_of
from settlement.settings import Settings

if TYPE_CHECKING:
    from settlement.store.database import Session

_ONE_DAY = timedelta(days=1)

# By trade date, the id of the latest published run of each type.
Published = Mapping[date, Mapping[str, int]]


@dataclass(frozen=True)
class DueRun:
    trade_date: date
    run_type: RunType
    due_date: date


class Calendar:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._run_types = run_types_of(settings)
        self._business_day_after = cache(lambda day: self._business_day_from(day + _ONE_DAY))

    @property
    def type_names(self) -> list[str]:
        """Of any trade date, the latest period's first."""
        latest_first = sorted(self._run_types, key=lambda each: each.last_date, reverse=True)
        return list(dict.fromkeys(each.name for each in latest_first))

    def covers(self, trade_date: date) -> bool:
        return any(each.first_date <= trade_date <= each.last_date for each in self._run_types)

    def run_types(self, trade_date: date) -> list[RunType]:
        """The initial one first."""
        found = [each for each in self._run_types if each.first_date <= trade_date <= each.last_date]
        if not found or len({each.name for each in found}) != len(found):
            raise UsageError(f"run_types.csv gives {trade_date} no run type, or one twice. Correct its dates.")
        return found

    def resolve(self, trade_date: date, asked: str | None, is_first: bool) -> str:
        names = [each.name for each in self.run_types(trade_date)]
        if asked is None:
            return names[0] if is_first else RERUN
        if asked.strip().upper() not in (*names, RERUN):
            raise UsageError(f"{asked} is not a run type of {trade_date}. Use {', '.join(names)} or {RERUN}.")
        return asked.strip().upper()

    def repeated_type(self, trade_date: date, published: Sequence[str]) -> str:
        """The scheduled type that a rerun repeats, after runs of the given types."""
        return next((name for name in reversed(published) if name != RERUN), self.run_types(trade_date)[0].name)

    def later_types(self, trade_date: date, run_type: str) -> list[str]:
        names = [each.name for each in self.run_types(trade_date)]
        return names[names.index(run_type) + 1 :] if run_type in names else []

    def is_settled(self, trade_date: date, run_type: str, published: Published) -> bool:
        """Once it, or a later type, is published."""
        return any(
            name in published.get(trade_date, {}) for name in (run_type, *self.later_types(trade_date, run_type))
        )

    def status_of(self, run: DueRun, published: Published, today: date) -> str:
        if run.run_type.name in published.get(run.trade_date, {}):
            return "published"
        if self.is_settled(run.trade_date, run.run_type.name, published):
            return "passed over"
        return "due" if run.due_date <= today else "upcoming"

    def schedule(self, trade_date: date) -> list[DueRun]:
        return [self.due_run(trade_date, each) for each in self.run_types(trade_date)]

    def due_run(self, trade_date: date, run_type: RunType) -> DueRun:
        listed = self._payments_calendar.get((trade_date, run_type.name))
        return DueRun(trade_date, run_type, listed or self._due(trade_date, run_type))

    def falling_due(self, first: date, last: date, first_trade_date: date | None = None) -> Iterator[DueRun]:
        """The runs whose due date is within the two dates, by trade date."""
        # In calendar days, and generously: no run falls due later than this after its trade date.
        longest = max(each.offset * (31 if each.in_months else 2) for each in self._run_types) + 31
        listed = [trade_date for trade_date, _ in self._payments_calendar]
        trade_date = first_trade_date or min([first - timedelta(days=longest), *listed])
        while trade_date <= last:
            if self.covers(trade_date):
                yield from (run for run in self.schedule(trade_date) if first <= run.due_date <= last)
            trade_date += _ONE_DAY

    def is_business_day(self, day: date) -> bool:
        return day in self._settings.calendar.working_days or (day.weekday() < 5 and not self.is_holiday(day))

    def is_holiday(self, day: date) -> bool:
        own = self._settings.calendar
        return day not in own.working_days and (day in own.holidays or is_holiday(day))

    def _due(self, trade_date: date, run_type: RunType) -> date:
        if run_type.in_months:
            year, month = divmod(trade_date.year * 12 + trade_date.month - 1 + run_type.offset, 12)
            return self._business_day_from(date(year, month + 1, min(trade_date.day, monthrange(year, month + 1)[1])))
        due = trade_date
        for _ in range(run_type.offset):
            due = self._business_day_after(due)
        return due

    def _business_day_from(self, day: date) -> date:
        while not self.is_business_day(day):
            day += _ONE_DAY
        return day

    @cached_property
    def _payments_calendar(self) -> dict[tuple[date, str], date]:
        file = self._settings.home / "payments_calendar.csv"
        due_dates: dict[tuple[date, str], date] = {}

        def add(row: dict[str, str]) -> None:
            trade_date = read_date(row["trade_date"])
            key = trade_date, self.resolve(trade_date, row["run_type"], False)
            if key in due_dates:
                raise ValueError("an earlier line has the same trade date and run type")
            due_dates[key] = read_date(row["due_date"])

        if file.exists():
            read_table(file, add)
        return due_dates


def published_types(session: "Session", trade_date: date | None = None) -> Published:
    """Of the given trade date, or of all."""
    found: dict[date, dict[str, int]] = {}
    sql = """
        SELECT trade_date, run_type, run_id FROM settlement.runs
        WHERE status = 'published' AND (CAST(:day AS date) IS NULL OR trade_date = :day) ORDER BY publication_no
    """
    for row in session.rows(sql, day=trade_date):
        found.setdefault(row["trade_date"], {})[row["run_type"]] = row["run_id"]
    return found


def date_spans(days: Sequence[date]) -> str:
    """Sorted dates as `2025-07-14, 2025-07-16 to 2025-07-20`."""
    spans = [[day for _, day in span] for _, span in groupby(enumerate(days), lambda at: at[1].toordinal() - at[0])]
    return ", ".join(f"{span[0]} to {span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)
