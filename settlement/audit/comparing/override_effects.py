"""What setting or withdrawing an override does to its values and to the bill, by the date's current run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

import polars as pl

from settlement.amounts import quantity, readable, signed_dollars
from settlement.audit.comparing.recalculation import Recalculation
from settlement.billing.override_entries import UNNUMBERED
from settlement.billing.overrides import Override, Overrider, load_overrides, overrides_in_force, row_of
from settlement.billing.statements import Line, build_statement
from settlement.errors import Refused
from settlement.formula.block import Block, scatter
from settlement.formula.language.determinant import Determinant
from settlement.formula.numbers import VALUE, exact_sum
from settlement.formula.wording import subject_of
from settlement.settings import Settings
from settlement.store.database import Database, Session
from settlement.store.stored_run import StoredRun
from settlement.text import counted

_VALUES_SHOWN = 12


@dataclass(frozen=True)
class Effect:
    headline: str
    # A sentence for the change of the bill as a whole, or for why that is not known.
    dollars: str
    # A sentence for each of the first values.
    values: list[str] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)


def effect_of_setting(settings: Settings, trade_date: date, override: Override) -> Effect:
    what = f"{counted(len(override.cells), 'value')} of {override.determinant} on {trade_date}"
    number, dry_run = override.override_id, override.override_id == UNNUMBERED
    headline = f"Dry run: this would replace {what}." if dry_run else f"Override {number} replaces {what}."
    with Database(settings) as database, database.transaction() as session:
        # Those that were set along with it, and after it, have effects of their own.
        earlier = [each for each in _in_force(session, trade_date) if dry_run or each.override_id < number]
        return _effect(session, trade_date, headline, override, earlier, [*earlier, override])


def effect_of_withdrawing(settings: Settings, trade_date: date, override: Override, *, dry_run: bool) -> Effect:
    which = f"{override.override_id}, of {override.determinant} on {trade_date}"
    headline = f"Dry run: this would withdraw override {which}." if dry_run else f"Override {which}, is withdrawn."
    with Database(settings) as database, database.transaction() as session:
        others = [each for each in _in_force(session, trade_date) if each.override_id != override.override_id]
        before = sorted([*others, override], key=lambda each: each.override_id)
        return _effect(session, trade_date, headline, override, before, others)


def _in_force(session: Session, trade_date: date) -> list[Override]:
    return load_overrides(session, overrides_in_force(session, trade_date))


def _effect(
    session: Session, trade_date: date, headline: str, override: Override, before: list[Override], after: list[Override]
) -> Effect:
    if not (run := StoredRun.current(session, trade_date)):
        return Effect(headline, f"{trade_date} has no current run, so the change in dollars is not known.")
    try:
        old, new = (_values_under(run, overrides) for overrides in (before, after))
    except Refused as refusal:
        return Effect(headline, f"The change in dollars is not known. {refusal.findings[0].message}")
    ran = [run.catalog.calculations[key] for key in run.record.calculations or ()]
    lines = [line for line in build_statement(ran, new, build_statement(ran, old, [])) if line.net_amount]
    net = signed_dollars(exact_sum(line.net_amount for line in lines), is_change=True)
    dollars = f"That changes the bill by {net} once {trade_date} is run again." if lines else "That changes no bill."
    determinant = run.catalog.find(override.determinant)
    values = _changes(determinant, override, old(determinant), new(determinant)) if determinant else []
    return Effect(headline, dollars, values, lines)


def _values_under(run: StoredRun, overrides: list[Override]) -> Callable[[Determinant], Block]:
    """The run's, had it had these overrides in place of its own. Only what they reach is calculated again."""
    applied = load_overrides(run.session, run.record.override_ids)
    differing = {each.determinant for each in (*applied, *overrides) if (each in applied) != (each in overrides)}
    without_overrides = Recalculation(StoredRun(run.session, replace(run.record, override_ids=[])))
    overrider, changed = Overrider(overrides), dict[str, Block]()

    def current(determinant: Determinant) -> Block:
        return changed.get(determinant.name) or without_overrides.stored(determinant)

    for determinant in run.catalog:
        formula = without_overrides.formula_of(determinant)
        operands = () if formula is None else formula.determinants()
        if determinant.name not in differing and not any(each.name in changed for each in operands):
            continue
        if formula is None:
            original = _as_read(run, determinant, current(determinant))
        else:
            original = without_overrides.result(determinant, current)
        changed[determinant.name] = overrider(determinant, original)
    return current


def _as_read(run: StoredRun, determinant: Determinant, stored: Block) -> Block:
    """With what the run's overrides replaced put back, which for a gap is nothing."""
    if not (cells := [dict(row) for row in run.overridden if row["determinant"] == determinant.name]):
        return stored
    places, size = Override(UNNUMBERED, determinant.name, "", cells).places_in(stored), len(stored.values)
    originals = scatter(places, pl.Series([cell["original_value"] for cell in cells], dtype=VALUE), size)
    was_replaced = scatter(places, places, size).is_not_null()
    return stored.with_values(originals.zip_with(was_replaced, stored.values).alias("value"))


def _changes(determinant: Determinant, override: Override, old: Block, new: Block) -> list[str]:
    shown = replace(override, cells=override.cells[:_VALUES_SHOWN])
    before, after = (block.values.gather(shown.places_in(block)) for block in (old, new))
    sentences = []
    for cell, *values in zip(shown.cells, before, after, strict=True):
        was, becomes = (value_in_words(each, determinant.unit, [Decimal(cell["value"])]) for each in values)
        sentences.append(f"{subject_of(row_of(determinant.name, cell)) or 'The day'}: from {was} to {becomes}.")
    if more := len(override.cells) - len(sentences):
        sentences.append(f"And {more:,} more.")
    return sentences


def value_in_words(value: Decimal | None, unit: str, typed: Sequence[Decimal] = ()) -> str:
    """What someone typed keeps every digit, so that they can check it."""
    if value is None:
        return "no value"
    return f"{readable(value, 0) if value in typed else quantity(value, unit)} {unit}".strip()
