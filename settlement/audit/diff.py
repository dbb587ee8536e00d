"""What changed between two runs of a date: the causes, what followed, and the dollars."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.audit.compare import aligned, differing, key_of, side_by_side
from settlement.billing.statements import stored_statement
from settlement.errors import UsageError
from settlement.formula.block import Block, describe_row, positions
from settlement.formula.calculation import RATE
from settlement.formula.expressions import Determinant
from settlement.formula.notation import formula_text
from settlement.formula.numbers import EXACT, rounded
from settlement.store.database import Session
from settlement.store.runs import VOID, last_entry_id, published_run, voids_of
from settlement.store.stored_run import StoredRun

ROWS_SHOWN = 20
CAUSE_COLUMNS = ("kind", "determinant", "where", "before", "after", "difference", "source")
FOLLOWED_COLUMNS = ("determinant", "values_changed", "net_change", "unit")
DOLLAR_COLUMNS = ("ba_id", "charge_code", "line_type", "before", "after", "difference")


@dataclass
class Diff:
    trade_date: date
    before_run_id: int
    after_run_id: int
    # Differences that are not values: voids, run type, code, formulas, and causes too many to list.
    notes: list[str]
    causes: list[dict[str, Any]]
    followed: list[dict[str, Any]]
    dollars: list[dict[str, Any]]


def runs_to_compare(session: Session, trade_date: date | None, run_ids: list[int]) -> tuple[StoredRun, StoredRun]:
    """By default the date's last entry and the run before it. A void is compared as the run that it restored."""
    if len(run_ids) > 2:
        raise UsageError("Give at most two runs.")
    if not run_ids and trade_date:
        run_ids = list(filter(None, [last_entry_id(session, trade_date)]))
    after = published_run(session, trade_date, run_ids[-1] if run_ids else None, or_void=True)
    before_id = run_ids[0] if len(run_ids) == 2 else after.previous_run_id
    if before_id is None:
        why = "".join(f"\n{void}" for void in voids_of(session, after.trade_date))
        raise UsageError(f"Run {after.run_id} is the first that counts for {after.trade_date}: none is before it.{why}")
    restored = {void.void_id: void.restored_run_id for void in voids_of(session, after.trade_date)}
    before, after = (
        published_run(session, after.trade_date, restored.get(run_id) or run_id, or_void=True)
        for run_id in (before_id, after.run_id)
    )
    return StoredRun(session, before), StoredRun(session, after)


def diff(
    before: StoredRun, after: StoredRun, rows_shown: int = ROWS_SHOWN, series: Mapping[str, list[int]] | None = None
) -> Diff:
    """`series` are those whose values are compared, by default all that differ. The dollars are always whole."""
    notes = list(map(str, voids_of(after.session, after.day.date)))
    result = Diff(after.day.date, before.record.run_id, after.record.run_id, notes, [], [], _dollars(before, after))
    if VOID in (before.record.status, after.record.status):
        result.notes.append("The void left the date with no run, so only the dollars are compared.")
        return result
    for what in ("run_type", "code_version"):
        if (old := getattr(before.record, what)) != (new := getattr(after.record, what)):
            result.notes.append(f"The {what.replace('_', ' ')} changed from {old} to {new}.")
    by_name = {determinant.name: determinant for determinant in (*before.determinants, *after.determinants)}
    series = after.series_unlike(before) if series is None else series
    for determinant in by_name.values():
        earlier, later = (run.catalog.find(determinant.name) or determinant for run in (before, after))
        if earlier.difference_from(later):
            result.notes.append(f"{determinant.name} has other attributes or another grain, so it is not compared.")
            continue
        result.notes += _derivation_notes(determinant, before, after)
        if numbers := series.get(determinant.name):
            blocks = aligned(*(run.block(determinant, series_numbers=numbers) for run in (before, after)))
            _add_changes(result, determinant, (before, after), blocks, rows_shown)
    return result


def _derivation_notes(determinant: Determinant, before: StoredRun, after: StoredRun) -> list[str]:
    old, new = (run.catalog.find(determinant.name) for run in (before, after))
    if old and new and old.formula is not None and new.formula is not None:
        if formula_text(old.formula) != formula_text(new.formula):
            return [f"The formula of {new.name} changed to {formula_text(new.formula)}."]
        if before.was_read(old) != after.was_read(new):
            return [f"{new.name} is {'now' if after.was_read(new) else 'no longer'} supplied."]
    elif old and new and (old.formula is None) != (new.formula is None):
        return [f"{new.name} is now {'an input' if new.formula is None else f'derived by {new.calculation}'}."]
    return []


def _add_changes(
    result: Diff,
    determinant: Determinant,
    runs: tuple[StoredRun, StoredRun],
    blocks: tuple[Block, Block],
    rows_shown: int,
) -> None:
    was_read = any(run.was_read(determinant) for run in runs)
    rows = side_by_side(*blocks, differing(*blocks, None if was_read else Decimal(0)).arg_true(), ("before", "after"))
    old, new = (_overridden_cells(determinant, run, blocks[0]) for run in runs)
    overrides = {cell: f"{text} (withdrawn)" for cell, text in old.items()} | new
    is_cause = pl.lit(was_read) | pl.col("cell").is_in(list(overrides))
    causes, followed = rows.filter(is_cause), rows.filter(~is_cause)
    if followed.height:
        summary = (determinant.name, followed.height, followed["difference"].sum(), determinant.unit)
        result.followed.append(dict(zip(FOLLOWED_COLUMNS, summary, strict=True)))
    if causes.height > rows_shown:
        result.notes.append(
            f"{determinant.name} has {causes.height:,} changed values; the {rows_shown} largest are listed."
        )
    if causes.is_empty():
        return
    extracts = [run.extract(determinant, blocks[0]) for run in reversed(runs) if run.was_read(determinant)]
    kind = "rate" if determinant.unit == RATE else "standing" if determinant.standing else "input"
    for row in causes.head(rows_shown).iter_rows(named=True):
        cell, key = row["cell"], key_of(row, blocks[0])
        cited = extracts[0 if row["after"] is not None else -1].cite(cell) if extracts else None
        result.causes.append(
            {
                "kind": "override" if cell in overrides else kind,
                "determinant": determinant.name,
                "key": key,
                "where": describe_row(key),
                **{name: row[name] for name in ("before", "after", "difference")},
                "source": overrides.get(cell) or cited,
            }
        )


def _overridden_cells(determinant: Determinant, run: StoredRun, block: Block) -> dict[int, str]:
    cells = {}
    for row in (row for row in run.overridden if row["determinant"] == determinant.name):
        series = block.matching({name: row["attributes"].get(name, "") for name in block.attributes}).series
        for position in positions(series, block.series):
            cells[position * block.slots + row["slot"]] = f"override {row['override_id']}: {row['reason']}"
    return cells


def _dollars(before: StoredRun, after: StoredRun) -> list[dict[str, Any]]:
    old, new = (
        {line.key: line.current_amount for line in stored_statement(run.session, run.record.run_id)}
        for run in (before, after)
    )
    rows = []
    for key in sorted(old.keys() | new.keys()):
        was, now = (amounts.get(key, rounded(Decimal(0))) for amounts in (old, new))
        if was != now:
            rows.append(dict(zip(DOLLAR_COLUMNS, (*key, was, now, EXACT.subtract(now, was)), strict=True)))
    return sorted(rows, key=lambda row: -abs(row["difference"]))
