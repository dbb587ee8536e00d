"""Compares a run with someone else's figures, and tells causes from symptoms.

Their differing values are put in place of ours, operands first, and everything downstream is calculated again. A
value of theirs that this reproduces is a symptom. One that it does not is a cause.
"""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.audit.compare import aligned, differing, key_of, side_by_side
from settlement.audit.lineage import bindings
from settlement.audit.recalculation import Recalculation, Substitution, amounts_by_coordinator
from settlement.billing.statements import stored_statement
from settlement.formula.attributes import BA
from settlement.formula.block import ANCHOR, Block, describe_row, positions
from settlement.formula.calculation import DOLLARS
from settlement.formula.expressions import Determinant
from settlement.formula.extract import Extract
from settlement.formula.numbers import EXACT
from settlement.store.stored_run import StoredRun

CAUSE_COLUMNS = (
    "cause",
    "determinant",
    "where",
    "status",
    "ours",
    "theirs",
    "difference",
    "our_source",
    "their_source",
)
AMOUNT_COLUMNS = (
    "ba_id",
    "charge_code",
    "line_type",
    "ours",
    "theirs",
    "difference",
    "theirs_is",
    "earliest",
    "causes",
)
DIFFERENCE_COLUMNS = ("determinant", "where", "status", "ours", "theirs", "difference", "role")
# Every difference is counted. Past MAX_LISTED, only each determinant's largest are listed.
MAX_LISTED, ALWAYS_LISTED = 100_000, 100
_CAUSE = "_cause"


@dataclass
class Reconciliation:
    run_id: int
    compared: int = 0
    differing: int = 0
    missing: int = 0
    cause_count: int = 0
    causes: list[dict[str, Any]] = field(default_factory=list)
    amounts: list[dict[str, Any]] = field(default_factory=list)
    differences: list[dict[str, Any]] = field(default_factory=list)

    @property
    def headline(self) -> str:
        if not self.differences:
            return f"All {self.compared:,} values agree with run {self.run_id}."
        listed = len(self.differences)
        return (
            f"{self.differing:,} of {self.compared:,} values differ from run {self.run_id} "
            f"({self.missing:,} missing on one side), from {self.cause_count:,} cause{'s' * (self.cause_count != 1)}."
            + f" Only {listed:,} are listed, the largest of each determinant."
            * (listed < self.differing)
        )


def coordinators(runs: Iterable[StoredRun], figures: Iterable[Mapping[str, Extract]]) -> tuple[set[str], set[str]]:
    """Those on the runs' statements, and those in the figures."""
    ours = {line.ba_id for run in runs for line in stored_statement(run.session, run.record.run_id)}
    blocks = (extract.block for of_date in figures for extract in of_date.values())
    return ours, {ba_id for block in blocks if BA in block.attributes for ba_id in block.series[BA]}


