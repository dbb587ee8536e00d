"""Compares a run with someone else's figures, and tells causes from symptoms.

Their differing values are put in place of ours, operands first, and everything downstream is calculated again. A
value of theirs that this reproduces is a symptom. One that it does not is a cause.
"""

from collections.abc import Sized
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial
from typing import Any

import polars as pl

from settlement.audit.comparing.blocks import aligned, differing, key_of, side_by_side
from settlement.audit.comparing.recalculation import Recalculation, amounts_by_coordinator
from settlement.audit.lineage import bindings
from settlement.formula.attributes import BA
from settlement.formula.block import ANCHOR, Block, positions
from settlement.formula.language.determinant import DOLLARS, Determinant
from settlement.formula.numbers import EXACT
from settlement.formula.wording import describe_row
from settlement.reconciliation.comparing.matching import Matched, master_of, matched
from settlement.reconciliation.comparing.rounding import LEAST_TOLERANCE, CarriedRounding, Tolerances, rounding_of
from settlement.reconciliation.their_side import TheirSide, covers
from settlement.store.lake import Lake
from settlement.store.stored_run import StoredRun

VALUE_COLUMNS = (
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
GIVEN, IMPLIED = "given", "implied"
_CAUSE = "_cause"
_NUMBERS_SHOWN = 20


@dataclass(frozen=True)
class Substitution:
    """Of one determinant, aligned blocks and two sets of their cells."""

    ours: Block
    theirs: Block
    # Their value stands in for ours.
    is_cause: pl.Series
    # Ours stands whatever its operands become, since they agree with it.
    is_held: pl.Series
    matched: Matched


@dataclass
class ComparedValues:
    """Of one date. Here a cause is a single value."""

    run_id: int
    compared: int = 0
    differing: int = 0
    missing: int = 0
    cause_count: int = 0
    causes: list[dict[str, Any]] = field(default_factory=list)
    amounts: list[dict[str, Any]] = field(default_factory=list)
    differences: list[dict[str, Any]] = field(default_factory=list)


class CauseFinder:
    def __init__(self, run: StoredRun, side: TheirSide, tolerances: Tolerances, lake: Lake, date_count: int) -> None:
        """The dates of a range share the room for listing differences."""
        self._run, self._side, self._tolerances = run, side, tolerances
        self._max_listed = MAX_LISTED // date_count
        self._master = cache(partial(master_of, run, lake))
        self.recalculation = Recalculation(run)
        self._ours = self.recalculation.stored
        self.substitutions: dict[Determinant, Substitution] = {}
        # By determinant, their rounding, where some value agreed only by it.
        self.rounded: dict[str, Decimal] = {}
        self._theirs: dict[Determinant, Block] = {}
        # Determinants as they would be with the causes found so far, and which causes reach which of their series.
        self._with_causes: dict[Determinant, Block] = {}
        self._reached: dict[Determinant, pl.DataFrame] = {}
        given = filter(None, map(run.catalog.find, side.determinants))
        self._carried = CarriedRounding(self.recalculation, self._current, given)
        self._result = ComparedValues(run.record.run_id)

    def compare(self) -> ComparedValues:
        for determinant in self._run.catalog:
            self._recalculate(determinant)
            self._carried.follow(determinant)
            if determinant.name in self._side.determinants:
                self._compare(determinant)
        for (charge_code, line_type), name in self._run.catalog.billed.items():
            self._add_amounts(charge_code, line_type, self._run.catalog[name])
        self._result.amounts.sort(key=lambda row: -abs(row["difference"]))
        return self._result

    def their_amounts(self, amount: Determinant) -> tuple[dict[str, Decimal], str] | None:
        """By coordinator, as they give them or else as their other figures imply. None if they bear on neither."""
        if amount in self._theirs:
            return amounts_by_coordinator(self._theirs[amount]), GIVEN
        if amount in self._reached:
            return amounts_by_coordinator(self._in_scope(self._current(amount))), IMPLIED
        return None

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
        if self._side.scope is None or BA not in block.attributes:
            return block
        return block.take(block.has_code(BA, [*self._side.scope, ""]).nonzero()[0])

    def _cells_in_scope(self, ours: Block, given: Block) -> pl.Series:
        if self._side.scope is None:
            scope = pl.repeat(True, ours.series.height, eager=True)
        else:
            # One coordinator's file holds only the contracts and areas that concern it.
            own = self._in_scope(ours) if BA in ours.attributes else given
            scope = positions(ours.series, own.series).is_not_null()
        return pl.Series(scope.to_numpy().repeat(ours.slots))

    def _rounding(self, determinant: Determinant) -> Decimal:
        """Zero where a tolerance was asked for, or where it is too fine to matter."""
        places = self._side.places.get(determinant.name)
        if places is None or self._tolerances.asked_for(determinant.unit) is not None:
            return Decimal(0)
        rounding = rounding_of(determinant, places)
        return rounding if rounding > LEAST_TOLERANCE else Decimal(0)

    def _compare(self, determinant: Determinant) -> None:
        rounding = self._rounding(determinant)
        tolerance = self._tolerances.of(determinant.unit, rounding)
        ours, current = aligned(self._ours(determinant), self._current(determinant))
        figures = self._side.determinants[determinant.name]
        match = matched(figures, current, determinant.unit, self._side.scope, self._master)
        given = self._theirs[determinant] = self._in_scope(match.extract.block)
        ours, theirs = aligned(ours, given)
        current, _ = aligned(current, theirs)
        in_scope = self._cells_in_scope(ours, given)
        self._result.compared += int((in_scope & (ours.values.is_not_null() | theirs.values.is_not_null())).sum())
        unexplained = differing(current, theirs, tolerance) & in_scope
        if self._tolerances.asked_for(determinant.unit) is None:
            unexplained &= ~self._carried.accounts_for(determinant, current, theirs, tolerance)
        differs = differing(ours, theirs, tolerance) & in_scope & (unexplained | differing(ours, current, None))
        is_cause = differs & unexplained
        if rounding and (differing(current, theirs, LEAST_TOLERANCE) & in_scope & ~unexplained).any():
            self.rounded[determinant.name] = rounding
        substitution = Substitution(ours, theirs, is_cause, unexplained & ~is_cause, match)
        if unexplained.any():
            # Where they agree with us in spite of an earlier cause, that cause stops here.
            values = theirs.values.zip_with(is_cause, ours.values.zip_with(unexplained, current.values))
            self._with_causes[determinant] = current.with_values(values).pruned()
            self.substitutions[determinant] = substitution
        self._carried.take(determinant, theirs, in_scope, is_cause, rounding)
        if differs.any():
            self._list(determinant, substitution, differs)

    def _list(self, determinant: Determinant, substitution: Substitution, differs: pl.Series) -> None:
        result, match, is_cause = self._result, substitution.matched, substitution.is_cause
        ours, theirs = map(match.as_totals, (substitution.ours, substitution.theirs))
        result.differing += int(differs.sum())
        result.missing += int((differs & (ours.values.is_null() | theirs.values.is_null())).sum())
        result.cause_count += int(is_cause.sum())
        causes, more_causes = _largest(ours, theirs, is_cause.arg_true(), self._room(result.causes))
        symptoms, _ = _largest(ours, theirs, (differs & ~is_cause).arg_true(), self._room(result.differences))
        result.differences += [_described(determinant, match, row) | {"role": "symptom"} for row in symptoms]
        if not causes:
            return
        our_lines = self._run.extract(determinant, ours) if self._run.was_read(determinant) else None
        their_rows = positions(ours.series, match.extract.block.series)
        reached = []
        for row in causes:
            cell = row["cell"]
            listed = _described(determinant, match, row)
            series, slot = divmod(cell, ours.slots)
            sources = dict.fromkeys(("our_source", "their_source"))
            if row["ours"] is not None:
                sources["our_source"] = (our_lines.cite(cell) or "override") if our_lines else "calculated"
            if row["theirs"] is not None:
                sources["their_source"] = match.extract.cite(their_rows[series] * ours.slots + slot)
            result.differences.append(listed | {"role": "cause"})
            result.causes.append({"cause": len(result.causes) + 1} | listed | sources)
            reached.append((series, len(result.causes)))
        if len(more_causes):
            # One entry stands for them all, so that the amounts that they reach still name their determinant.
            rest = {"determinant": determinant.name, "key": {}, "where": f"{len(more_causes):,} smaller ones"}
            result.causes.append(
                dict.fromkeys(VALUE_COLUMNS) | {"cause": len(result.causes) + 1, "status": "not listed"} | rest
            )
            reached += [(series, len(result.causes)) for series in (more_causes // ours.slots).unique()]
        rows, numbers = zip(*reached, strict=True)
        added = ours.series[list(rows)].with_columns(pl.Series(_CAUSE, numbers))
        self._reached[determinant] = pl.concat([added, self._reached.get(determinant, added.clear())])

    def _room(self, listed: Sized) -> int:
        return max(self._max_listed - len(listed), ALWAYS_LISTED)

    def _add_amounts(self, charge_code: str, line_type: str, amount: Determinant) -> None:
        if amount not in self._reached or (found := self.their_amounts(amount)) is None:
            return
        theirs, basis = found
        ours = amounts_by_coordinator(self._ours(amount))
        causes_by_coordinator = self._reached[amount].group_by(BA).agg(pl.col(_CAUSE).unique().sort()).sort(BA)
        for ba_id, numbers in causes_by_coordinator.iter_rows():
            difference = EXACT.subtract(theirs.get(ba_id, Decimal(0)), ours.get(ba_id, Decimal(0)))
            if covers(self._side.scope, ba_id) and abs(difference) > self._tolerances.of(DOLLARS, Decimal(0)):
                earliest = dict.fromkeys(self._result.causes[number - 1]["determinant"] for number in numbers)
                figures = (ba_id, charge_code, line_type, ours.get(ba_id), theirs.get(ba_id), difference, basis)
                row = (*figures, ", ".join(earliest), _some_numbers(numbers))
                self._result.amounts.append(dict(zip(AMOUNT_COLUMNS, row, strict=True)))


def _some_numbers(numbers: list[int]) -> str:
    shown, more = ", ".join(map(str, numbers[:_NUMBERS_SHOWN])), len(numbers) - _NUMBERS_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _largest(ours: Block, theirs: Block, cells: pl.Series, room: int) -> tuple[list[dict[str, Any]], pl.Series]:
    """The rows that there is room for, and the cells left over."""
    if len(cells) > room:
        one, other = (block.values.gather(cells).fill_null(0) for block in (ours, theirs))
        cells = cells.gather((one - other).abs().arg_sort(descending=True))
    return side_by_side(ours, theirs, cells.head(room), ("ours", "theirs")).to_dicts(), cells.slice(room)


def _described(determinant: Determinant, match: Matched, row: dict[str, Any]) -> dict[str, Any]:
    key = {name: text for name, text in key_of(row, match.extract.block).items() if name not in match.summed}
    absent = next((side for side in ("ours", "theirs") if row[side] is None), None)
    return {
        "determinant": determinant.name,
        "key": key,
        "where": describe_row(key),
        "summed_over": match.summed,
        "status": f"missing in {absent}" if absent else "differs",
        **{name: row[name] for name in ("ours", "theirs", "difference")},
    }
