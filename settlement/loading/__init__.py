"""The calculations of one home: those that are shipped, those of installed packages, and its own files."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path
from threading import RLock

from settlement.calculations import shipped_calculations, shipped_library
from settlement.formula.calculation import Calculation
from settlement.formula.catalog import Catalog, SourceText
from settlement.formula.declarations import NewAttribute, declared_in
from settlement.formula.library import Library
from settlement.formula.versions import NewDates
from settlement.loading.files import FOLDER, read_files, run_files
from settlement.loading.names import check_headers, check_names
from settlement.loading.packages import Packages, installed_packages
from settlement.settings import Settings

_loading = RLock()


def library(settings: Settings) -> Library:
    """As the files are now. Raises DeclarationError."""
    folder = settings.home / FOLDER
    with _loading:
        files, packages = read_files(folder, settings), installed_packages()
        return _library(folder, files, packages) if files or packages.sources else shipped_library()


def catalog(settings: Settings, trade_date: date | None = None) -> Catalog:
    """What is in force on the date, or today, with the inputs of every version. Raises DeclarationError."""
    found = library(settings).on(trade_date)
    if found.site_code:
        check_headers(found)
    return found


@lru_cache(maxsize=8)
def _library(folder: Path, files: Sequence[SourceText], packages: Packages) -> Library:
    modules = run_files(folder, files, packages.modules)
    own = list(declared_in(modules, Calculation))
    check_names(own, declared_in(modules, NewAttribute))
    return Library([*shipped_calculations(), *own], [*declared_in(modules, NewDates)], [*packages.sources, *files])
