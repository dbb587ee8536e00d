"""The public API for writing calculations. docs/calculations/declare.md describes each name."""

from dataclasses import dataclass
from datetime import date
from typing import get_args

from settlement.formula import authoring as _authoring
from settlement.formula.attributes import (
    AREA,
    BA,
    CHAIN,
    COMPONENT_SUBTYPE,
    COMPONENT_TYPE,
    CONTRACT,
    CONTRACT_TYPE,
    INTERTIE,
    RESOURCE,
    RESOURCE_TYPE,
    subscripts,
)
from settlement.formula.language import calculation as _calculation
from settlement.formula.language import facts as _facts
from settlement.formula.language.determinant import DOLLARS, FACTOR, FLAG, MW, MWH, RANK, RATE, Determinant
from settlement.formula.language.expressions import Expression, constant, maximum, minimum, when
from settlement.formula.language.facts import hour_ending, is_holiday, is_month_end, trade_date_before, weekday
from settlement.formula.trade_day import DAILY, FIFTEEN_MINUTE, FIVE_MINUTE, HOURLY, TEN_MINUTE, Grain
from settlement.formula.versions import declarations as _declarations
from settlement.formula.versions import timelines as _timelines

__all__ = [
    "AREA",
    "BA",
    "CHAIN",
    "COMPONENT_SUBTYPE",
    "COMPONENT_TYPE",
    "CONTRACT",
    "CONTRACT_TYPE",
    "DAILY",
    "DOLLARS",
    "FACTOR",
    "FIFTEEN_MINUTE",
    "FIVE_MINUTE",
    "FLAG",
    "HOURLY",
    "INTERTIE",
    "MW",
    "MWH",
    "RANK",
    "RATE",
    "RESOURCE",
    "RESOURCE_TYPE",
    "TEN_MINUTE",
    "Calculation",
    "Determinant",
    "Expression",
    "Grain",
    "attribute",
    "constant",
    "determinant",
    "hour_ending",
    "is_holiday",
    "is_month_end",
    "maximum",
    "minimum",
    "revise",
    "run_type_is",
    "set_dates",
    "subscripts",
    "trade_date_before",
    "weekday",
    "when",
]


@dataclass(eq=False)
class Calculation(_calculation.Calculation):
    """One version of a guide. Making one is what adds it to every run."""

    def __post_init__(self) -> None:
        optional = {"charge_code": self.charge_code, "charge_name": self.charge_name, "replaced_by": self.replaced_by}
        given = {name: text for name, text in optional.items() if text is not None}
        _authoring.require_name(self.key, "a calculation's key", lower_case=True)
        _authoring.require_text(title=self.title, version=self.version, **given)
        _authoring.require_dates(
            applies_from=self.applies_from, applies_until=self.applies_until, version_from=self.version_from
        )
        _authoring.require_one_of("bill_period", self.bill_period, get_args(_calculation.BillPeriod))
        self.origin = _authoring.origin()
        _declarations.record(self)


def attribute(name: str) -> str:
    """Declares an attribute beyond the standard ones, and gives its name."""
    _authoring.require_name(name, "an attribute", lower_case=True)
    _declarations.record(_declarations.NewAttribute(name, _authoring.origin()))
    return name


def determinant(name: str) -> Determinant:
    """One that is shipped, or declared in another file. It stands for whichever version is in force on a date."""
    _authoring.require_text(name=name)
    known = []
    for calculation in _declarations.calculations_in_reach():
        for each in calculation.determinants:
            if name.lower() in (spelling.lower() for spelling in (each.name, *each.aliases)):
                return each
            known.append(each.name)
    advice = _authoring.did_you_mean(name, known) or " Check its spelling."
    raise _declarations.NotDeclared(
        f"No determinant called {name} is declared above, or in a file that loads.{advice} If two files need each "
        "other's, move what both need to a third."
    )


def run_type_is(run_type: str) -> Expression:
    """1 or 0. A RERUN counts also as the scheduled type that it repeats."""
    fact = _facts.run_type_is(run_type)
    _declarations.record(_declarations.NamedRunType(fact.argument, _authoring.origin()))
    return fact


def revise(key: str, earlier_version: str, *, version: str, applies_from: date) -> Calculation:
    """A new version that starts with all the declarations of an earlier one, which ends on the day before."""
    _authoring.require_text(version=version)
    _authoring.require_dates(applies_from=applies_from)
    earlier = _version(key, earlier_version)
    set_dates(key, earlier_version, applies_until=applies_from - _timelines.ONE_DAY)
    revised = earlier.copied(version=version, applies_from=applies_from, version_from=None, origin=_authoring.origin())
    revised.inherited = (*earlier.determinants, *earlier.statement_lines)
    _declarations.record(revised)
    assert isinstance(revised, Calculation)
    return revised


def set_dates(key: str, version: str, *, applies_from: date | None = None, applies_until: date | None = None) -> None:
    """Moves the first or last trade date of a version that is declared elsewhere, such as a shipped one."""
    _authoring.require_dates(applies_from=applies_from, applies_until=applies_until)
    _declarations.record(_timelines.NewDates(_version(key, version), applies_from, applies_until, _authoring.origin()))


def _version(key: str, version: str) -> _calculation.Calculation:
    _authoring.require_text(key=key, version=version)
    known = []
    for each in _declarations.calculations_in_reach():
        if (each.key, each.version) == (key, version):
            return each
        known.append(f"{each.key} {each.version}")
    raise _declarations.NotDeclared(
        f"There is no version {version} of {key}. Use one of: {', '.join(dict.fromkeys(known))}."
    )
