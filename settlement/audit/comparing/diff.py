"""What changed between two runs of a date: the causes, what followed, and the dollars."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.audit.comparing.blocks import aligned, differing
from settlement.audit.comparing.causes import Cause, ChangedInput, RunInput
from settlement.audit.comparing.recalculation import Recalculation, WhatIf
from settlement.billing.statements import stored_statement
from settlement.errors import UsageError
from settlement.formula.block import Block, scatter
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.notation import formula_text
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.store.database import Session
from settlement.store.lake import Lake
from settlement.store.runs import VOID, last_entry_id, published_run, voids_of
from settlement.store.stored_run import StoredRun

CAUSES_SHOWN = 20
DOLLAR_COLUMNS = ("ba_id", "charge_code", "line_type", "before", "after", "difference")


@dataclass
class Diff:
    trade_date: date
    before_run_id: int
    after_run_id: int
    # Differences that are not values: voids, run type, code and formulas.
    notes: list[str]
    dollars: list[dict[str, Any]]
    # By their dollars.
    causes: list[Cause] = field(default_factory=list)
    # Each input's largest single values, with the causes that they are part of.
    values: list[tuple[Cause, dict[str, Any]]] = field(default_factory=list)
    notes_on_values: list[str] = field(default_factory=list)
    followed: list[dict[str, Any]] = field(default_factory=list)

    @property
    def other_dollars(self) -> Decimal:
        """What no listed value accounts for: a formula, the run type, an earlier date, or series not compared."""
        whole = exact_sum(line["difference"] for line in self.dollars)
        return EXACT.subtract(whole, exact_sum(cause.net_dollars for cause in self.causes))

    def as_json(self) -> dict[str, Any]:
        """`causes` has single values, each with the number of its entry in `priced_causes`."""
        numbers = {cause: number for number, cause in enumerate(self.causes, 1)}
        values = [value | {"priced_cause": numbers[cause]} for cause, value in self.values]
        return {
            **{name: getattr(self, name) for name in ("trade_date", "before_run_id", "after_run_id")},
            "notes": self.notes + self.notes_on_values,
            "causes": sorted(values, key=lambda value: value["priced_cause"]),
            "followed": self.followed,
            "dollars": self.dollars,
            "priced_causes": [{"cause": number} | cause.as_json() for cause, number in numbers.items()],
            "other_dollars": self.other_dollars,
        }


def runs_to_compare(session: Session, trade_date: date | None, run_ids: list[int]) -> tuple[StoredRun, StoredRun]:
    """By default the date's last entry and the run before it. A void is compared as the run that it restored."""
    if len(run_ids) > 2:
        raise UsageError("Give at most two runs.")
    if not run_ids and trade_date and (last_id := last_entry_id(session, trade_date)):
        run_ids = [last_id]
    after = published_run(session, trade_date, run_ids[-1] if run_ids else None, or_void=True)
    before_id = run_ids[0] if len(run_ids) == 2 else after.previous_run_id
    voids = voids_of(session, after.trade_date)
    if before_id is None:
        why = "".join(f"\n{void}" for void in voids)
        raise UsageError(f"Run {after.run_id} is the first that counts for {after.trade_date}: none is before it.{why}")
    restored = {void.void_id: void.restored_run_id for void in voids}
    before, after = (
        published_run(session, after.trade_date, restored.get(run_id) or run_id, or_void=True)
        for run_id in (before_id, after.run_id)
    )
    return StoredRun(session, before), StoredRun(session, after)


