"""Determinants by name, and calculations in predecessor order."""

from collections.abc import Iterable, Iterator
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from settlement.errors import UsageError
from settlement.formula.attributes import in_order
from settlement.formula.authoring import DeclarationError
from settlement.formula.language.calculation import Calculation
from settlement.formula.language.determinant import Determinant
from settlement.formula.language.expressions import Expression
from settlement.formula.language.reach import terms_across_dates


class SourceText(NamedTuple):
    """A file of a site's own code."""

    name: str
    text: str


class Names:
    """Finds a determinant in any letter case, and by any other spelling that its guide uses."""

    def __init__(self, determinants: Iterable[Determinant]) -> None:
        self._determinants = list(dict.fromkeys(determinants))
        self._by_spelling: dict[str, Determinant] = {}
        for determinant in self._determinants:
            for spelling in (determinant.name, *determinant.aliases):
                if (other := self._by_spelling.setdefault(spelling.lower(), determinant)) is not determinant:
                    raise determinant.clash_with(other)

    def __iter__(self) -> Iterator[Determinant]:
        return iter(self._determinants)

    def __getitem__(self, name: str) -> Determinant:
        determinant = self.find(name)
        if determinant is None:
            similar = self.similar(name) or [d.name for d in self if name.lower() in d.name.lower()][:5]
            advice = f"Did you mean {' or '.join(similar)}?" if similar else "`settlement catalog` lists them."
            raise UsageError(f"No determinant is called {name}. {advice}")
        return determinant

    def find(self, name: str) -> Determinant | None:
        return self._by_spelling.get(name.strip().lower())

    def similar(self, name: str, cutoff: float = 0.6) -> list[str]:
        matches = get_close_matches(name.lower(), self._by_spelling, n=3, cutoff=cutoff)
        return list(dict.fromkeys(self._by_spelling[match].name for match in matches))

    @property
    def attributes(self) -> tuple[str, ...]:
        return in_order(name for determinant in self for name in determinant.attributes)


class Catalog(Names):
    """The calculations of one trade date. `on_any_date` names the determinants of their other versions too."""

    def __init__(
        self,
        calculations: Iterable[Calculation],
        site_code: Iterable[SourceText] = (),
        on_any_date: Iterable[str] = (),
    ) -> None:
        by_key = {each.key: each for each in sorted(calculations, key=lambda each: each.key)}
        operands = {key: calculation.operands() for key, calculation in by_key.items()}
        self.predecessors = {
            key: sorted({d.calculation for d in used if d.formula is not None} - {key})
            for key, used in operands.items()
        }
        try:
            self.calculations = {key: by_key[key] for key in TopologicalSorter(self.predecessors).static_order()}
        except CycleError as cycle:
            raise _needing_each_other([by_key[key] for key in reversed(cycle.args[1])]) from None
        # Operands come before the formulas that use them.
        super().__init__(
            determinant
            for key, each in self.calculations.items()
            for determinant in (*(d for d in operands[key] if d.formula is None), *each.determinants, *each.idle_inputs)
        )
        self.site_code, self.on_any_date = tuple(site_code), frozenset(on_any_date)
        self._require_complete()

    @cached_property
    def reads_other_dates(self) -> bool:
        """Whether any formula or check reads an earlier date's run. Such dates must be settled in order."""
        return any(True for each in self.calculations.values() for _ in terms_across_dates(each.expressions()))

    def expressions_on(self, day: date) -> list[Expression]:
        """Those of the calculations that apply on the date."""
        return [e for each in self.calculations.values() if each.applies_on(day) for e in each.expressions()]

    def is_in_force(self, name: str, day: date) -> bool:
        found = self.find(name)
        calculation = found and self.calculations[found.calculation]
        return bool(calculation and calculation.applies_on(day) and found not in calculation.idle_inputs)

    def _require_complete(self) -> None:
        # A run keeps its residuals by name, beside the determinants.
        origins = {determinant.name.lower(): determinant.origin for determinant in self}
        for each in self.calculations.values():
            if not each.work:
                raise DeclarationError(f"{each.origin}: {each.key} would never run: say what it needs with works_on().")
            if each.charge_code and not each.statement_lines:
                raise DeclarationError(f"{each.origin}: {each.key} has a charge code and bills nothing: use bill().")
            for residual in each.residuals:
                if other := origins.get(residual.name.lower()):
                    raise DeclarationError(
                        f"{residual.origin}: The name {residual.name} is taken at {other}. Choose another."
                    )
                origins[residual.name.lower()] = residual.origin


def _needing_each_other(cycle: list[Calculation]) -> DeclarationError:
    steps = []
    for user, source in pairwise(cycle):
        used = next(d for d in user.operands() if d.formula is not None and d.calculation == source.key)
        steps.append(f"{user.key} needs {used.name} from {source.key} ({used.origin})")
    return DeclarationError(
        f"Calculations need each other: {'; '.join(steps)}. Move one of those formulas to the calculation that needs "
        "it, with revise() if that is shipped."
    )
