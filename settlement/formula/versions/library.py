"""Every version of every calculation, from which each trade date gets its catalogue."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import date
from graphlib import CycleError, TopologicalSorter

from settlement.formula.language.calculation import Calculation
from settlement.formula.trade_day import today
from settlement.formula.versions.catalog import Catalog, SourceText
from settlement.formula.versions.linking import link
from settlement.formula.versions.timelines import NewDates, first_days, timelines


class Library:
    """Raises DeclarationError if the calculations do not fit together on any date."""

    def __init__(
        self,
        calculations: Iterable[Calculation],
        new_dates: Sequence[NewDates] = (),
        site_code: Sequence[SourceText] = (),
    ) -> None:
        self.timelines = timelines(calculations, new_dates)
        self.versions = [each for versions in self.timelines.values() for each in versions]
        determinants = [each for calculation in self.versions for each in calculation.determinants]
        if not site_code and len(self.versions) == len(self.timelines) and not any(d.replaces for d in determinants):
            # Each name means the same on every date, so there is nothing to link.
            self._first_days, self._catalogs = [date.min], [Catalog(self.versions)]
            return
        self._first_days, names = first_days(self.versions), {each.name for each in determinants}
        # Latest first, so that an error speaks of the dates that matter most.
        self._catalogs = [Catalog(link(self.timelines, day), site_code, names) for day in reversed(self._first_days)]
        self._catalogs.reverse()

    def on(self, day: date | None = None) -> Catalog:
        """Today's by default. Each has the inputs of every version."""
        return self._catalogs[bisect_right(self._first_days, day or today()) - 1]

    @property
    def predecessors(self) -> dict[str, list[str]]:
        """An order that suits every date. Where dates disagree, the later ones have their way."""
        merged: dict[str, list[str]] = {key: [] for key in sorted(self.timelines)}
        for catalog in reversed(self._catalogs):
            wider = {key: sorted({*before, *catalog.predecessors.get(key, [])}) for key, before in merged.items()}
            try:
                merged = {key: wider[key] for key in TopologicalSorter(wider).static_order()}
            except CycleError:
                continue
        return merged
