"""A statement line as a quantity times a rate, where the formulas stored with its run make it one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache

import polars as pl

from settlement.amounts import cents, readable
from settlement.billing.statements import stored_statement
from settlement.formula.attributes import BA
from settlement.formula.evaluation.evaluate import Evaluator
from settlement.formula.language import operators as op
from settlement.formula.language.determinant import DOLLARS, FACTOR, FLAG, Determinant
from settlement.formula.language.expressions import Expression
from settlement.formula.numbers import PUBLISHED_PLACES, rounded
from settlement.store.circumstances import circumstances_of
from settlement.store.stored_run import StoredRun


@dataclass(frozen=True)
class Priced:
    """The quantity has the sign that makes its product with the rate the amount."""

    quantity: Decimal
    unit: str
    # Dollars for each unit. None where the quantity was billed at several rates, as at hourly prices.
    rate: Decimal | None

    @property
    def quantity_text(self) -> str:
        """To three places, or to as many as six if the reader needs them to multiply out to the same cent."""
        rate = self.rate or 0
        amount, candidates = cents(self.quantity * rate), [rounded(self.quantity, places) for places in range(3, 7)]
        shown = next((each for each in candidates if cents(each * rate) == amount), candidates[-1])
        return f"{readable(shown, 3)} {self.unit}"

    @property
    def rate_text(self) -> str:
        return "various" if self.rate is None else readable(rounded(self.rate, 8))

    @property
    def at_rate(self) -> str:
        return "at various rates" if self.rate is None else f"at ${self.rate_text}".replace("$-", "-$")


@dataclass(frozen=True)
class _Factors:
    """An amount is the sum, over the rows of `quantity`, of each times the `rate` that applies to it."""

    quantity: Expression
    unit: str
    rate: Expression
    # The fewest places that the product is rounded to on its way to the statement.
    places: int = PUBLISHED_PLACES


def priced_lines(run: StoredRun) -> dict[tuple[str, str, str], Priced]:
    """By coordinator, charge code and line type, what the run's current amounts are products of.

    A line is left out if its formula is no such product, or if the product is not its amount, as after an override.
    """
    amounts = {line.key: line.current_amount for line in stored_statement(run.session, run.record.run_id)}
    evaluate = Evaluator(run.day, run.record.run_type, cache(run.block), circumstances_of(run), run.was_read)
    lines = {}
    for (charge_code, line_type), name in run.catalog.billed.items():
        if name not in run.listed or not (factors := _factors(run.catalog[name])):
            continue
        for ba_id, priced, product, rounding in _by_coordinator(factors, evaluate):
            key = ba_id, charge_code, line_type
            if key in amounts and abs(product - amounts[key]) <= rounding:
                lines[key] = priced
    return lines


def _by_coordinator(factors: _Factors, evaluate: Evaluator) -> Iterator[tuple[str, Priced, Decimal, Decimal]]:
    """Each with the exact product, and the most that rounding its rows can have moved the amount from that."""
    block = evaluate(factors.quantity)
    if not block.count:
        return
    rates = evaluate.looked_up(factors.rate, block.series, block.grain).values
    rows = block.rows()
    quantity, rate = pl.col("value"), pl.col("rate")
    # A rate at which nothing was billed counts only if there is no other.
    billed = (quantity != 0) | (quantity == 0).all()
    totals = (
        rows.select(BA, quantity, rate=rates.gather(rows["cell"]))
        .group_by(BA)
        .agg(quantity.sum(), rate.filter(billed).unique(), product=(quantity * rate).sum(), rows=pl.len())
    )
    for ba_id, total, distinct, product, count in totals.iter_rows():
        priced = Priced(total, factors.unit, distinct[0] if len(distinct) == 1 else None)
        yield ba_id, priced, product, Decimal(count).scaleb(-factors.places)


def _factors(amount: Expression) -> _Factors | None:
    """Goes down through sums, signs, filters and rounding to the product, and applies those to its quantity instead."""
    match amount:
        case Determinant(formula=Expression() as formula) if amount.unit == DOLLARS:
            return _factors(formula)
        case op.Aggregate(operator="sum"):
            return _factors(amount.operand)
        case op.Round():
            inner = _factors(amount.operand)
            return inner and replace(inner, places=min(inner.places, amount.places))
        case op.Unary(operator="-") | op.Where() | op.Keep():
            inner = _factors(amount.operand)
            return inner and replace(inner, quantity=replace(amount, operand=inner.quantity))
        case op.Product(operator="*"):
            return _of_product(amount.left, amount.right) or _of_product(amount.right, amount.left)
    return None


def _of_product(side: Expression, other: Expression) -> _Factors | None:
    unit = _unit(side)
    # A site may write a price's unit in its own way, such as USD/MWh.
    if unit and unit not in (FACTOR, DOLLARS) and "/" not in unit:
        return _Factors(side * other.exists(), unit, other)
    if _unit(other) == FACTOR and (inner := _factors(side)):
        return replace(inner, quantity=inner.quantity * other)
    return None


def _unit(term: Expression) -> str | None:
    """FACTOR for a flag too. None where the declarations do not say, as of a number or of MWh divided by 1,000."""
    match term:
        case Determinant():
            return FACTOR if term.unit == FLAG else term.unit
        case op.Unary(operator="exists") | op.Aggregate(operator="any") | op.RunFact():
            return FACTOR
        case op.Combine() if term.operator in op.RELATIONS:
            return FACTOR
        case op.Combine():
            terms = term.terms[1:] if term.operator == "when" else term.terms
            units = {_unit(each) for each in terms if not isinstance(each, op.Constant)}
        case op.Product(operator="*"):
            units = {_unit(each) for each in term.operands} - {FACTOR} or {FACTOR}
        case op.Product() | op.Constant():
            return None
        case _:
            return _unit(term.operands[0])
    return units.pop() if len(units) == 1 else None
