"""The shipped guides as declarations. Every module here is loaded."""

from functools import cache
from pathlib import Path

from settlement.formula.versions.catalog import Catalog
from settlement.formula.versions.declarations import shipped_calculations
from settlement.formula.versions.library import Library

# Standing data that ships with the product, in the same form as users' extracts.
DEFAULTS = Path(__file__).with_name("defaults")


@cache
def shipped_library() -> Library:
    return Library(shipped_calculations())


def shipped_catalog() -> Catalog:
    """Without a site's calculations, which `settlement.loading.catalog` has too."""
    return shipped_library().on()
