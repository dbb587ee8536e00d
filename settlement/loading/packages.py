"""Calculations from installed packages, which name a module or package by entry point."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path

from settlement.formula.authoring import DeclarationError
from settlement.formula.language.calculation import Calculation
from settlement.formula.versions.catalog import SourceText
from settlement.formula.versions.declarations import Namespace, declared_in
from settlement.formula.versions.timelines import NewDates
from settlement.loading.files import read_source
from settlement.loading.running import run_in_any_order, running_site_code

GROUP = "settlement.calculations"


@dataclass(frozen=True, eq=False)
class Packages:
    modules: list[Namespace]
    sources: list[SourceText]


@cache
def installed_packages() -> Packages:
    """As they were when this process first asked, since Python imports a module once."""
    points = sorted(entry_points(group=GROUP), key=lambda point: point.name)
    point_of = {name: point for point in points for name in _module_names(point)}
    modules = run_in_any_order(partial(_import, name, point) for name, point in point_of.items())
    for point in dict.fromkeys(point_of.values()):
        own = [module for module in modules if point_of[module["__name__"]] is point]
        if not any(declared_in(own, Calculation)) and not any(declared_in(own, NewDates)):
            raise DeclarationError(f"{_label(point)} declares no calculation. Name the module or package that does.")
    return Packages(modules, [_source(module, point_of[module["__name__"]]) for module in modules])


def _module_names(point: EntryPoint) -> list[str]:
    """The named module and, if it is a package, all within it."""
    with _running(point):
        spec = find_spec(point.module)
    names = [point.module]
    for folder in (spec and spec.submodule_search_locations) or ():
        for file in sorted(Path(folder).rglob("*.py")):
            parts = file.relative_to(folder).with_suffix("").parts
            is_importable = not any("." in part for part in parts)
            if is_importable and file.stem != "__main__":
                names.append(".".join((point.module, *parts)).removesuffix(".__init__"))
    return names


def _import(name: str, point: EntryPoint) -> Namespace:
    with _running(point):
        return vars(import_module(name))


def _running(point: EntryPoint) -> AbstractContextManager[None]:
    top = point.module.partition(".")[0]
    return running_site_code(_label(point), lambda file: top in Path(file).with_suffix("").parts)


def _source(module: Namespace, point: EntryPoint) -> SourceText:
    name = f"{_release(point)}: {module['__name__']}"
    path = Path(module.get("__file__") or "")
    return read_source(path, name) if path.suffix == ".py" else SourceText(name, "")


def _release(point: EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version}" if point.dist else point.name


def _label(point: EntryPoint) -> str:
    return f"The entry point {point.name} = {point.value} of {_release(point)}"
