"""What modules have declared, whether or not they kept it in a variable."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from settlement.formula.authoring import DeclarationError, frames
from settlement.formula.language.calculation import Calculation
from settlement.formula.versions.timelines import NewDates
from settlement.shipped import calculation_modules

_RECORD = "__settlement_declarations__"


class NotDeclared(DeclarationError):
    """A look-up found nothing, though a module that has yet to run may declare it."""


@dataclass(frozen=True)
class NewAttribute:
    name: str
    origin: str


@dataclass(frozen=True)
class NamedRunType:
    """One that a formula asks about, and that the home's calendar must therefore have."""

    name: str
    origin: str


Declaration = Calculation | NewDates | NewAttribute | NamedRunType
Declared = TypeVar("Declared", bound=Declaration)
Namespace = Mapping[str, Any]

# While a site's code loads, those of its modules that have run to their end.
modules_in_reach: ContextVar[Sequence[Namespace]] = ContextVar("modules_in_reach", default=())


def _running_module() -> dict[str, Any]:
    return next((each.f_globals for each in frames() if each.f_code.co_name == "<module>"), {})


def record(declaration: Declaration) -> None:
    """In the module itself, so that it makes no difference who imported that first."""
    _running_module().setdefault(_RECORD, []).append(declaration)


def declared_in(modules: Iterable[Namespace], kind: type[Declared]) -> Iterator[Declared]:
    return (each for module in modules for each in module.get(_RECORD, ()) if isinstance(each, kind))


@cache
def shipped_calculations() -> tuple[Calculation, ...]:
    return tuple(declared_in(map(vars, calculation_modules()), Calculation))


def calculations_in_reach() -> Iterator[Calculation]:
    """Those that a declaration may name."""
    yield from shipped_calculations()
    yield from declared_in([_running_module()], Calculation)
    yield from declared_in(modules_in_reach.get(), Calculation)