class Reconciler:
    def __init__(
        self, run: StoredRun, tolerance: Decimal, dollar_tolerance: Decimal, ba_id: str | None, date_count: int = 1
    ) -> None:
        """The dates of a range share the room for listing differences."""
        self._run, self._tolerance, self._dollar_tolerance, self._ba_id = run, tolerance, dollar_tolerance, ba_id
        self._max_listed = MAX_LISTED // date_count
        self.recalculation = Recalculation(run)
        self._ours = self.recalculation.stored
        self.substitutions: dict[Determinant, Substitution] = {}
        # Determinants as they would be with the causes found so far, and which causes reach which of their series.
        self._with_causes: dict[Determinant, Block] = {}
        self._reached: dict[Determinant, pl.DataFrame] = {}
        self._result = Reconciliation(run.record.run_id)

    def reconcile(self, figures: Mapping[str, Extract]) -> Reconciliation:
        for determinant in self._run.catalog:
            self._recalculate(determinant)
            if determinant.name in figures:
                self._compare(determinant, figures[determinant.name])
        for calculation in self._run.catalog.calculations.values():
            for line in calculation.statement_lines:
                self._add_amounts(
                    str(calculation.charge_code), line.line_type, line.amount, figures.get(line.amount.name)
                )
        self._result.amounts.sort(key=lambda row: -abs(row["difference"]))
        return self._result

    def _current(self, determinant: Determinant) -> Block:
        return self._with_causes.get(determinant) or self._ours(determinant)

    def _recalculate(self, determinant: Determinant) -> None:
        if (formula := self.recalculation.formula_of(determinant)) is None:
            return
        own_names = {name: name for name in determinant.attributes}
        uses = [(operand, bound) for operand, bound in bindings(formula, own_names) if operand in self._reached]
        if not uses:
            return
        recalculated = self.recalculation.result(determinant, self._current)
        ours, block = aligned(self._ours(determinant), recalculated)
        changed = ours.series[(differing(ours, block, None).arg_true() // ours.slots).unique()]
        if changed.height:
            self._with_causes[determinant] = recalculated
            reaching = (
                self._reached[operand].select(ANCHOR, _CAUSE, **{new: old for old, new in bound.items()})
                for operand, bound in uses
            )
            self._reached[determinant] = pl.concat(
                changed.join(each.unique(), on=[name for name in each.columns if name != _CAUSE]) for each in reaching
            ).unique()

    def _in_scope(self, block: Block) -> Block:
        return block.matching({BA: self._ba_id}) if self._ba_id else block

    def _compare(self, determinant: Determinant, figures: Extract) -> None:
        tolerance = self._dollar_tolerance if determinant.unit == DOLLARS else self._tolerance
        current, theirs = aligned(self._current(determinant), self._in_scope(figures.block))
        ours, theirs = aligned(self._ours(determinant), theirs)
        current, _ = aligned(current, theirs)
        if not self._ba_id:
            scope = pl.repeat(True, ours.series.height, eager=True)
        elif BA in ours.attributes:
            scope = ours.series[BA] == self._ba_id
        else:
            # One coordinator's file holds only the contracts and areas that concern it.
            scope = positions(ours.series, figures.block.series).is_not_null()
        in_scope = pl.Series(scope.to_numpy().repeat(ours.slots))
        self._result.compared += int((in_scope & (ours.values.is_not_null() | theirs.values.is_not_null())).sum())
        differs = differing(ours, theirs, tolerance) & in_scope
        unexplained = differing(current, theirs, tolerance) & in_scope
        is_cause = differs & unexplained
        if unexplained.any():
            # Where they agree with us in spite of an earlier cause, that cause stops here.
            values = theirs.values.zip_with(is_cause, ours.values.zip_with(unexplained, current.values))
            self._with_causes[determinant] = current.with_values(values).pruned()
            self.substitutions[determinant] = Substitution(ours, theirs, is_cause, unexplained & ~is_cause)
        if differs.any():
            self._list(determinant, ours, theirs, differs, is_cause, figures)

    def _list(
        self,
        determinant: Determinant,
        ours: Block,
        theirs: Block,
        differs: pl.Series,
        is_cause: pl.Series,
        figures: Extract,
    ) -> None:
        result = self._result
        result.differing += int(differs.sum())
        result.missing += int((differs & (ours.values.is_null() | theirs.values.is_null())).sum())
        result.cause_count += int(is_cause.sum())
        causes, more_causes = _largest(ours, theirs, is_cause.arg_true(), self._room(result.causes))
        symptoms, _ = _largest(ours, theirs, (differs & ~is_cause).arg_true(), self._room(result.differences))
        result.differences += [_described(determinant, ours, row) | {"role": "symptom"} for row in symptoms]
        if not causes:
            return
        our_lines = self._run.extract(determinant, ours) if self._run.was_read(determinant) else None
        their_rows = positions(ours.series, figures.block.series)
        reached = []
        for row in causes:
            cell, listed = row["cell"], _described(determinant, ours, row)
            series, slot = divmod(cell, ours.slots)
            sources = dict.fromkeys(("our_source", "their_source"))
            if row["ours"] is not None:
                sources["our_source"] = (our_lines.cite(cell) or "override") if our_lines else "calculated"
            if row["theirs"] is not None:
                sources["their_source"] = figures.cite(their_rows[series] * ours.slots + slot)
            result.differences.append(listed | {"role": "cause"})
            result.causes.append({"cause": len(result.causes) + 1} | listed | sources)
            reached.append((series, len(result.causes)))
        if len(more_causes):
            # One entry stands for them all, so that the amounts that they reach still name their determinant.
            rest = {"determinant": determinant.name, "key": {}, "where": f"{len(more_causes):,} smaller ones"}
            result.causes.append(
                dict.fromkeys(CAUSE_COLUMNS) | {"cause": len(result.causes) + 1, "status": "not listed"} | rest
            )
            reached += [(series, len(result.causes)) for series in (more_causes // ours.slots).unique()]
        rows, numbers = zip(*reached, strict=True)
        added = ours.series[list(rows)].with_columns(pl.Series(_CAUSE, numbers))
        self._reached[determinant] = pl.concat([added, self._reached.get(determinant, added.clear())])

    def _room(self, listed: Sized) -> int:
        return max(self._max_listed - len(listed), ALWAYS_LISTED)

    def _add_amounts(self, charge_code: str, line_type: str, amount: Determinant, figures: Extract | None) -> None:
        """If they give no amount, it is what their other figures imply."""
        if amount not in self._reached:
            return
        ours, theirs = (
            amounts_by_coordinator(self._in_scope(block))
            for block in (self._ours(amount), figures.block if figures else self._current(amount))
        )
        for ba_id, numbers in (
            self._reached[amount].group_by(BA).agg(pl.col(_CAUSE).unique().sort()).sort(BA).iter_rows()
        ):
            difference = EXACT.subtract(theirs.get(ba_id, Decimal(0)), ours.get(ba_id, Decimal(0)))
            if abs(difference) > self._dollar_tolerance:
                earliest = ", ".join(
                    dict.fromkeys(self._result.causes[number - 1]["determinant"] for number in numbers)
                )
                listed = ", ".join(map(str, numbers[:20])) + (
                    f" and {len(numbers) - 20:,} more" if len(numbers) > 20 else ""
                )
                row = (ba_id, charge_code, line_type, ours.get(ba_id), theirs.get(ba_id), difference)
                basis = "given" if figures else "implied"
                self._result.amounts.append(dict(zip(AMOUNT_COLUMNS, (*row, basis, earliest, listed), strict=True)))


def _largest(ours: Block, theirs: Block, cells: pl.Series, room: int) -> tuple[list[dict[str, Any]], pl.Series]:
    """The rows that there is room for, and the cells left over."""
    if len(cells) > room:
        one, other = (block.values.gather(cells).fill_null(0) for block in (ours, theirs))
        cells = cells.gather((one - other).abs().arg_sort(descending=True))
    return side_by_side(ours, theirs, cells.head(room), ("ours", "theirs")).to_dicts(), cells.slice(room)


def _described(determinant: Determinant, ours: Block, row: dict[str, Any]) -> dict[str, Any]:
    key = key_of(row, ours)
    absent = next((side for side in ("ours", "theirs") if row[side] is None), None)
    return {
        "determinant": determinant.name,
        "key": key,
        "where": describe_row(key),
        "status": f"missing in {absent}" if absent else "differs",
        **{name: row[name] for name in ("ours", "theirs", "difference")},
    }
