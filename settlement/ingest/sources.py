"""Finds the files of a trade date: the day's folder, the standing folder and the shipped defaults."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from upath import UPath

from settlement.calculations import DEFAULTS
from settlement.errors import Refused
from settlement.findings import error
from settlement.formula.extract import SHIPPED_PREFIX, STANDING_PREFIX
from settlement.settings import Settings

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
# What Spark, Hadoop, Dask and Databricks leave beside the parts of a table.
_WRITERS_MARKS = re.compile(r"_success|_(common_)?metadata|_(started|committed)_\w+|.*_\$folder\$")
_PART = re.compile(r"part[-._]\d.*|.*\.(parquet|parq|pq)", re.IGNORECASE)
_PARTITION = re.compile(r"[^\W\d][\w ]*=.*")


@dataclass(frozen=True)
class SourceFile:
    # The path within its folder, after a prefix if it is standing or shipped data.
    name: str
    location: str

    @property
    def path(self) -> UPath:
        return UPath(self.location)


def is_hidden(name: str) -> bool:
    return any(
        part.startswith((".", "~$")) or part in _SYSTEM_FILES or _WRITERS_MARKS.fullmatch(part)
        for part in PurePosixPath(name.lower()).parts
    )


def folder_of_parts(name: str) -> str | None:
    """The folder that names the table of which this file may be a part: `Meter` for `Meter/day=1/part-0.parquet`."""
    *folders, file = name.split("/")
    while folders and _PARTITION.fullmatch(folders[-1]):
        folders.pop()
    return "/".join(folders) if folders and _PART.fullmatch(file) else None


def without_prefix(name: str) -> str:
    return name.removeprefix(STANDING_PREFIX).removeprefix(SHIPPED_PREFIX)


def matches(name: str, pattern: str) -> bool:
    path = without_prefix(name).lower()
    return any(fnmatchcase(text, pattern.lower()) for text in (path, PurePosixPath(path).name))


def files_under(folder: UPath, prefix: str = "") -> list[SourceFile]:
    """Follows linked folders, each once, since passing one over would leave energy unbilled."""
    folder.fs.invalidate_cache()
    found, visited = [], set()
    pending = [(folder, "")] if folder.is_dir() else []
    while pending:
        directory, relative = pending.pop()
        if (real := str(directory.resolve())) in visited:
            continue
        visited.add(real)
        for path in directory.iterdir():
            if is_hidden(path.name):
                continue
            # A name that is not valid Unicode could not be stored.
            name = relative + path.name.encode(errors="replace").decode()
            if path.is_dir():
                pending.append((path, f"{name}/"))
            else:
                found.append(SourceFile(prefix + name, str(path)))
    return sorted(found, key=lambda file: file.name)


def discover(folder: UPath, settings: Settings) -> list[SourceFile]:
    folder.fs.invalidate_cache()
    if not folder.is_dir():
        raise Refused([error("no_folder", f"{folder} is not a folder. Give the folder that holds the day's extracts.")])
    ignored = [*settings.reading.ignore, *filter(None, [settings.schedule.ready_file])]
    files = files_under(folder) + files_under(settings.locate(settings.standing), STANDING_PREFIX)
    kept = [file for file in files if not any(matches(file.name, pattern) for pattern in ignored)]
    return kept + files_under(UPath(DEFAULTS), SHIPPED_PREFIX)
