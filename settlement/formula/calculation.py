"""One guide's declarations: its inputs, formulas, checks and statement lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

from settlement.findings import Severity
from settlement.formula.attributes import BA, CONTRACT, CONTRACT_TYPE, RESOURCE, RESOURCE_TYPE, in_order
from settlement.formula.expressions import DeclarationError, Determinant, Expression
from settlement.formula.trade_day import DAILY, Grain

MW, MWH, DOLLARS, RATE, FACTOR, FLAG, RANK = "MW", "MWh", "$", "$/MWh", "factor", "flag", "rank"

BillPeriod = Literal["weekly", "monthly"]


# One determinant, or any of several.
Supplied = Determinant | tuple[Determinant, ...]


@dataclass(frozen=True, eq=False)
class Check:
    """Fires when `offending` has any row.

    In the message, `{total}` stands for the sum of those rows, `{gross}` for the sum of their sizes, `{dollars}` for
    that at `rate`, and an attribute such as `{contract_id}` for its codes on those rows.
    """

    name: str
    severity: Severity
    offending: Expression
    message: str
    unless_supplied: Supplied = ()
    only_if_supplied: Supplied = ()
    rate: Determinant | None = None


@dataclass(frozen=True, eq=False)
class Residual:
    """Zero if the outputs hold together. The validation gate judges it."""

    name: str
    expression: Expression
    unless_supplied: Determinant | None = None


@dataclass(frozen=True, eq=False)
class StatementLine:
    line_type: str
    amount: Determinant


def input_determinant(name: str, attributes: Sequence[str], grain: Grain, **options: Any) -> Determinant:
    """For an input that several calculations share. Otherwise use `Calculation.input`."""
    options.setdefault("required", _usually_required(attributes))
    return Determinant(name=name, attributes=in_order(attributes), grain=grain, **options)


def _usually_required(attributes: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name in (BA, RESOURCE, RESOURCE_TYPE, CONTRACT, CONTRACT_TYPE) if name in attributes)


@dataclass(eq=False)
class Calculation:
    key: str
    title: str
    version: str
    applies_from: date | None = None
    # When the version of the guide that is implemented took effect.
    version_from: date | None = None
    charge_code: str | None = None
    bill_period: BillPeriod = "weekly"
    # The charge code that succeeded this one: both billing one date is a warning.
    replaced_by: str | None = None
    determinants: list[Determinant] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    residuals: list[Residual] = field(default_factory=list)
    statement_lines: list[StatementLine] = field(default_factory=list)
    # Each source of work, and what takes its place when supplied.
    work: dict[Expression, Supplied] = field(default_factory=dict)

    def input(self, name: str, attributes: Sequence[str], grain: Grain, *, unit: str, **options: Any) -> Determinant:
        return self._add(input_determinant(name, attributes, grain, calculation=self.key, unit=unit, **options))

    def standing(self, name: str, attributes: Sequence[str], *, unit: str, **options: Any) -> Determinant:
        """An effective-dated daily input, such as a rate or a flag."""
        return self.input(name, attributes, DAILY, unit=unit, standing=True, **options)

    def define(self, name: str, formula: Expression, *, unit: str, section: str, **options: Any) -> Determinant:
        if options.get("suppliable"):
            options.setdefault("required", _usually_required(formula.attributes))
        return self._add(
            Determinant(
                name=name,
                calculation=self.key,
                attributes=formula.attributes,
                grain=formula.grain,
                formula=formula,
                unit=unit,
                section=section,
                **options,
            )
        )

    def works_on(self, *sources: Expression, unless_supplied: Supplied = ()) -> None:
        """The calculation is skipped on a day when none of these has a row. Its own results count if supplied."""
        self.work |= dict.fromkeys(sources, unless_supplied)

    def refuse(self, name: str, offending: Expression, message: str, **options: Any) -> None:
        self.checks.append(Check(name, Severity.ERROR, offending, message, **options))

    def warn(self, name: str, offending: Expression, message: str, **options: Any) -> None:
        self.checks.append(Check(name, Severity.WARNING, offending, message, **options))

    def note(self, name: str, rows: Expression, message: str, **options: Any) -> None:
        self.checks.append(Check(name, Severity.INFO, rows, message, **options))

    def must_be_zero(self, name: str, residual: Expression, unless_supplied: Determinant | None = None) -> None:
        self.residuals.append(Residual(name, residual, unless_supplied))

    def bill(self, amount: Determinant, line_type: str = "CALCULATED") -> None:
        """Puts each coordinator's total of `amount` for the day on its statement."""
        if self.charge_code is None or BA not in amount.attributes or amount.unit != DOLLARS:
            raise DeclarationError(f"To bill {amount.name}, it needs {BA} and dollars, and {self.key} a charge code.")
        self.statement_lines.append(StatementLine(line_type, amount))

    def operands(self) -> list[Determinant]:
        """Every determinant that the formulas and checks name."""
        expressions = [
            *(determinant.formula for determinant in self.determinants if determinant.formula is not None),
            *(check.offending for check in self.checks),
            *(check.rate for check in self.checks if check.rate is not None),
            *(residual.expression for residual in self.residuals),
            *self.work,
        ]
        return list(dict.fromkeys(operand for expression in expressions for operand in expression.determinants()))

    def _add(self, determinant: Determinant) -> Determinant:
        self.determinants.append(determinant)
        return determinant
