"""The settlement details file: the determinants behind one coordinator's amounts, and no one else's data."""

from collections.abc import Iterator, Mapping
from functools import cache

import polars as pl

from settlement.formula.attributes import BA, CONTRACT, RESOURCE, in_order
from settlement.formula.block import ANCHOR
from settlement.formula.language.determinant import Determinant, upstream
from settlement.reports import value_frames
from settlement.store.stored_run import StoredRun

# A value that has one of these, or is worked out from one that has, is some coordinator's.
_OWNED = {BA, RESOURCE, CONTRACT}
SHARED, NOT_REPORTABLE = "they hold other coordinators' data", "their guides mark them not reportable"


class Disclosure:
    """What one coordinator may be shown of a run: its own data, and of the rest what it uses and no other owns."""

    def __init__(self, run: StoredRun, ba_id: str) -> None:
        self._run, self._ba_id, self._series = run, ba_id, cache(self._used_series)
        amounts = [run.catalog[name] for name in run.catalog.billed.values()]
        self._users: dict[Determinant, list[Determinant]] = {
            amount: [] for amount in amounts if run.index(amount, {BA: ba_id}).height
        }
        for determinant in (pending := list(self._users)):
            if determinant.formula is not None and not run.was_read(determinant):
                for operand in determinant.formula.determinants():
                    if operand not in self._users:
                        pending.append(operand)
                    self._users.setdefault(operand, []).append(determinant)
        self._behind_amounts = [each for each in run.determinants if each in self._users]

    def frames(self) -> Iterator[pl.DataFrame]:
        run, blocks = self._run, []
        for determinant in (each for each in self._behind_amounts if each.reportable):
            if BA in determinant.attributes:
                blocks.append((determinant, run.block(determinant, {BA: self._ba_id})))
            else:
                numbers = self._series(determinant).filter("is_shown")["series_no"].to_list()
                blocks.append((determinant, run.block(determinant, series_numbers=numbers)))
        for frame in value_frames(blocks, in_order(name for each, _ in blocks for name in each.attributes)):
            labelled = frame.with_columns(run_id=pl.lit(run.record.run_id, pl.Int64), trade_date=run.day.date)
            yield labelled.select("run_id", "trade_date", *frame.columns)

    def withheld(self) -> dict[str, str]:
        """Why, by the name of each determinant that has values behind the amounts which `frames` leaves out."""
        reasons = {}
        for each in self._behind_amounts:
            used = self._run.index(each, {BA: self._ba_id}) if BA in each.attributes else self._series(each)
            if BA not in each.attributes and not used["is_shown"].all():
                reasons[each.name] = SHARED
            elif used.height and not each.reportable:
                reasons[each.name] = NOT_REPORTABLE
        return reasons

    def allows(self, determinant: Determinant, attributes: Mapping[str, object]) -> bool:
        """Whether it may see every series that has these attributes."""
        if BA in determinant.attributes:
            return attributes.get(BA) == self._ba_id
        wanted = {name: str(attributes[name]) for name in determinant.attributes if name in attributes}
        shown = self._series(determinant).filter("is_shown")["series_no"]
        return set(self._run.index(determinant, wanted)["series_no"]) <= set(shown)

    def _used_series(self, determinant: Determinant) -> pl.DataFrame:
        """Of a determinant with no coordinator, the series that this one may use, each with whether it `is_shown`.

        Who uses a key, such as an area, is read from the nearest determinants that have both it and a coordinator.
        """
        sources = upstream(determinant)
        is_public = determinant.public or all(_OWNED.isdisjoint(each.attributes) for each in sources)
        related = {each for each in sources if BA in each.attributes}
        for user in (pending := list(self._users.get(determinant, ()))):
            if BA in user.attributes:
                related.add(user)
                # A formula may sum a price's node away, and then only the quantity beside it says who uses it.
                beside = user.formula.determinants() if is_public and user.formula is not None else ()
                related |= {each for each in beside if BA in each.attributes}
            else:
                pending += [each for each in self._users[user] if each not in pending]
        series, keys = self._run.index(determinant), [ANCHOR, *determinant.attributes]
        users = [self._run.index(each).select(BA, *keys) for each in related if set(keys[1:]) <= set(each.attributes)]
        if not users or not determinant.attributes:
            return series.with_columns(is_shown=is_public)
        is_own = pl.col(BA) == self._ba_id
        used = pl.concat(users).group_by(keys).agg(is_used=is_own.any(), is_shown=is_own.all() | is_public)
        return series.join(used.filter("is_used"), on=keys)
