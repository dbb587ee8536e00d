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
from settlement.reconciliation.reading.lines import Wanted
from settlement.reconciliation.reading.reader import Reader, Unread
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
    folders, reader = Folders(settings), Reader(settings.reading)
    asked = run_type and run_type.strip().upper()
    if is_folder(UPath(location)):
        top = name_of(location)
        its_date = date_named(top) or date_named(name_of(parent_of(location)))
        shared, date_folders = folders.beside_dates(location), folders.by_date(location)
    else:
        top = name_of(parent_of(location))
        its_date = None
        shared, date_folders = [SourceFile(name_of(location), location)], {}
    sides = {}
    for day, catalog in catalogs.items():
        types = types_of(folders, day)
        if asked and asked not in types:
            raise UsageError(f"{run_type} is not a run type of the ISO's for {day}. Use {', '.join(types)}.")
        folder = date_folders.get(day)
        own = [replace(f, name=f"{name_of(folder)}/{f.name}") for f in folders.files(folder)] if folder else []
        named = {file: _type_folder(f"{top}/{file.name}", types) for file in shared + own}
        latest = next((each for each in reversed(types) if each in named.values()), None)
        chosen = asked or latest
        files = [file for file, of_type in named.items() if of_type in (None, chosen)]
        may_be_of_another_date = len(catalogs) > 1 or its_date not in (None, day)
        need_dates = [file for file in files if file in shared and may_be_of_another_date]
        sides[day] = reader.read(day, catalog, files, Wanted(types, chosen, run_number), need_dates)
    if not (dated := _with_figures(sides, catalogs)):
        first, last = min(catalogs), max(catalogs)
        when = f"for {first}" if first == last else f"from {first} to {last}"
        message = (
            f"{location} has no figures {when}. Check its dates and run type. A statement needs the columns "
            "trade_date, ba_id, charge_code and current_amount, and other figures a determinant column. A mapping in "
            "settings.toml can name other headers."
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
    has_only_standing = not daily and not any(side.lines for side in sides.values())
    counted = given if has_only_standing else daily
    detailed = {day for day, side in sides.items() if side.determinants.keys() & counted}
    for day in detailed:
        for determinant in filter(None, map(catalogs[day].find, given)):
            absent = Block.empty(determinant.attributes, determinant.grain, TradeDay(day))
            sides[day].determinants.setdefault(determinant.name, Extract(absent, (), pl.Series(dtype=pl.Int64)))
    return {day: side for day, side in sides.items() if side.lines or day in detailed}
