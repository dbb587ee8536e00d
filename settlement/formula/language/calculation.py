"""One version of a guide: its inputs, formulas, checks and statement lines."""

from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from datetime import date
from typing import Any, Literal, Self, TypedDict, Unpack, get_args

from settlement.findings import Severity
from settlement.formula import authoring
from settlement.formula.attributes import BA, CONTRACT, CONTRACT_TYPE, RESOURCE, RESOURCE_TYPE, in_order
from settlement.formula.authoring import DeclarationError
from settlement.formula.language.determinant import DOLLARS, FACTOR, FLAG, Determinant, upstream
from settlement.formula.language.expressions import Expression, lift
from settlement.formula.trade_day import DAILY, Grain

FEEDS = ("its", "meter", "sibr", "other")

BillPeriod = Literal["weekly", "monthly"]
LineType = Literal["CALCULATED", "PTB"]

# One determinant, or any of several.
Supplied = Determinant | tuple[Determinant, ...]


class DeterminantOptions(TypedDict, total=False):
    description: str
    section: str
    required: Sequence[str]
    feed: str
    aliases: Sequence[str]
    reportable: bool
    public: bool


class CheckOptions(TypedDict, total=False):
    remedy: str
    meaning: str
    unless_supplied: Supplied
    only_if_supplied: Supplied
    rate: Determinant


@dataclass(frozen=True, eq=False)
class Check:
    """Fires when `offending` has any row.

    In the message, `{total}` stands for the sum of those rows, `{gross}` for the sum of their sizes, `{dollars}` for
    that at `rate`, and an attribute such as `{contract_id}` for its codes on those rows. A finding gives the message
    and then the remedy. The list of checks gives `meaning` in place of the message, if there is one.
    """

    name: str
    severity: Severity
    offending: Expression
    message: str
    unless_supplied: Supplied = ()
    only_if_supplied: Supplied = ()
    rate: Determinant | None = None
    remedy: str = ""
    meaning: str = ""


@dataclass(frozen=True, eq=False)
class Residual:
    """Zero if the outputs hold together. The validation gate judges it."""

    name: str
    expression: Expression
    unless_supplied: Determinant | None = None
    origin: str = ""


@dataclass(frozen=True, eq=False)
class StatementLine:
    line_type: str
    amount: Determinant


