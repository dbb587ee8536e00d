"""The calculations of one home: those that are shipped, those of installed packages, and its own files."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path
from threading import RLock

from settlement.calculations import shipped_library
from settlement.errors import UsageError
from settlement.formula.language.calculation import Calculation
from settlement.formula.versions.catalog import Catalog, SourceText
from settlement.formula.versions.declarations import NamedRunType, NewAttribute, declared_in, shipped_calculations
from settlement.formula.versions.library import Library
from settlement.formula.versions.timelines import NewDates
from settlement.loading.files import FOLDER, read_files, run_files
from settlement.loading.names import check_headers, check_names
from settlement.loading.packages import Packages, installed_packages
from settlement.loading.run_types import check_run_types
from settlement.settings import Settings

_loading = RLock()


def library(settings: Settings) -> Library:
    """As the files are now. Raises DeclarationError."""
    folder = settings.home / FOLDER
    with _loading:
        files, packages = read_files(folder, settings), installed_packages()
        if not files and not packages.sources:
            return shipped_library()
        found, run_types = _library(folder, files, packages)
    if run_types:
        check_run_types(run_types, settings)
    return found


def catalog(settings: Settings, trade_date: date | None = None) -> Catalog:
    """What is in force on the date, or today, with the inputs of every version. Raises DeclarationError."""
    found = library(settings).on(trade_date)
    if found.site_code:
        check_headers(found)
    return found


def read_other_dates(settings: Settings, days: Iterable[date]) -> bool:
    """Whether any of the dates' formulas do, so that each must be published before the next is calculated."""
    try:
        versions = library(settings)
    except UsageError:
        # Each date's own run says what is wrong.
        return False
    return bool(versions.on().site_code) and any(versions.on(day).reads_other_dates for day in days)


@lru_cache(maxsize=8)
def _library(folder: Path, files: Sequence[SourceText], packages: Packages) -> tuple[Library, list[NamedRunType]]:
    modules = run_files(folder, files, packages.modules)
    own = list(declared_in(modules, Calculation))
    check_names(own, declared_in(modules, NewAttribute))
    found = Library([*shipped_calculations(), *own], [*declared_in(modules, NewDates)], [*packages.sources, *files])
    return found, list(declared_in(modules, NamedRunType))
