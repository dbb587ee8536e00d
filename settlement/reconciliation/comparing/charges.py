"""One date's bill by coordinator and charge code: theirs, ours, and how much of the difference has a cause."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.billing.statements import Line
from settlement.formula.language.determinant import DOLLARS
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.reconciliation.comparing.causes import GIVEN, IMPLIED, CauseFinder
from settlement.reconciliation.comparing.pricing import PricedCause
from settlement.reconciliation.comparing.rounding import Tolerances
from settlement.reconciliation.their_side import TheirSide, covers

AGREES, DIFFERS, NOT_CALCULATED = "agrees", "differs", "not calculated"
STATEMENT = "statement"
CHARGE_COLUMNS = (
    "trade_date",
    "ba_id",
    "charge_code",
    "theirs",
    "ours",
    "difference",
    "unexplained",
    "outcome",
    "theirs_is",
    "their_source",
)
ZERO = rounded(Decimal(0))

# A coordinator and a charge code.
Key = tuple[str, str]


@dataclass(frozen=True)
class ComparedCharge:
    trade_date: date
    ba_id: str
    charge_code: str
    # None for a side that does not bill it.
    theirs: Decimal | None
    ours: Decimal | None
    # Theirs less ours, and the part of that which no cause accounts for. None if we do not calculate it.
    difference: Decimal | None
    unexplained: Decimal | None
    tolerance: Decimal
    outcome: str
    # Whether their amount is on their statement, given as a determinant, or implied by their other figures.
    theirs_is: str
    their_source: str | None


@dataclass(frozen=True)
class _Theirs:
    amount: Decimal | None
    basis: str = STATEMENT
    rounding: Decimal = ZERO
    source: str | None = None


def total(amounts: Iterable[Decimal | None]) -> Decimal:
    return exact_sum(filter(None, amounts), ZERO)


def charges_of(
    finder: CauseFinder, billed: Sequence[Line], side: TheirSide, causes: Sequence[PricedCause], tolerances: Tolerances
) -> list[ComparedCharge]:
    """We calculate a charge code if the run has a line of it, for any coordinator. The view `variances` agrees."""
    ours = summed(((line.ba_id, line.charge_code), line.current_amount) for line in billed)
    explained = summed(item for cause in causes for item in cause.dollars.items())
    if side.has_statement:
        owed = [key for key, amount in ours.items() if amount]
        theirs = dict.fromkeys([*owed, *explained], _Theirs(None))
        for line in side.lines:
            theirs[line.ba_id, line.charge_code] = _Theirs(line.amount, STATEMENT, line.rounding, line.source)
    else:
        theirs = _by_determinants(finder, billed, explained)
    day = finder.recalculation.run.day.date
    calculated = {code for _, code in ours}
    charges = []
    for key, given in sorted(theirs.items()):
        ba_id, code = key
        if not covers(side.scope, ba_id):
            continue
        tolerance = tolerances.of(DOLLARS, given.rounding)
        difference = unexplained = None
        outcome = NOT_CALCULATED
        if code in calculated or key in explained or not side.has_statement:
            difference = EXACT.subtract(given.amount or ZERO, ours.get(key, ZERO))
            unexplained = EXACT.subtract(difference, explained.get(key, ZERO))
            outcome = DIFFERS if abs(difference) > tolerance else AGREES
        amounts = (given.amount, ours.get(key), difference, unexplained)
        charges.append(ComparedCharge(day, ba_id, code, *amounts, tolerance, outcome, given.basis, given.source))
    return charges


def summed(amounts: Iterable[tuple[Key, Decimal]]) -> dict[Key, Decimal]:
    grouped = defaultdict(list)
    for key, amount in amounts:
        grouped[key].append(amount)
    return {key: total(own) for key, own in grouped.items()}


def _by_determinants(finder: CauseFinder, billed: Sequence[Line], explained: Iterable[Key]) -> dict[Key, _Theirs]:
    """Only the charges that their figures bear on. A line type that they say nothing of is as ours."""
    catalog = finder.recalculation.run.catalog
    lines = {line.key: line.current_amount for line in billed}
    bases = dict.fromkeys(explained, IMPLIED)
    roundings = {}
    for (code, line_type), name in catalog.billed.items():
        if found := finder.their_amounts(catalog[name]):
            amounts, basis = found
            for ba_id in {*amounts, *(key[0] for key in lines if key[1:] == (code, line_type))}:
                lines[ba_id, code, line_type] = amounts.get(ba_id, ZERO)
                if basis == GIVEN:
                    bases[ba_id, code] = GIVEN
                    roundings[ba_id, code] = finder.rounded.get(name, ZERO)
    totals = summed((key[:2], amount) for key, amount in lines.items())
    return {key: _Theirs(totals.get(key), basis, roundings.get(key, ZERO)) for key, basis in bases.items()}
