"""One date's bill by coordinator and charge code: theirs, ours, and how much of the difference has a cause."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.billing.statements import Line
from settlement.formula.calculation import DOLLARS
from settlement.formula.numbers import EXACT, exact_sum, rounded
from settlement.reconciliation.causes import GIVEN, IMPLIED, CauseFinder
from settlement.reconciliation.pricing import PricedCause
from settlement.reconciliation.rounding import Tolerances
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
class Charge:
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
) -> list[Charge]:
    """We calculate a charge code if the run has a line of it, for any coordinator. The view `variances` agrees."""
    ours = _summed(((line.ba_id, line.charge_code), line.current_amount) for line in billed)
    explained = _summed(item for cause in causes for item in cause.dollars.items())
    if side.has_statement:
        theirs = {key: _Theirs(None) for key in (*(key for key in ours if ours[key]), *explained)}
        for line in side.lines:
            theirs[line.ba_id, line.charge_code] = _Theirs(line.amount, STATEMENT, line.rounding, line.source)
    else:
        theirs = _by_determinants(finder, billed, explained)
    calculated, charges = {code for _, code in ours}, []
    for key, given in sorted(item for item in theirs.items() if covers(side.scope, item[0][0])):
        tolerance, difference, unexplained = tolerances.of(DOLLARS, given.rounding), None, None
        outcome = NOT_CALCULATED
        if key[1] in calculated or key in explained or not side.has_statement:
            difference = EXACT.subtract(given.amount or ZERO, ours.get(key, ZERO))
            unexplained = EXACT.subtract(difference, explained.get(key, ZERO))
            outcome = DIFFERS if abs(difference) > tolerance else AGREES
        day, amounts = finder.recalculation.run.day.date, (given.amount, ours.get(key), difference, unexplained)
        charges.append(Charge(day, *key, *amounts, tolerance, outcome, given.basis, given.source))
    return charges


def _summed(amounts: Iterable[tuple[Key, Decimal]]) -> dict[Key, Decimal]:
    grouped = defaultdict(list)
    for key, amount in amounts:
        grouped[key].append(amount)
    return {key: total(own) for key, own in grouped.items()}


def _by_determinants(finder: CauseFinder, billed: Sequence[Line], explained: Iterable[Key]) -> dict[Key, _Theirs]:
    """Only the charges that their figures bear on. A line type that they say nothing of is as ours."""
    catalog, lines = finder.recalculation.run.catalog, {line.key: line.current_amount for line in billed}
    bases, roundings = dict.fromkeys(explained, IMPLIED), {}
    for (code, line_type), name in catalog.billed.items():
        if found := finder.their_amounts(catalog[name]):
            amounts, basis = found
            for ba_id in {*amounts, *(key[0] for key in lines if key[1:] == (code, line_type))}:
                lines[ba_id, code, line_type] = amounts.get(ba_id, ZERO)
                if basis == GIVEN:
                    bases[ba_id, code], roundings[ba_id, code] = GIVEN, finder.rounded.get(name, ZERO)
    totals = _summed((key[:2], amount) for key, amount in lines.items())
    return {key: _Theirs(totals.get(key), basis, roundings.get(key, ZERO)) for key, basis in bases.items()}
