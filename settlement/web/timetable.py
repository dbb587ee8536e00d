"""Which required runs are still to come, and which of them are late."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

from settlement.billing.calendar import DueRun, published_types
from settlement.billing.documents import date_spans
from settlement.pipeline.inbox import Inbox
from settlement.settings import Settings
from settlement.store.database import Session

DAYS_AHEAD = 7


@dataclass(frozen=True)
class Batch:
    """Runs of one type, by trade date."""

    runs: list[DueRun]

    @property
    def run_type(self) -> str:
        return self.runs[0].run_type.name

    @property
    def trade_dates(self) -> str:
        return date_spans([run.trade_date for run in self.runs])

    @property
    def due_date(self) -> date:
        return min(run.due_date for run in self.runs)


class Timetable:
    """Runs are expected of every date since the schedule's first, and of any date that was settled by hand."""

    def __init__(self, settings: Settings, session: Session, today: date) -> None:
        self._inbox, self._published, self._today = Inbox(settings), published_types(session), today
        self._scheduled_from = self._inbox.first_trade_date(session)
        self._ignored_before = settings.schedule.first_trade_date or date.min

    def next_run(self, trade_date: date) -> DueRun | None:
        """The date's first required run that is not settled, if one is expected."""
        is_scheduled = self._scheduled_from is not None and trade_date >= self._scheduled_from
        if trade_date < self._ignored_before or not (is_scheduled or trade_date in self._published):
            return None
        inbox = self._inbox
        required = (each for each in inbox.calendar.run_types(trade_date) if not each.optional)
        owed = next((each for each in required if not inbox.is_settled(trade_date, each.name, self._published)), None)
        return next(run for run in inbox.calendar.schedule(trade_date) if run.run_type == owed) if owed else None

    def outstanding(self) -> tuple[list[Batch], list[Batch], list[Batch]]:
        """Those that are late, due today, and due within DAYS_AHEAD."""
        today, first = self._today, self._scheduled_from or self._today
        dates = {first + timedelta(days=n) for n in range((today - first).days + 1)} | self._published.keys()
        runs = list(filter(None, map(self.next_run, sorted(dates))))
        days = (today + timedelta(days=n) for n in range(DAYS_AHEAD + 1))
        due, *coming = (_batches([run for run in runs if run.due_date == day]) for day in days)
        return _batches([run for run in runs if run.due_date < today]), due, [each for day in coming for each in day]


def _batches(runs: list[DueRun]) -> list[Batch]:
    by_type = sorted(runs, key=lambda run: (run.run_type.in_months, run.run_type.offset, run.run_type.name))
    return [Batch(list(own)) for _, own in groupby(by_type, lambda run: run.run_type.name)]
