"""Which stored runs someone means by a trade date, a range of them, or a run's id."""

from dataclasses import dataclass
from datetime import date

from settlement.billing.calendar import date_spans
from settlement.errors import UsageError
from settlement.pipeline.ranges.dates import dates_through
from settlement.store.database import Session
from settlement.store.runs import published_run, published_runs
from settlement.store.stored_run import StoredRun


@dataclass(frozen=True)
class ChosenRuns:
    # In order. At least one date has a run.
    by_date: dict[date, StoredRun | None]

    @property
    def runs(self) -> list[StoredRun]:
        return [run for run in self.by_date.values() if run]

    @property
    def notice(self) -> str | None:
        lacking = [day for day, run in self.by_date.items() if run is None]
        return f"No run is published for {date_spans(lacking)}." if lacking else None


def chosen_runs(
    session: Session, trade_date: date | None, through: date | None, run_id: int | None, or_void: bool = False
) -> ChosenRuns:
    if through is None:
        record = published_run(session, trade_date, run_id, or_void)
        return ChosenRuns({record.trade_date: StoredRun(session, record)})
    if trade_date is None or run_id is not None:
        raise UsageError("--through takes --trade-date as its first date, and no --run.")
    histories = {day: published_runs(session, day) for day in dates_through(trade_date, through)}
    chosen = ChosenRuns({day: StoredRun(session, each[-1]) if each else None for day, each in histories.items()})
    if not (runs := chosen.runs):
        raise UsageError(f"No run from {trade_date} to {through} is published. `settlement runs` lists what there is.")
    # Reading a catalogue takes longer than reading a small day's values, and most dates have the same one.
    first_with = {run.record.catalog_id: run for run in reversed(runs)}
    for run in runs:
        run.catalog = first_with[run.record.catalog_id].catalog
    return chosen
