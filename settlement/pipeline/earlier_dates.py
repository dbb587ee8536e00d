"""What a run reads of the calendar and of other dates' runs: chosen when it opens, and compared with them later."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from settlement.billing.calendar import RERUN, Calendar
from settlement.formula.block import Block
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.facts import HOLIDAY, RUN_TYPE, Facts
from settlement.formula.language.operators import RunFact
from settlement.formula.language.reach import Reach, last_slots, reach_of
from settlement.formula.numbers import only_where
from settlement.formula.trade_day import TradeDay
from settlement.formula.versions.catalog import Catalog
from settlement.store import runs
from settlement.store.circumstances import DateRead, Recorded
from settlement.store.database import Session, to_json
from settlement.store.lake import sha256
from settlement.store.stored_run import StoredRun


class CurrentRuns:
    """The ledger as one transaction sees it. Nothing is loaded for a run that reads no other."""

    def __init__(self, session: Session, calendar: Calendar) -> None:
        self._session, self._calendar = session, calendar
        self._current = cache(self._current_id)
        self._stored = cache(lambda run_id: StoredRun(session, runs.get_run(session, run_id)))
        self._digest = cache(self._digest_of_values)

    def to_record(self, names: Catalog, trade_date: date, run_type: str) -> Recorded:
        repeats = None
        if run_type == RERUN:
            types = [each.run_type for each in runs.published_runs(self._session, trade_date)]
            repeats = self._calendar.repeated_type(trade_date, types)
        if not names.site_code:
            return Recorded(repeats)
        expressions = names.expressions_on(trade_date)
        facts = {term.fact for each in expressions for term in each.terms_within if isinstance(term, RunFact)}
        return Recorded(
            repeats,
            self._calendar.is_holiday(trade_date) if HOLIDAY in facts else None,
            [self._as_now(_unread(day, reach)) for day, reach in reach_of(expressions, TradeDay(trade_date)).items()],
        )

    def changes_since(self, recorded: Recorded, trade_date: date) -> Iterator[str]:
        """A clause for each thing that would now be read otherwise."""
        if recorded.is_holiday is not None and recorded.is_holiday != self._calendar.is_holiday(trade_date):
            yield _holiday_changed(trade_date, recorded.is_holiday)
        for read in recorded.dates_read:
            day, run_id = read.trade_date, self._current(read.trade_date)
            if HOLIDAY in read.facts_asked and read.facts.is_holiday != self._calendar.is_holiday(day):
                yield _holiday_changed(day, read.facts.is_holiday)
            elif run_id == read.run_id or self._as_now(read).digest == read.digest:
                continue
            elif read.run_id is None:
                yield f"{day}, which it reads, was settled by run {run_id}"
            else:
                what = "was voided" if run_id is None else f"gave way to run {run_id}, with other values"
                yield f"run {read.run_id} of {day}, which it read, {what}"

    def _current_id(self, trade_date: date) -> int | None:
        sql = "SELECT run_id FROM settlement_ledger.current_runs WHERE trade_date = :day"
        found: int | None = self._session.value(sql, day=trade_date)
        return found

    def _as_now(self, read: DateRead) -> DateRead:
        facts, values = Facts(is_holiday=self._calendar.is_holiday(read.trade_date)), []
        if (run_id := self._current(read.trade_date)) is not None:
            record = self._stored(run_id).record
            facts = replace(facts, run_type=record.run_type, repeats=Recorded.of(record).repeats)
            values = [self._digest(run_id, name, minutes) for name, minutes in sorted(read.minutes.items())]
        answers = {HOLIDAY: facts.is_holiday, RUN_TYPE: [facts.run_type, facts.repeats]}
        digest = sha256(to_json([[*filter(None, values)], [answers[name] for name in read.facts_asked]]).encode())
        return replace(read, run_id=run_id, facts=facts, digest=digest[:32])

    def _digest_of_values(self, run_id: int, name: str, minutes: int) -> str | None:
        """None if there are none, as on a date with no run."""
        run = self._stored(run_id)
        if name not in run.listed or not (block := _end_of_day(run.block(run.catalog[name]), minutes)).count:
            return None
        units = block.values.to_physical().cast(pl.String).fill_null("").str.join(",").item()
        return sha256(to_json([name, run.catalog[name].unit, block.attributes, block.series.rows(), units]).encode())


def _unread(day: TradeDay, reach: Reach) -> DateRead:
    minutes = {each.name: last for each, last in reach.items() if isinstance(each, Determinant)}
    asked = {each.fact for each in reach if isinstance(each, RunFact)} & {HOLIDAY, RUN_TYPE}
    return DateRead(day.date, None, Facts(), minutes, sorted(asked))


def _end_of_day(block: Block, minutes: int) -> Block:
    is_read = np.arange(block.slots) >= block.slots - last_slots(minutes, block.grain, block.day)
    return block.with_values(only_where(pl.Series(np.tile(is_read, block.series.height)), block.values)).pruned()


def _holiday_changed(day: date, was_holiday: bool) -> str:
    return f"{day} has {'ceased to be' if was_holiday else 'become'} a holiday in the settings"
