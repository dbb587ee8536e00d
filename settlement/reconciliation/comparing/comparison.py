"""Compares one run with the other party's side of its date: the values, their causes, and the bill."""

from dataclasses import dataclass
from decimal import Decimal

from settlement.billing.statements import stored_statement
from settlement.errors import UsageError
from settlement.reconciliation.comparing.causes import CauseFinder, ComparedValues
from settlement.reconciliation.comparing.charges import DIFFERS, ComparedCharge, charges_of
from settlement.reconciliation.comparing.pricing import PricedCause, priced_causes
from settlement.reconciliation.comparing.rounding import Tolerances
from settlement.reconciliation.their_side import TheirSide, covers
from settlement.store.lake import Lake
from settlement.store.stored_run import StoredRun


@dataclass(frozen=True)
class Comparison:
    run: StoredRun
    side: TheirSide
    values: ComparedValues
    causes: list[PricedCause]
    charges: list[ComparedCharge]
    # By determinant, their rounding, where some value agreed only by it.
    rounded: dict[str, Decimal]
    # Those whom we bill, and who are out of scope.
    left_out: list[str]

    @property
    def differs(self) -> bool:
        on_statement = self.charges if self.side.has_statement else []
        return bool(self.values.differing) or any(charge.outcome == DIFFERS for charge in on_statement)


def compare(run: StoredRun, side: TheirSide, tolerances: Tolerances, lake: Lake, date_count: int = 1) -> Comparison:
    billed = stored_statement(run.session, run.record.run_id)
    ours = {line.ba_id for line in billed if line.current_amount}
    refuse_lost_zeros(side, ours)
    finder = CauseFinder(run, side, tolerances, lake, date_count)
    values = finder.compare()
    causes = list(priced_causes(finder.recalculation, finder.substitutions, side.scope))
    charges = charges_of(finder, billed, side, causes, tolerances)
    left_out = sorted(ba_id for ba_id in ours if not covers(side.scope, ba_id))
    return Comparison(run, side, values, causes, charges, finder.rounded, left_out)


def refuse_lost_zeros(side: TheirSide, ours: set[str]) -> None:
    """A spreadsheet drops them, and the coordinator's whole bill would be a variance that nothing closes."""
    without_zeros = {ba_id.lstrip("0"): ba_id for ba_id in ours - {line.ba_id for line in side.lines}}
    for line in side.lines:
        if line.ba_id not in ours and (meant := without_zeros.get(line.ba_id.lstrip("0"))):
            raise UsageError(
                f"{line.source}: We bill no coordinator {line.ba_id}, but we do bill {meant}. Leading zeros count, so "
                "export the column as text."
            )
