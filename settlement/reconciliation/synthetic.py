"""A made-up ISO's side of one of our runs, with a difference planted in a meter. No real file looks like it."""

from decimal import Decimal
from pathlib import Path

import polars as pl

from settlement.audit.comparing.recalculation import Recalculation
from settlement.audit.lineage import determinants_used
from settlement.billing.calendar import RERUN
from settlement.billing.statements import build_statement
from settlement.calculations.cc4561 import metered_generation, rate
from settlement.calculations.shared_inputs import metered_demand
from settlement.errors import UsageError
from settlement.formula.attributes import BA, RESOURCE
from settlement.formula.block import Block
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import VALUE, plain, rounded
from settlement.reconciliation.comparing.charges import summed, total
from settlement.reports import value_frames
from settlement.sample import clear_sample
from settlement.sample.writer import ExtractWriter
from settlement.store.runs import published_runs
from settlement.store.stored_run import StoredRun

_HOUR, _INTERVALS, _PLACES = 18, 12, 5
# Stands for the many charges that are not calculated here.
_OTHER_CODE, _OTHER_AMOUNT = "6011", Decimal("50000.00")


def write_iso_sample(run: StoredRun, folder: Path, planted_mwh: Decimal) -> tuple[int, str]:
    """The number of rows, and what was planted."""
    meters = [run.catalog[each.name] for each in (metered_demand, metered_generation) if each.name in run.listed]
    if not meters:
        raise UsageError(f"Run {run.record.run_id} has no meter to plant a difference in. Settle a sample day first.")
    recalculation = Recalculation(run)
    changed = {meters[0]: _planted(recalculation.stored(meters[0]), planted_mwh)}

    def theirs(determinant: Determinant) -> Block:
        return changed.get(determinant) or recalculation.stored(determinant)

    for determinant in run.catalog:
        formula = recalculation.formula_of(determinant)
        if formula is not None and any(operand in changed for operand in determinants_used(formula)):
            changed[determinant] = recalculation.result(determinant, theirs)
    lines = build_statement(run.catalog.calculations.values(), theirs, [])
    amounts = summed(((line.ba_id, line.charge_code), line.current_amount) for line in lines)
    amounts |= {(line.ba_id, _OTHER_CODE): _OTHER_AMOUNT for line in lines}
    types = [each.run_type for each in published_runs(run.session, run.day.date) if each.run_type != RERUN]
    rows = [(*key, str(rounded(amount, 2))) for key, amount in sorted(amounts.items())]
    statement = pl.DataFrame(rows, [BA, "charge_code", "current_amount"], orient="row")
    of_run = {"run_type": pl.lit(types[-1] if types else None, pl.String), "run_number": 1 if planted_mwh else 2}
    given = [(each, theirs(each)) for each in (*meters, run.catalog[rate.name])]
    values = pl.concat(value_frames(given, [BA, RESOURCE, "resource_type"]))
    value = pl.col("value").round(_PLACES, mode="half_away_from_zero").cast(pl.Decimal(38, _PLACES))
    clear_sample(folder)
    writer = ExtractWriter(folder, run.day)
    for name, table in (("statement", statement.with_columns(**of_run)), ("determinants", values.with_columns(value))):
        writer.table(f"synthetic_{name}", table.select(pl.lit(run.day.date).alias("trade_date"), pl.all()))
    resource = changed[meters[0]].series[RESOURCE][0]
    more = "more" if planted_mwh > 0 else "less"
    planted = f"They have {plain(abs(planted_mwh))} MWh {more} for {resource} in hour {_HOUR}."
    return writer.rows, planted if planted_mwh else "No difference is planted."


def _planted(meter: Block, mwh: Decimal) -> Block:
    """In the first series, and away from zero, so that a load is billed more too."""
    if not mwh:
        return meter
    values = meter.values.to_list()
    step = (-mwh if total(values[: meter.slots]) < 0 else mwh) / _INTERVALS
    for slot in range((_HOUR - 1) * _INTERVALS, _HOUR * _INTERVALS):
        values[slot] = total([values[slot], rounded(step)])
    return meter.with_values(pl.Series("value", values, VALUE))
