"""Determinants by name, and calculations in predecessor order."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter

from settlement.errors import UsageError
from settlement.formula.attributes import in_order
from settlement.formula.calculation import Calculation
from settlement.formula.expressions import DeclarationError, Determinant


class Names:
    """Finds a determinant in any letter case, and by any other spelling that its guide uses."""

    def __init__(self, determinants: Iterable[Determinant]) -> None:
        self._determinants = list(dict.fromkeys(determinants))
        self._by_spelling: dict[str, Determinant] = {}
        for determinant in self._determinants:
            for spelling in (determinant.name, *determinant.aliases):
                if self._by_spelling.setdefault(spelling.lower(), determinant) is not determinant:
                    raise DeclarationError(f"{spelling} is declared twice.")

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
    def __init__(self, calculations: Iterable[Calculation]) -> None:
        by_key: dict[str, Calculation] = {}
        for calculation in sorted(calculations, key=lambda each: each.key):
            if by_key.setdefault(calculation.key, calculation) is not calculation:
                raise DeclarationError(f"Two calculations have the key {calculation.key}.")
            if not calculation.work:
                raise DeclarationError(f"{calculation.key} would never run: say what it needs with works_on().")
        self.predecessors = {
            key: sorted({d.calculation for d in calculation.operands() if d.formula is not None} - {key})
            for key, calculation in by_key.items()
        }
        try:
            self.calculations = {key: by_key[key] for key in TopologicalSorter(self.predecessors).static_order()}
        except CycleError as cycle:
            raise DeclarationError(f"Calculations need each other: {' -> '.join(cycle.args[1])}.") from cycle
        # Operands come before the formulas that use them.
        super().__init__(
            determinant
            for calculation in self.calculations.values()
            for determinant in (*(d for d in calculation.operands() if d.formula is None), *calculation.determinants)
        )
