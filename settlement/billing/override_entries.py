"""Sets and withdraws overrides."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal

from settlement.billing.overrides import Override, cell_key, load_overrides
from settlement.errors import UsageError
from settlement.formula.block import Block, positions
from settlement.formula.extract import Extract
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.selection import Selection
from settlement.formula.versions.catalog import Names
from settlement.formula.wording import in_words
from settlement.loading import catalog
from settlement.settings import Settings
from settlement.store.chain.entries import Kind
from settlement.store.chain.manifests import Chain, open_chain
from settlement.store.database import Lock, to_json
from settlement.store.stored_run import StoredRun
from settlement.store.users import required_reason

# What an override is numbered in a dry run.
UNNUMBERED = 0


def set_override(
    settings: Settings,
    trade_date: date,
    name: str,
    selectors: Mapping[str, str],
    value: Decimal,
    *,
    reason: str,
    created_by: str,
    every_match: bool = False,
    dry_run: bool = False,
    request_key: str | None = None,
) -> Override:
    """Of the value, or with `every_match` the values, that `selectors` pick in the date's current run."""
    with open_chain(settings, request_key) as chain:
        chain.session.lock(Lock.PUBLICATION, trade_date)
        run = StoredRun.find(chain.session, trade_date, None)
        determinant = run.catalog[name]
        selection = Selection.of(determinant, selectors)
        block = run.block(determinant, selection.attributes)
        # One named interval may be a gap, which the override fills.
        cells = selection.cells(block, include_absent=block.series.height == len(selection.slots(block)) == 1)
        if len(cells) != 1 and not (every_match and len(cells)):
            advice = "Add selectors, or --all." if len(cells) else "`settlement export` shows the rows."
            raise UsageError(f"{len(cells):,} rows of {determinant.name} match in run {run.record.run_id}. {advice}")
        new = block.with_values(block.values.clear(len(block.values)).scatter(cells, value))
        override = _drafted(determinant, new, run, reason)
        return override if dry_run else _recorded(chain, trade_date, override, created_by)


def set_overrides_from(
    settings: Settings, trade_date: date, figures: Mapping[str, Extract], *, reason: str, created_by: str
) -> list[Override]:
    """One for each determinant of a file that was read."""
    names = catalog(settings, trade_date)
    with open_chain(settings) as chain:
        session = chain.session
        session.lock(Lock.PUBLICATION, trade_date)
        if run := StoredRun.current(session, trade_date):
            _check_series_exist(run, names, figures)
        drafts = [_drafted(names[name], each.block, run, reason) for name, each in figures.items()]
        return [_recorded(chain, trade_date, each, created_by) for each in drafts]


def withdraw_override(
    settings: Settings,
    override_id: int,
    *,
    reason: str,
    withdrawn_by: str,
    dry_run: bool = False,
    request_key: str | None = None,
) -> tuple[date, Override]:
    """With its trade date, which must be run again to bill the change."""
    reason = required_reason(reason)
    with open_chain(settings, request_key) as chain:
        session = chain.session
        in_force = "SELECT trade_date FROM settlement.overrides WHERE override_id = :id AND withdrawn_at IS NULL"
        trade_date: date | None = session.value(in_force, id=override_id)
        if trade_date:
            session.lock(Lock.PUBLICATION, trade_date)
        # Asked again, since someone else may have withdrawn it while this waited.
        if not trade_date or not session.value(in_force, id=override_id):
            raise UsageError(f"No override {override_id} is in force. `settlement override list` shows them.")
        if not dry_run:
            session.insert("override_withdrawals", override_id=override_id, reason=reason, withdrawn_by=withdrawn_by)
            chain.add(Kind.WITHDRAWAL, override_id)
        return trade_date, load_overrides(session, [override_id])[0]


def _check_series_exist(run: StoredRun, names: Names, figures: Mapping[str, Extract]) -> None:
    """An override of a series that the date's current run lacks would get the next run refused."""
    for name, each in figures.items():
        series, known = each.block.series, run.index(names[name]).select(each.block.series.columns)
        unknown = series.filter(positions(series, known).is_null())
        if unknown.height:
            row = in_words({key: unknown[key][0] for key in each.block.attributes})
            raise UsageError(
                f"{', '.join(each.files)} has a series that {name} lacks in run {run.record.run_id}: {row}. An "
                "override only replaces values. Put new rows in the extracts."
            )


def _drafted(determinant: Determinant, block: Block, run: StoredRun | None, reason: str) -> Override:
    """`block` holds the new values, and `run` is the date's current one."""
    rows = block.rows()
    cells = [
        {
            "attributes": {name: row[name] for name in block.attributes if row[name]},
            "grain": block.grain,
            "slot": row["cell"] % block.slots,
            "value": f"{row['value']:f}",
        }
        for row in rows.iter_rows(named=True)
    ]
    if run:
        series_numbers = run.index(determinant).join(block.series, block.series.columns, "semi")["series_no"].to_list()
        stored = run.block(determinant, series_numbers=series_numbers).laid_over(block.series, block.grain)
        hidden = {
            cell_key(row): row["original_value"] for row in run.overridden if row["determinant"] == determinant.name
        }
        for cell, value in zip(cells, stored.gather(rows["cell"]), strict=True):
            original = hidden.get(cell_key(cell), value)
            cell["original_value"] = None if original is None else f"{original:f}"
    return Override(UNNUMBERED, determinant.name, required_reason(reason), cells)


def _recorded(chain: Chain, trade_date: date, draft: Override, created_by: str) -> Override:
    override_id = chain.session.insert(
        "overrides",
        "override_id",
        trade_date=trade_date,
        determinant=draft.determinant,
        cells=to_json(draft.cells),
        reason=draft.reason,
        created_by=created_by,
    )
    chain.add(Kind.OVERRIDE, override_id)
    return replace(draft, override_id=override_id)
