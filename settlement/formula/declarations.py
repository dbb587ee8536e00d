"""What modules have declared, whether or not they kept it in a variable."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from settlement.formula.authoring import frames
from settlement.formula.calculation import Calculation
from settlement.formula.versions import NewDates

_RECORD = "__settlement_declarations__"


@dataclass(frozen=True)
class NewAttribute:
    name: str
    origin: str


Declaration = Calculation | NewDates | NewAttribute
Kind = TypeVar("Kind", bound=Declaration)
Namespace = Mapping[str, Any]

# While a site's code loads: its modules, each run only when a search gets as far as it.
modules_in_reach: ContextVar[Callable[[], Iterable[Namespace]]] = ContextVar("modules_in_reach", default=tuple)


def _running_module() -> dict[str, Any]:
    return next((each.f_globals for each in frames() if each.f_code.co_name == "<module>"), {})


def record(declaration: Declaration) -> None:
    """In the module itself, so that it makes no difference who imported that first."""
    _running_module().setdefault(_RECORD, []).append(declaration)


def declared_in(modules: Iterable[Namespace], kind: type[Kind]) -> Iterator[Kind]:
    return (each for module in modules for each in module.get(_RECORD, ()) if isinstance(each, kind))


def calculations_in_reach() -> Iterator[Calculation]:
    yield from declared_in([_running_module()], Calculation)
    yield from declared_in(modules_in_reach.get()(), Calculation)
