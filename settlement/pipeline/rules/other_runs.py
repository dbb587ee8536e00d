"""Looks up what the rules about mistakes need to know of other runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import polars as pl

from settlement.billing.overrides import cell_key
from settlement.billing.statements import PTB
from settlement.formula.attributes import RESOURCE
from settlement.formula.block import Block
from settlement.formula.extract import STANDING_PREFIX, is_delivered
from settlement.formula.language.determinant import FACTOR, FLAG, RANK, RATE, Determinant
from settlement.ingest.records import InputFile
from settlement.pipeline.rules.history import History, ThisRun
from settlement.pipeline.rules.inputs import undated_tables
from settlement.store.database import Session
from settlement.store.lake import Lake
from settlement.store.runs import RunRecord

_PTB_ID = "ptb_id"


class Elsewhere(NamedTuple):
    """A current run of another trade date."""

    trade_date: date
    run_id: int
    folder: str | None = None

    def __str__(self) -> str:
        return f"{self.trade_date} (run {self.run_id})"


@dataclass(frozen=True)
class OtherRuns:
    """What the ledger and the lake hold that bears on this run. Each look-up is by index, and most find nothing."""

    previous: RunRecord | None
    # The series of the previous run, for each input that was not read from the same data again.
    previous_series: dict[Determinant, list[dict[str, str]]]
    # By SHA-256, and by PTB id.
    same_files: dict[str, Elsewhere]
    same_adjustments: dict[str, Elsewhere]
    # By override and cell, what the first run that applied it found there.
    first_originals: dict[tuple[int, str], Decimal | None]
    # Each with its file, where the day's folder has that rate too.
    standing_rates: list[tuple[Determinant, str, Block]]


def load_other_runs(session: Session, lake: Lake, run: ThisRun, history: History) -> OtherRuns:
    previous = history.runs[-1] if history.runs else None
    return OtherRuns(
        previous,
        _previous_series(session, run, previous) if previous else {},
        _same_files(session, run),
        _same_adjustments(session, run),
        _first_originals(session, run, history),
        list(_standing_rates(lake, run)),
    )


def _varies_by_day(determinant: Determinant) -> bool:
    return not determinant.standing and determinant.unit not in (FLAG, FACTOR, RANK)


def undated_daily_tables(run: ThisRun, file: InputFile) -> list[tuple[Determinant, str]]:
    """The undated ones that would hardly be the same on two days."""
    return [(each, table) for each, table in undated_tables(file, run.catalog) if _varies_by_day(each)]


def _adjustments(run: ThisRun) -> list[Determinant]:
    lines = (line for each in run.catalog.calculations.values() for line in each.statement_lines)
    return [line.amount for line in lines if line.line_type == PTB]


def _previous_series(session: Session, run: ThisRun, previous: RunRecord) -> dict[Determinant, list[dict[str, str]]]:
    before, now = (
        {(part.determinant, part.parquet) for file in files for part in file.parts if part.value_count}
        for files in (previous.files, run.files)
    )
    changed = filter(None, map(run.catalog.find, sorted({name for name, _ in before - now})))
    sql = """
        SELECT json_agg(jsonb_strip_nulls(CASE WHEN :by_resource THEN jsonb_build_object('resource_id', resource_id)
            ELSE attributes END))
        FROM settlement.daily_totals WHERE run_id = :run_id AND determinant = :name
    """
    return {
        each: session.value(sql, run_id=previous.run_id, name=each.name, by_resource=RESOURCE in each.attributes) or []
        for each in changed
        if each in _adjustments(run) or (RESOURCE in each.attributes and _varies_by_day(each))
    }


def _same_files(session: Session, run: ThisRun) -> dict[str, Elsewhere]:
    sql = """
        SELECT wanted AS key, other.* FROM unnest(:keys) wanted, LATERAL (
            SELECT f.trade_date, f.run_id, r.extracts_folder
            FROM settlement_ledger.published_files f JOIN settlement_ledger.requests r USING (run_id)
            WHERE f.sha256 = wanted AND f.trade_date <> :day
                AND f.run_id = (SELECT run_id FROM settlement_ledger.current_runs WHERE trade_date = f.trade_date)
            ORDER BY f.run_id LIMIT 1
        ) other
    """
    return _elsewhere(session, sql, [str(file.sha256) for file in run.files if undated_daily_tables(run, file)], run)


def _same_adjustments(session: Session, run: ThisRun) -> dict[str, Elsewhere]:
    determinants = [each for each in _adjustments(run) if _PTB_ID in each.attributes]
    ids = {ptb_id for each in determinants for ptb_id in _billed_ids(run.worksheet.block(each))}
    sql = """
        SELECT wanted AS key, other.* FROM unnest(:keys) wanted, LATERAL (
            SELECT t.trade_date, t.run_id
            FROM settlement_ledger.series s, LATERAL (
                SELECT trade_date, run_id FROM settlement.daily_totals
                WHERE run_id = (SELECT run_id FROM settlement_ledger.current_runs WHERE trade_date = s.trade_date)
                    AND determinant = ANY(:names) AND attributes = s.attributes AND total <> 0
                LIMIT 1
            ) t
            WHERE s.attributes ->> 'ptb_id' = wanted AND s.trade_date <> :day
            LIMIT 1
        ) other
    """
    return _elsewhere(session, sql, sorted(ids), run, names=[each.name for each in determinants])


def _billed_ids(block: Block) -> list[str]:
    return block.rows().filter(pl.col("value") != 0, pl.col(_PTB_ID) != "")[_PTB_ID].to_list() if block.count else []


def _elsewhere(session: Session, sql: str, keys: list[str], run: ThisRun, **values: Any) -> dict[str, Elsewhere]:
    rows = session.rows(sql, keys=keys, day=run.record.trade_date, **values) if keys else []
    return {row["key"]: Elsewhere(row["trade_date"], row["run_id"], row.get("extracts_folder")) for row in rows}


def _first_originals(session: Session, run: ThisRun, history: History) -> dict[tuple[int, str], Decimal | None]:
    """For overrides that did not record the original when they were set: before any run, or in format 1."""
    ids = [each.override_id for each in run.overrider.overrides if "original_value" not in each.cells[0]]
    sql = """
        SELECT * FROM settlement_ledger.overridden_values WHERE run_id = ANY(:runs) AND override_id = ANY(:ids)
        ORDER BY array_position(CAST(:runs AS bigint[]), run_id) DESC
    """
    rows = session.rows(sql, ids=ids, runs=[each.run_id for each in history.runs]) if ids and history.runs else []
    return {(row["override_id"], cell_key(row)): row["original_value"] for row in rows}


def _standing_rates(lake: Lake, run: ThisRun) -> Iterator[tuple[Determinant, str, Block]]:
    delivered = {part.determinant for file in run.files if is_delivered(file.name) for part in file.parts}
    for part in (part for file in run.files if file.name.startswith(STANDING_PREFIX) for part in file.parts):
        if part.determinant in delivered and (rate := run.catalog.find(part.determinant)) and rate.unit == RATE:
            yield rate, part.table, lake.input(part.parquet, run.worksheet.day)[0]
