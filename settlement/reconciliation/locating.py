"""Which of the other party's files are of which date: a file, or a folder of files or of dates' folders."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl
from upath import UPath

from settlement.errors import UsageError
from settlement.findings import Finding, error
from settlement.formula.block import Block
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.ingest.opening.sources import SourceFile, is_folder
from settlement.pipeline.locating.folders import Folders, date_named, name_of, parent_of
from settlement.reconciliation.lines import Wanted
from settlement.reconciliation.reading import Reader, Unread
from settlement.reconciliation.their_side import TheirSide
from settlement.settings import Settings
from settlement.store.catalogs import StoredCatalog


def read_sides(
    location: str,
    catalogs: Mapping[date, StoredCatalog],
    settings: Settings,
    run_type: str | None = None,
    run_number: str | None = None,
) -> tuple[dict[date, TheirSide], list[Finding]]:
    """Of the dates that have any figures, and the warnings."""
    folders, reader, sides = Folders(settings), Reader(settings.reading), {}
    is_file = not is_folder(UPath(location))
    its_date = None if is_file else date_named(name_of(location)) or date_named(name_of(parent_of(location)))
    for day, catalog in catalogs.items():
        types = types_of(folders, day)
        if (asked := run_type and run_type.strip().upper()) and asked not in types:
            raise UsageError(f"{run_type} is not a run type of the ISO's for {day}. Use {', '.join(types)}.")
        shared = [SourceFile(name_of(location), location)] if is_file else folders.beside_dates(location)
        folder = None if is_file else folders.by_date(location).get(day)
        own = [replace(f, name=f"{name_of(folder)}/{f.name}") for f in folders.files(folder)] if folder else []
        top = name_of(parent_of(location) if is_file else location)
        named = {file: _type_folder(f"{top}/{file.name}", types) for file in shared + own}
        chosen = asked or next((each for each in reversed(types) if each in named.values()), None)
        files = [file for file, of_type in named.items() if of_type in (None, chosen)]
        need_dates = [file for file in files if file in shared and (len(catalogs) > 1 or its_date not in (None, day))]
        sides[day] = reader.read(day, catalog, files, Wanted(types, chosen, run_number), need_dates)
    if not (dated := _with_figures(sides, catalogs)):
        first, last = min(catalogs), max(catalogs)
        message = (
            f"{location} has no figures {f'for {first}' if first == last else f'from {first} to {last}'}. Check its "
            "dates and run type. A statement needs the columns trade_date, ba_id, charge_code and current_amount, and "
            "other figures a determinant column. A mapping in settings.toml can name other headers."
        )
        raise Unread([*reader.warnings, error("no_rows", message)])
    return dated, reader.warnings


def types_of(folders: Folders, day: date) -> list[str]:
    """In the order in which they are issued."""
    return [each.name for each in folders.calendar.run_types(day)] if folders.calendar.covers(day) else []


def _type_folder(path: str, types: list[str]) -> str | None:
    return next((name for name in path.upper().split("/")[:-1] if name in types), None)


def _with_figures(sides: Mapping[date, TheirSide], catalogs: Mapping[date, StoredCatalog]) -> dict[date, TheirSide]:
    """A date that has determinants gets every one that another has, so that one which they left out is missed."""
    given = dict.fromkeys(name for side in sides.values() for name in side.determinants)
    # A rate that stands for the month does not make a date's figures present.
    daily = {name for day, side in sides.items() for name in side.determinants if not catalogs[day][name].standing}
    telling = daily or (() if any(side.lines for side in sides.values()) else given)
    detailed = {day for day, side in sides.items() if side.determinants.keys() & telling}
    for day in detailed:
        for determinant in filter(None, map(catalogs[day].find, given)):
            absent = Block.empty(determinant.attributes, determinant.grain, TradeDay(day))
            sides[day].determinants.setdefault(determinant.name, Extract(absent, (), pl.Series(dtype=pl.Int64)))
    return {day: side for day, side in sides.items() if side.lines or day in detailed}
