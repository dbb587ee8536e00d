"""The settlement details file: the determinants behind one coordinator's amounts, and no one else's data."""

from collections.abc import Iterator

import polars as pl

from settlement.formula.attributes import BA, in_order
from settlement.formula.block import Block
from settlement.formula.expressions import Determinant, upstream
from settlement.reports import value_frames
from settlement.store.stored_run import StoredRun


def detail_frames(run: StoredRun, ba_id: str) -> Iterator[pl.DataFrame]:
    blocks = list(_details(run, ba_id))
    for frame in value_frames(blocks, in_order(name for determinant, _ in blocks for name in determinant.attributes)):
        labelled = frame.with_columns(run_id=pl.lit(run.record.run_id, pl.Int64), trade_date=run.day.date)
        yield labelled.select("run_id", "trade_date", *frame.columns)


def _details(run: StoredRun, ba_id: str) -> Iterator[tuple[Determinant, Block]]:
    """Of a determinant with no coordinator, only the keys, such as an area, that are this one's alone."""
    amounts = [run.catalog[name] for name in run.catalog.billed.values()]
    own_amounts = [amount for amount in amounts if run.index(amount, {BA: ba_id}).height]
    users: dict[Determinant, list[Determinant]] = {amount: [] for amount in own_amounts}
    for determinant in (pending := list(users)):
        if determinant.formula is not None and not run.was_read(determinant):
            for operand in determinant.formula.determinants():
                if operand not in users:
                    pending.append(operand)
                users.setdefault(operand, []).append(determinant)
    for determinant in run.determinants:
        if determinant not in users or not determinant.reportable:
            continue
        if BA in determinant.attributes:
            yield determinant, run.block(determinant, {BA: ba_id})
        elif determinant.attributes:
            yield determinant, run.block(determinant, series_numbers=_own_series(run, determinant, users, ba_id))
        elif all(each.standing for each in upstream(determinant)):
            yield determinant, run.block(determinant)


def _own_series(
    run: StoredRun, determinant: Determinant, users: dict[Determinant, list[Determinant]], ba_id: str
) -> list[int]:
    """Whose a key is, is read from the nearest determinants downstream, and upstream, that name a coordinator."""
    related = {each for each in upstream(determinant) if BA in each.attributes}
    for user in (pending := list(users[determinant])):
        if BA in user.attributes:
            related.add(user)
        else:
            pending += [each for each in users[user] if each not in pending]
    series, keys = run.index(determinant), list(determinant.attributes)
    owners = [run.index(each).select(BA, *keys) for each in related if set(keys) <= set(each.attributes)]
    if not owners:
        return []
    own = pl.concat(owners).group_by(keys).agg(alone=(pl.col(BA) == ba_id).all()).filter("alone")
    return series.join(own, on=keys, how="semi")["series_no"].to_list()
