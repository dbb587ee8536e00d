"""Which folder and files are a run's, when one folder serves many dates."""

from contextlib import suppress
from dataclasses import replace
from datetime import date

from upath import UPath

from settlement.billing.calendar import RERUN, Calendar
from settlement.ingest.sources import SourceFile, discover, files_under, is_hidden, matches
from settlement.settings import Settings


def date_named(name: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(name)
    return None


def folders_by_date(root: UPath) -> dict[date, UPath]:
    root.fs.invalidate_cache()
    named = ((date_named(path.name), path) for path in (sorted(root.iterdir(), reverse=True) if root.is_dir() else ()))
    return {day: path for day, path in named if day and path.is_dir()}


def folder_of_type(day: UPath, trade_date: date, run_type: str, calendar: Calendar) -> tuple[UPath | None, bool]:
    """The run type's own folder within a date's, and whether the date's has none for any run type."""
    subfolders = {path.name.upper(): path for path in day.iterdir() if path.is_dir()} if day.is_dir() else {}
    names = [each.name for each in calendar.run_types(trade_date)]
    is_flat = day.is_dir() and not any(name.startswith((RERUN, "T+", *names)) for name in subfolders)
    return subfolders.get(run_type), is_flat


def files_of_run(folder: str, shared_folder: str | None, settings: Settings) -> list[SourceFile]:
    """Those of `folder`, and any that lie beside the dates' folders, which would otherwise go unbilled."""
    files = discover(UPath(folder), settings)
    if shared_folder is None or shared_folder == folder:
        return files
    beside: list[SourceFile] = []
    for path in sorted(UPath(shared_folder).iterdir()):
        if not is_hidden(path.name) and not date_named(path.name):
            beside += files_under(path, f"{path.name}/") if path.is_dir() else [SourceFile(path.name, str(path))]
    taken = {file.name for file in files}
    return files + [
        replace(file, name=f"../{file.name}") if file.name in taken else file
        for file in beside
        if not any(matches(file.name, pattern) for pattern in settings.reading.ignore)
    ]
