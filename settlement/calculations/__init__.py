"""The guides as declarations. A module here that holds a `Calculation` is part of every run."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path

from settlement.formula.calculation import Calculation
from settlement.formula.catalog import Catalog

# Standing data that ships with the product, in the same form as users' extracts.
DEFAULTS = Path(__file__).with_name("defaults")


@cache
def catalog() -> Catalog:
    modules = [import_module(found.name) for found in pkgutil.walk_packages(__path__, f"{__name__}.")]
    return Catalog({value for module in modules for value in vars(module).values() if isinstance(value, Calculation)})
