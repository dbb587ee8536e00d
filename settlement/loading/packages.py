"""Calculations from installed packages, which name a module or package by entry point."""

import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from settlement.formula.authoring import DeclarationError
from settlement.formula.calculation import Calculation
from settlement.formula.catalog import SourceText
from settlement.formula.declarations import Namespace, declared_in, modules_in_reach
from settlement.formula.versions import NewDates
from settlement.loading.faults import running_site_code
from settlement.loading.files import read_source

GROUP = "settlement.calculations"


@dataclass(frozen=True, eq=False)
class Packages:
    modules: list[Namespace]
    sources: list[SourceText]


@cache
def installed_packages() -> Packages:
    """As they were when this process first asked, since Python imports a module once."""
    points = {point.module: point for point in sorted(entry_points(group=GROUP), key=lambda point: point.name)}
    token = modules_in_reach.set(lambda: (module for point in points.values() for module in _modules(point)))
    try:
        loaded = {point: list(_modules(point)) for point in points.values()}
    finally:
        modules_in_reach.reset(token)
    modules, sources = {}, {}
    for point, own in loaded.items():
        if not any(declared_in(own, Calculation)) and not any(declared_in(own, NewDates)):
            raise DeclarationError(f"{_label(point)} declares no calculation. Name the module or package that does.")
        for module in own:
            modules[module["__name__"]] = module
            name, path = f"{_release(point)}: {module['__name__']}", Path(module.get("__file__") or "")
            sources[name] = read_source(path, name) if path.suffix == ".py" else SourceText(name, "")
    return Packages(list(modules.values()), list(sources.values()))


def _modules(point: EntryPoint) -> Iterator[Namespace]:
    """The named module and, if it is a package, all within it."""
    names = [point.module]
    for name in names:
        with running_site_code(_label(point), lambda file: point.module.partition(".")[0] in _names_in(file)):
            module = import_module(name)
        names += [found.name for found in pkgutil.iter_modules(getattr(module, "__path__", []), f"{name}.")]
        yield vars(module)


def _names_in(file: str) -> tuple[str, ...]:
    return Path(file).with_suffix("").parts


def _release(point: EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version}" if point.dist else point.name


def _label(point: EntryPoint) -> str:
    return f"The entry point {point.name} = {point.value} of {_release(point)}"
