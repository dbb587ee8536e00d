"""Finds the files of a trade date: the day's folder, the standing folder and the shipped defaults."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import PurePosixPath
from urllib.parse import unquote

from upath import UPath

from settlement.calculations import DEFAULTS
from settlement.errors import Refused
from settlement.findings import error
from settlement.formula.extract import SHIPPED_PREFIX, STANDING_PREFIX
from settlement.ingest.opening import s3
from settlement.settings import Settings

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
# What Spark, Hadoop, Dask and Databricks leave beside the parts of a table.
_WRITERS_MARKS = re.compile(r"_success|_(common_)?metadata|_(started|committed)_\w+|.*_\$folder\$")
_PART = re.compile(r"part[-._]\d.*|.*\.(parquet|parq|pq)", re.IGNORECASE)
_PARTITION = re.compile(r"[^\W\d][\w ]*=.*")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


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


def partitions_of(name: str) -> dict[str, str]:
    """The columns that a part's folders stand for, as Hive lays them out."""
    *folders, file = without_prefix(name).split("/")
    pairs = [folder.split("=", 1) for folder in takewhile(_PARTITION.fullmatch, reversed(folders))]
    found = {key: "" if text == _NO_VALUE else unquote(text) for key, text in reversed(pairs)}
    return found if _PART.fullmatch(file) else {}


def without_prefix(name: str) -> str:
    return name.removeprefix(STANDING_PREFIX).removeprefix(SHIPPED_PREFIX)


def matches(name: str, pattern: str) -> bool:
    path = without_prefix(name).lower()
    return any(fnmatchcase(text, pattern.lower()) for text in (path, PurePosixPath(path).name))


def is_folder(path: UPath) -> bool:
    path.fs.invalidate_cache()
    return s3.exists(path) if s3.is_s3(path) else path.is_dir()


def folders_in(folder: UPath) -> list[UPath]:
    """Those directly in it, and none if it does not exist."""
    if s3.is_s3(folder):
        return [folder / name for name in sorted(s3.folder_names(folder))]
    return sorted((path for path in folder.iterdir() if path.is_dir()), key=str) if is_folder(folder) else []


def files_under(folder: UPath, prefix: str = "") -> list[SourceFile]:
    folder.fs.invalidate_cache()
    locations = s3.files(folder).items() if s3.is_s3(folder) else _walk(folder)
    found = [SourceFile(prefix + name, location) for name, location in locations if not is_hidden(name)]
    return sorted(found, key=lambda file: file.name)


def _walk(folder: UPath) -> Iterator[tuple[str, str]]:
    """Follows linked folders, each once, since passing one over would leave energy unbilled."""
    visited = set()
    pending = [(folder, "")] if folder.is_dir() else []
    while pending:
        directory, relative = pending.pop()
        if (real := str(directory.resolve())) in visited:
            continue
        visited.add(real)
        for path in directory.iterdir():
            # A name that is not valid Unicode could not be stored.
            name = relative + path.name.encode(errors="replace").decode()
            if not path.is_dir():
                yield name, str(path)
            elif not is_hidden(path.name):
                pending.append((path, f"{name}/"))


def discover(folder: UPath, settings: Settings) -> list[SourceFile]:
    if not is_folder(folder):
        raise Refused([error("no_folder", f"{folder} is not a folder. Give the folder that holds the day's extracts.")])
    ignored = [*settings.reading.ignore, *filter(None, [settings.schedule.ready_file])]
    files = files_under(folder) + files_under(settings.locate(settings.standing), STANDING_PREFIX)
    kept = [file for file in files if not any(matches(file.name, pattern) for pattern in ignored)]
    return kept + files_under(UPath(DEFAULTS), SHIPPED_PREFIX)
