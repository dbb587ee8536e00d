"""The shipped guides as declarations. Every module here is loaded."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path

from settlement.formula.calculation import Calculation
from settlement.formula.catalog import Catalog
from settlement.formula.declarations import declared_in
from settlement.formula.library import Library

# Standing data that ships with the product, in the same form as users' extracts.
DEFAULTS = Path(__file__).with_name("defaults")


@cache
def shipped_calculations() -> tuple[Calculation, ...]:
    modules = [import_module(found.name) for found in pkgutil.walk_packages(__path__, f"{__name__}.")]
    return tuple(declared_in(map(vars, modules), Calculation))


@cache
def shipped_library() -> Library:
    return Library(shipped_calculations())


def shipped_catalog() -> Catalog:
    """Without a site's calculations, which `settlement.loading.catalog` has too."""
    return shipped_library().on()
