"""What the other party says of one trade date."""

from dataclasses import dataclass, field, replace
from decimal import Decimal

from settlement.formula.attributes import BA
from settlement.formula.extract import Extract
from settlement.ingest.opening.sources import SourceFile

# The coordinators that are compared, or None for all.
Scope = frozenset[str] | None


@dataclass(frozen=True)
class TheirLine:
    """One coordinator's current amount under one charge code, over all its line types."""

    ba_id: str
    charge_code: str
    amount: Decimal
    # How far their rounding may have moved it.
    rounding: Decimal
    run_number: str | None
    source: str


@dataclass(frozen=True)
class TheirFile:
    source: SourceFile
    sha256: str
    size: int


@dataclass(frozen=True)
class TheirSide:
    # A statement may have no line for the coordinator that was asked for.
    has_statement: bool = False
    lines: list[TheirLine] = field(default_factory=list)
    # Whose statement the lines are.
    scope: Scope = None
    run_type: str | None = None
    determinants: dict[str, Extract] = field(default_factory=dict)
    # By determinant, the most decimal places that they wrote.
    places: dict[str, int] = field(default_factory=dict)
    files: list[TheirFile] = field(default_factory=list)

    @property
    def coordinators(self) -> set[str]:
        blocks = (each.block for each in self.determinants.values() if BA in each.block.attributes)
        return {line.ba_id for line in self.lines} | {ba_id for block in blocks for ba_id in block.series[BA] if ba_id}

    def bears_on(self, ba_id: str) -> bool:
        """Not if it is another coordinator's statement, with no figure of this one's."""
        return covers(self.scope, ba_id) or ba_id in self.coordinators

    def only_of(self, ba_id: str) -> "TheirSide":
        """Other coordinators' own statements say nothing of this one's bill."""
        return replace(
            self,
            has_statement=self.has_statement and covers(self.scope, ba_id),
            lines=[line for line in self.lines if line.ba_id == ba_id],
            scope=frozenset([ba_id]),
        )


def covers(scope: Scope, ba_id: str) -> bool:
    return scope is None or ba_id in scope
