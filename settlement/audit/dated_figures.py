"""Someone else's figures for a range of dates: a file of many dates, or a folder of files or of dates' folders."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl
from upath import UPath

from settlement.errors import Refused, stop_if_blocked
from settlement.findings import Finding, Severity, error
from settlement.formula.block import Block
from settlement.formula.catalog import Names
from settlement.formula.extract import Extract
from settlement.formula.trade_day import TradeDay
from settlement.ingest.ingester import Ingester, KeptFiles
from settlement.ingest.opening.sources import SourceFile, files_under, is_folder
from settlement.ingest.records import InputFile
from settlement.pipeline.locating.folders import Folders, name_of
from settlement.settings import Settings

Figures = dict[str, Extract]


def read_dated_figures(
    location: str, catalogs: Mapping[date, Names], settings: Settings
) -> tuple[dict[date, Figures], list[Finding]]:
    """The figures of the dates that have any, and the warnings. Each date gets every determinant that one has."""
    source = _Source(location, settings, needs_dates=len(catalogs) > 1)
    read = {day: source.figures_of(TradeDay(day), names) for day, names in catalogs.items()}
    given = dict.fromkeys(name for figures in read.values() for name in figures)
    # A rate that stands for the month does not make a date's statement present.
    daily = {name for day, figures in read.items() for name in figures if not catalogs[day][name].standing}
    dated = {day: figures for day, figures in read.items() if figures.keys() & (daily or given)}
    if not dated:
        message = f"{location} has no values from {min(catalogs)} to {max(catalogs)}. Check its dates."
        raise Refused([*source.warnings.values(), error("no_rows", message)])
    for day, figures in dated.items():
        for determinant in filter(None, map(catalogs[day].find, given)):
            absent = Block.empty(determinant.attributes, determinant.grain, TradeDay(day))
            figures.setdefault(determinant.name, Extract(absent, (), pl.Series(dtype=pl.Int64)))
    return dated, list(source.warnings.values())


class _Source:
    def __init__(self, location: str, settings: Settings, needs_dates: bool) -> None:
        path, self._reading, self._needs_dates = UPath(location), settings.reading, needs_dates
        folders = Folders(settings)
        self._folders = folders.by_date(location)
        self._shared = folders.beside_dates(location) if is_folder(path) else [SourceFile(path.name, location)]
        self._kept: dict[Names, KeptFiles] = defaultdict(KeptFiles)
        self.warnings: dict[str, Finding] = {}

    def figures_of(self, day: TradeDay, names: Names) -> Figures:
        folder = self._folders.get(day.date)
        sources = self._shared + (files_under(folder, f"{name_of(folder)}/") if folder else [])
        ingester = Ingester(names, day, self._reading, kept=self._kept[names], of_figures=True)
        files, findings = ingester.read(sources, sources)
        extracts, clashes = ingester.assemble(files)
        findings += _undated(files[: len(self._shared)], names) if self._needs_dates else []
        stop_if_blocked(findings := findings + clashes)
        self.warnings |= {str(finding): finding for finding in findings if finding.severity is Severity.WARNING}
        return {name: each for name, each in extracts.items() if each.block.count}


def _undated(shared: Sequence[InputFile], names: Names) -> list[Finding]:
    files = []
    for table in (table for file in shared for table in file.parts):
        determinant = names.find(table.determinant)
        if table.undated and table.value_count and determinant and not determinant.standing:
            files.append(table.table)
    advice = "Add a trade_date column, or put it in a folder named for its date."
    return [
        error("undated_in_range", f"{file} has no dates, so it would be compared with every date. {advice}")
        for file in dict.fromkeys(files)
    ]