def diff(
    before: StoredRun,
    after: StoredRun,
    lake: Lake,
    limit: int = CAUSES_SHOWN,
    ba_id: str | None = None,
    series: Mapping[str, list[int]] | None = None,
) -> Diff:
    """`series` are those whose values are compared, by default all that differ. `ba_id` keeps only its dollars."""
    notes = list(map(str, voids_of(after.session, after.day.date)))
    dollars = [line for line in _dollars(before, after) if ba_id in (None, line["ba_id"])]
    result = Diff(after.day.date, before.record.run_id, after.record.run_id, notes, dollars)
    if VOID in (before.record.status, after.record.status):
        result.notes.append("The void left the date with no run, so only the dollars are compared.")
        return result
    for what in ("run_type", "code_version"):
        if (old := getattr(before.record, what)) != (new := getattr(after.record, what)):
            result.notes.append(f"The {what.replace('_', ' ')} changed from {old} to {new}.")
    series = after.series_unlike(before) if series is None else series
    what_if = WhatIf(Recalculation(before, also=after.record.calculations or ()))
    for determinant in _comparable(before, after, result.notes):
        if not (numbers := series.get(determinant.name)):
            continue
        old, new = aligned(*(run.block(determinant, series_numbers=numbers) for run in (before, after)))
        sides = RunInput(before, determinant, old, lake), RunInput(after, determinant, new, lake)
        changed = ChangedInput(determinant, *sides)
        was_read = before.was_read(determinant) or after.was_read(determinant)
        cells = differing(old, new, None if was_read else Decimal(0)).arg_true()
        is_cause = cells.is_in(list(changed.overrides)) | was_read
        if not is_cause.all():
            result.followed.append(_followed(determinant, old, new, cells.filter(~is_cause)))
        if is_cause.any():
            _add_causes(result, changed, cells.filter(is_cause), what_if, limit, ba_id)
    result.causes.sort(key=lambda cause: (cause.series is None, -cause.gross_dollars))
    return result


def _comparable(before: StoredRun, after: StoredRun, notes: list[str]) -> Iterator[Determinant]:
    """Those that either run has values of, operands first. What differs in their declarations is noted."""
    listed = before.listed | after.listed
    for name in dict.fromkeys(each.name for each in (*before.catalog, *after.catalog) if each.name in listed):
        earlier, later = before.catalog.find(name), after.catalog.find(name)
        if earlier and later and earlier.difference_from(later):
            notes.append(f"{name} has other attributes or another grain, so it is not compared.")
        elif determinant := earlier or later:
            if earlier and later and (note := _change_of_derivation(earlier, later, before, after)):
                notes.append(note)
            yield determinant


def _followed(determinant: Determinant, old: Block, new: Block, cells: pl.Series) -> dict[str, Any]:
    was, now = (Decimal(block.values.gather(cells).sum()) for block in (old, new))
    net = rounded(EXACT.subtract(now, was))
    return {"determinant": determinant.name, "values_changed": len(cells), "net_change": net, "unit": determinant.unit}


def _add_causes(
    result: Diff, changed: ChangedInput, cells: pl.Series, what_if: WhatIf, limit: int, ba_id: str | None
) -> None:
    block, causes = changed.after.block, []
    for cause in changed.causes(cells, limit):
        is_taken = scatter(cause.cells, cause.cells >= 0, len(block.values)).fill_null(False)
        dollars = what_if.take(changed.determinant, block, is_taken)
        causes.append(replace(cause, dollars={key: each for key, each in dollars.items() if ba_id in (None, key[0])}))
    result.causes += causes
    for cell, value in changed.values(cells, limit).items():
        result.values.append((next(cause for cause in causes if cell in cause.cells), value))
    if len(cells) > limit:
        note = f"{changed.determinant.name} has {len(cells):,} changed values; the {limit} largest are listed."
        result.notes_on_values.append(note)


def _change_of_derivation(old: Determinant, new: Determinant, before: StoredRun, after: StoredRun) -> str | None:
    if new.formula is None:
        return None if old.formula is None else f"{new.name} is now an input."
    if old.formula is None:
        return f"{new.name} is now derived by {new.calculation}."
    if formula_text(old.formula) != formula_text(new.formula):
        return f"The formula of {new.name} changed to {formula_text(new.formula)}."
    if before.was_read(old) != after.was_read(new):
        return f"{new.name} is {'now' if after.was_read(new) else 'no longer'} supplied."
    return None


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
