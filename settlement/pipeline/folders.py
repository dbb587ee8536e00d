"""Which folder and files are a run's, when one folder serves many dates."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date

from upath import UPath

from settlement.billing.calendar import RERUN, Calendar
from settlement.errors import UsageError
from settlement.ingest.opening.sources import SourceFile, discover, files_under, folders_in, is_folder, matches
from settlement.settings import Settings


def _date_named(name: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(name)
    return None


def folders_by_date(root: UPath) -> dict[date, UPath]:
    return {day: path for path in reversed(folders_in(root)) if (day := _date_named(path.name))}


def require_one_folder_a_date(root: UPath) -> None:
    chosen = folders_by_date(root)
    for path in folders_in(root):
        if (day := _date_named(path.name)) and (other := chosen.get(day, path).name) != path.name:
            raise UsageError(f"In {root}, {other} and {path.name} are both folders of {day}. Merge them, or move one.")


def folder_of_type(day: UPath, trade_date: date, run_type: str, calendar: Calendar) -> tuple[UPath | None, bool]:
    """The run type's own folder within a date's, and whether the date's has none for any run type."""
    subfolders = {path.name.upper(): path for path in folders_in(day)}
    names = [each.name for each in calendar.run_types(trade_date)]
    is_flat = is_folder(day) and not any(name.startswith((RERUN, "T+", *names)) for name in subfolders)
    return subfolders.get(run_type), is_flat


def _is_ignored(file: SourceFile, settings: Settings) -> bool:
    patterns = filter(None, [*settings.reading.ignore, settings.schedule.ready_file])
    return any(matches(file.name, pattern) for pattern in patterns)


def files_beside_dates(root: str, settings: Settings) -> list[SourceFile]:
    """Those in no date's folder. They serve every date, or they would go unbilled."""
    return [
        file
        for file in files_under(UPath(root))
        if not _date_named(file.name.partition("/")[0]) and not _is_ignored(file, settings)
    ]


def files_beside_type(folder: str, trade_date: date, run_type: str, settings: Settings) -> list[SourceFile]:
    """If `folder` is the run type's within the date's, the files that lie in the date's folder itself."""
    path = UPath(folder)
    if path.name.upper() != run_type or _date_named(path.parent.name) != trade_date:
        return []
    return [file for file in files_under(path.parent) if "/" not in file.name and not _is_ignored(file, settings)]


def files_of_run(folder: str, shared: Sequence[SourceFile], settings: Settings) -> list[SourceFile]:
    files = discover(UPath(folder), settings)
    taken = {file.name for file in files}
    return files + [replace(file, name=f"../{file.name}") if file.name in taken else file for file in shared]