@dataclass(eq=False)
class Calculation:
    key: str
    title: str
    version: str
    _: KW_ONLY
    # The first and last trade dates that this version settles.
    applies_from: date | None = None
    applies_until: date | None = None
    # When the guide's version took effect, if it also stands in for earlier ones.
    version_from: date | None = None
    charge_code: str | None = None
    # For statements and invoices.
    charge_name: str | None = None
    bill_period: BillPeriod = "weekly"
    # The charge code that succeeded this one: both billing one date is a warning.
    replaced_by: str | None = None
    determinants: list[Determinant] = field(default_factory=list, init=False, repr=False)
    checks: list[Check] = field(default_factory=list, init=False, repr=False)
    residuals: list[Residual] = field(default_factory=list, init=False, repr=False)
    statement_lines: list[StatementLine] = field(default_factory=list, init=False, repr=False)
    # Each source of work, and what takes its place when supplied.
    work: dict[Expression, Supplied] = field(default_factory=dict, init=False, repr=False)
    # Those that only its other versions read.
    idle_inputs: tuple[Determinant, ...] = field(default=(), init=False, repr=False)
    origin: str = field(default="", init=False)
    # What a revision took over from the earlier version.
    inherited: tuple[Determinant | StatementLine, ...] = field(default=(), init=False, repr=False)

    def input(
        self, name: str, attributes: Sequence[str], grain: Grain, *, unit: str, **options: Unpack[DeterminantOptions]
    ) -> Determinant:
        """Values that come from an extract."""
        return self._declare(name, attributes, grain, unit, options)

    def standing(
        self, name: str, attributes: Sequence[str], *, unit: str, **options: Unpack[DeterminantOptions]
    ) -> Determinant:
        """An effective-dated daily input, such as a rate or a flag."""
        return self._declare(name, attributes, DAILY, unit, options, standing=True)

    def define(
        self,
        name: str,
        formula: Expression,
        *,
        unit: str,
        suppliable: bool = False,
        **options: Unpack[DeterminantOptions],
    ) -> Determinant:
        """A calculated value. If it is `suppliable`, an extract of its name is used in place of the formula."""
        formula = lift(formula)
        if not suppliable:
            options.setdefault("required", ())
        return self._declare(
            name, formula.attributes, formula.grain, unit, options, formula=formula, suppliable=suppliable
        )

    def derive(
        self, target: Determinant, formula: Expression, *, section: str = "", description: str | None = None
    ) -> Determinant:
        """Gives a formula to another calculation's input or stand-in, or a new one to any determinant of its own.

        In the formula, and in the new determinants that it rests on, the target stands for the formula being replaced.
        """
        if not isinstance(target, Determinant):
            raise DeclarationError(f'derive() takes a determinant first, as determinant("{target}") gives.')
        formula, own = lift(formula), next((each for each in self.determinants if each.name == target.name), None)
        target = own or target
        if not own and not target.takes_extract:
            raise DeclarationError(
                f"{target.name} is neither an input nor a stand-in, so only {target.calculation} can calculate it. "
                "Add a version of that with revise()."
            )
        if difference := formula.difference_from(target):
            raise DeclarationError(f"The formula for {target.name} {difference}")
        if target.formula is not None:
            formula = self._with_replaced_formula(formula, target)
        derived = replace(
            target,
            calculation=self.key,
            formula=formula,
            suppliable=target.takes_extract,
            section=section,
            description=target.description if description is None else description,
            replaces=own.replaces if own and own.formula is not None else target,
            origin=authoring.origin(),
        )
        if own and own.formula is None:
            self.works_on(*(each for each in upstream(formula) if each.formula is None and not each.standing))
        self.determinants = [*(each for each in self.determinants if each is not own), derived]
        return derived

    def works_on(self, *sources: Expression, unless_supplied: Supplied = ()) -> None:
        """The calculation is skipped on a day when none of these has a row. Its own results count if supplied."""
        for each in (each for source in map(lift, sources) for each in source.determinants()):
            if each.calculation == self.key and not each.takes_extract:
                raise DeclarationError(
                    f"{each.name} has no rows until {self.key} runs. Give works_on() the inputs that it comes from."
                )
        self.work |= dict.fromkeys(sources, unless_supplied)

    def refuse(self, name: str, offending: Expression, message: str, **options: Unpack[CheckOptions]) -> None:
        """Stops the run if `offending` has any row."""
        self._check(name, Severity.ERROR, offending, message, options)

    def warn(self, name: str, offending: Expression, message: str, **options: Unpack[CheckOptions]) -> None:
        self._check(name, Severity.WARNING, offending, message, options)

    def note(self, name: str, rows: Expression, message: str, **options: Unpack[CheckOptions]) -> None:
        self._check(name, Severity.INFO, rows, message, options)

    def must_be_zero(self, name: str, residual: Expression, unless_supplied: Determinant | None = None) -> None:
        authoring.require_name(name, "a check's name")
        self.residuals.append(Residual(name, lift(residual), unless_supplied, authoring.origin()))

    def drop_check(self, name: str) -> None:
        """Removes a check that a revision took over from the earlier version."""
        if name not in (known := self.check_names):
            raise DeclarationError(f"{self.key} has no check called {name}.{authoring.did_you_mean(name, known)}")
        self.checks = [each for each in self.checks if each.name != name]
        self.residuals = [each for each in self.residuals if each.name != name]

    def bill(self, amount: Determinant, line_type: LineType = "CALCULATED") -> None:
        """Puts each coordinator's total of `amount` for the day on its statement, in place of an earlier version's."""
        authoring.require_one_of("line_type", line_type, get_args(LineType))
        if not isinstance(amount, Determinant):
            raise DeclarationError("Only a determinant can be billed. Give the formula a name with define().")
        if self.charge_code is None or BA not in amount.attributes or amount.unit != DOLLARS:
            raise DeclarationError(f"To bill {amount.name}, it needs {BA} and dollars, and {self.key} a charge code.")
        billed = next((line for line in self.statement_lines if line.line_type == line_type), None)
        if billed and billed not in self.inherited:
            raise DeclarationError(
                f"{self.key} already bills {billed.amount.name}. Bill one determinant that is their sum."
            )
        others = (line for line in self.statement_lines if line is not billed)
        self.statement_lines = [*others, StatementLine(line_type, amount)]

    @property
    def check_names(self) -> list[str]:
        return [each.name for each in self.checks] + [each.name for each in self.residuals]

    @property
    def dates(self) -> str:
        ends = (("from", self.applies_from), ("until", self.applies_until))
        return " ".join(f"{word} {day}" for word, day in ends if day) or "on every date"

    def applies_on(self, day: date) -> bool:
        return (self.applies_from or date.min) <= day <= (self.applies_until or date.max)

    def operands(self) -> list[Determinant]:
        """Every determinant that the formulas, checks and statement lines name."""
        return list(dict.fromkeys(operand for each in self.expressions() for operand in each.determinants()))

    def expressions(self) -> list[Expression]:
        return [
            *(determinant.formula for determinant in self.determinants if determinant.formula is not None),
            *(check.offending for check in self.checks),
            *(check.rate for check in self.checks if check.rate is not None),
            *(residual.expression for residual in self.residuals),
            *self.work,
            *(line.amount for line in self.statement_lines),
        ]

    def copied(self, **changes: Any) -> Self:
        """With the same declarations, to which either can add without changing the other."""
        other = copy(self)
        vars(other).update({name: copy(value) for name, value in vars(self).items()} | changes)
        return other

    def _with_replaced_formula(self, formula: Expression, target: Determinant) -> Expression:
        needed = {each.name for each in upstream(formula)} - {target.name}
        for position, each in enumerate(self.determinants):
            if each.name in needed and each.formula is not None and each not in self.inherited:
                self.determinants[position] = replace(each, formula=_written_out(each.formula, target))
        return lift(_written_out(formula, target))

    def _declare(
        self, name: str, attributes: Sequence[str], grain: Grain, unit: str, options: DeterminantOptions, **kind: Any
    ) -> Determinant:
        authoring.require_name(name, "a determinant's name")
        for option in options:
            authoring.require_one_of("An option", option, DeterminantOptions.__annotations__)
        authoring.require_one_of("The grain", grain, Grain)
        authoring.require_one_of("feed", options.get("feed", "other"), FEEDS)
        authoring.require_text(
            unit=unit, section=options.get("section", ""), description=options.get("description", "")
        )
        attributes = in_order(authoring.as_list("attributes", attributes))
        usual = [each for each in (BA, RESOURCE, RESOURCE_TYPE, CONTRACT, CONTRACT_TYPE) if each in attributes]
        required = authoring.as_list("required", options.get("required", usual))
        for each in required:
            authoring.require_one_of("A required attribute", each, attributes)
        aliases = authoring.as_list("aliases", options.get("aliases", ()))
        given: dict[str, Any] = {**options, **kind, "required": required, "aliases": aliases}
        determinant = Determinant(
            name=name,
            calculation=self.key,
            attributes=attributes,
            grain=Grain(grain),
            unit=unit,
            origin=authoring.origin(),
            is_zero_if_absent=unit in (FLAG, FACTOR),
            **given,
        )
        self.determinants.append(determinant)
        return determinant

    def _check(self, name: str, severity: Severity, rows: Expression, message: str, options: CheckOptions) -> None:
        authoring.require_name(name, "a check's name")
        authoring.require_text(message=message)
        for option, given in options.items():
            if option in ("remedy", "meaning"):
                authoring.require_text(**{option: given})
            elif not all(isinstance(each, Determinant) for each in (given if isinstance(given, tuple) else [given])):
                raise DeclarationError(f"{option} takes a determinant, which {given!r} is not.")
        self.checks.append(Check(name, severity, lift(rows), message, **options))


def _written_out(node: Any, target: Determinant) -> Any:
    """With the target's formula wherever its name stands."""
    if isinstance(node, tuple):
        return tuple(_written_out(each, target) for each in node)
    if not isinstance(node, Expression) or all(each.name != target.name for each in node.determinants()):
        return node
    if isinstance(node, Determinant):
        return target.formula
    return replace(node, **{f.name: _written_out(getattr(node, f.name), target) for f in fields(node) if f.init})
