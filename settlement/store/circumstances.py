"""What a run's formulas read besides its own files, as it is recorded with the request."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Any

from settlement.formula.block import Block
from settlement.formula.evaluation.circumstances import Circumstances, DayValues
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.facts import Facts
from settlement.formula.trade_day import TradeDay
from settlement.store.database import Session
from settlement.store.runs import RunRecord, get_run
from settlement.store.stored_run import StoredRun

SETTING = "circumstances"
Transaction = Callable[[], AbstractContextManager[Session]]


@dataclass(frozen=True)
class DateRead:
    trade_date: date
    # The date's current run, if it had one.
    run_id: int | None
    facts: Facts
    # By determinant, how many minutes at the end of the day are read.
    minutes: dict[str, int]
    # Those that formulas ask of that date.
    facts_asked: list[str]
    # Of all that was read, so that a new run with the same values changes nothing.
    digest: str = ""


@dataclass(frozen=True)
class Recorded:
    repeats: str | None = None
    # None if no formula asks.
    is_holiday: bool | None = None
    dates_read: list[DateRead] = field(default_factory=list)

    @classmethod
    def of(cls, record: RunRecord) -> "Recorded":
        return cls.from_json(record.settings.get(SETTING))

    @classmethod
    def from_json(cls, data: Mapping[str, Any] | None) -> "Recorded":
        """Earlier releases recorded none."""
        if data is None:
            return cls()
        dates = [
            DateRead(**each | {"trade_date": date.fromisoformat(each["trade_date"]), "facts": Facts(**each["facts"])})
            for each in data["dates_read"]
        ]
        return cls(data["repeats"], data["is_holiday"], dates)

    @property
    def digests(self) -> list[object]:
        """What a second run must share with this one to be a mere repeat. Most runs have none."""
        holiday = [] if self.is_holiday is None else [self.is_holiday]
        return [*holiday, *(each.digest for each in self.dates_read)]

    def circumstances(self, transaction: Transaction, absent_flag_is_zero: bool = True) -> Circumstances:
        """The other runs' values are loaded when a formula first needs them."""
        by_date = {each.trade_date: each for each in self.dates_read}

        @cache
        def earlier(day: TradeDay) -> DayValues:
            return _values(by_date[day.date], transaction) if day.date in by_date else DayValues(day, Facts())

        return Circumstances(self.repeats, bool(self.is_holiday), earlier, absent_flag_is_zero)


def circumstances_of(run: StoredRun) -> Circumstances:
    return Recorded.of(run.record).circumstances(lambda: nullcontext(run.session), run.catalog.absent_flag_is_zero)


def _values(read: DateRead, transaction: Transaction) -> DayValues:
    if read.run_id is None:
        return DayValues(TradeDay(read.trade_date), read.facts)
    with transaction() as session:
        run = StoredRun(session, get_run(session, read.run_id))
        supplied = {each.name for each in run.determinants if run.was_read(each)}

    @cache
    def block_of(determinant: Determinant) -> Block:
        with transaction() as session:
            return StoredRun(session, run.record).block(determinant)

    return DayValues(run.day, read.facts, run.catalog, block_of, lambda each: each.name in supplied, read.run_id)
