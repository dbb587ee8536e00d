"""Which run each date is to have next, and when."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import groupby

from settlement.billing.calendar import DueRun, date_spans
from settlement.formula.trade_day import PACIFIC
from settlement.pipeline.locating.deliveries import load_pasts
from settlement.pipeline.locating.folders import Snapshot
from settlement.pipeline.locating.inbox import Inbox
from settlement.store.database import Session

DAYS_AHEAD = 7


@dataclass(frozen=True)
class DueTogether:
    """Runs of one type that fall due together, by trade date."""

    runs: list[DueRun]

    @property
    def run_type(self) -> str:
        return self.runs[0].run_type.name

    @property
    def trade_dates(self) -> str:
        return date_spans([run.trade_date for run in self.runs])

    @property
    def due_date(self) -> date:
        return self.runs[0].due_date


class Timetable:
    """Runs are expected of every date since the schedule's first, and of any date that was settled by hand."""

    def __init__(self, folders: Snapshot, session: Session, now: datetime) -> None:
        self.folders, self.inbox, self.pasts = folders, Inbox(folders), load_pasts(session)
        self.published = {day: {run.run_type: run.run_id for run in past.runs} for day, past in self.pasts.items()}
        self.now, self.today = now, now.astimezone(PACIFIC).date()
        self._scheduled_from = self.inbox.first_trade_date(session)
        self._ignored_before = folders.settings.schedule.first_trade_date or date.min

    def next_run(self, trade_date: date) -> DueRun | None:
        """The date's first required run that is not settled, or else an optional one that is due and has files."""
        is_scheduled = self._scheduled_from is not None and trade_date >= self._scheduled_from
        inbox, calendar = self.inbox, self.inbox.calendar
        is_expected = (is_scheduled or trade_date in self.published) and calendar.covers(trade_date)
        if trade_date < self._ignored_before or not is_expected:
            return None
        for each in sorted(calendar.run_types(trade_date), key=lambda each: each.optional):
            if not calendar.is_settled(trade_date, each.name, self.published):
                run = calendar.due_run(trade_date, each)
                if not each.optional or (run.due_date <= self.today and inbox.delivery_of(trade_date, each.name)):
                    return run
        return None

    @cached_property
    def next_runs(self) -> list[DueRun]:
        first = self._scheduled_from or self.today
        dates = {first + timedelta(days=n) for n in range((self.today - first).days + 1)} | self.published.keys()
        return list(filter(None, map(self.next_run, sorted(dates))))

    def coming(self) -> list[DueTogether]:
        """Those that fall due after today and within DAYS_AHEAD."""

        def falls_due(run: DueRun) -> tuple[date, bool, int, str]:
            return run.due_date, run.run_type.in_months, run.run_type.offset, run.run_type.name

        runs = (run for run in self.next_runs if 0 < (run.due_date - self.today).days <= DAYS_AHEAD)
        return [DueTogether(list(own)) for _, own in groupby(sorted(runs, key=falls_due), falls_due)]
