"""Finds the files of a trade date: the day's folder, the standing folder and the shipped defaults."""

import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import takewhile
from pathlib import PurePosixPath
from urllib.parse import unquote

from upath import UPath

from settlement.errors import SettlementError
from settlement.formula.extract import without_prefix
from settlement.ingest.opening import s3
from settlement.ingest.opening.allowance import over_limit
from settlement.ingest.problems import Unreadable
from settlement.settings import Settings
from settlement.settings.reading import Reading

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx"}
# What Spark, Hadoop, Dask and Databricks leave beside the parts of a table.
_WRITERS_MARKS = re.compile(r"_success|_(common_)?metadata|_(started|committed)_\w+|.*_\$folder\$")
_PART = re.compile(r"part[-._]\d.*|.*\.(parquet|parq|pq)", re.IGNORECASE)
_PARTITION = re.compile(r"[^\W\d][\w ]*=.*")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class SourceFile:
    # The path within its folder, after a prefix if it is standing or shipped data or an amendment.
    name: str
    location: str
    # As it was listed: when it last changed, as a POSIX time, what changes whenever it does, and its size.
    changed_at: float = field(default=0, compare=False)
    stamp: str = field(default="", compare=False)
    size: int = field(default=0, compare=False)
    # Gives the bytes of a file that an earlier run left in the lake.
    fetch: Callable[[], bytes] | None = field(default=None, compare=False)

    @property
    def path(self) -> UPath:
        return UPath(self.location)


@lru_cache(maxsize=4096)
def is_hidden(name: str) -> bool:
    return any(
        part.startswith((".", "~$")) or part in _SYSTEM_FILES or _WRITERS_MARKS.fullmatch(part)
        for part in name.lower().split("/")
        if part != "."
    )


def folder_of_parts(name: str) -> str | None:
    """The folder that names the table of which this file may be a part: `Meter` for `Meter/day=1/part-0.parquet`."""
    *folders, file = without_prefix(name).split("/")
    while folders and _PARTITION.fullmatch(folders[-1]):
        folders.pop()
    return "/".join(folders) if folders and _PART.fullmatch(file) else None


def partitions_of(name: str) -> dict[str, str]:
    """The columns that a part's folders stand for, as Hive lays them out."""
    *folders, file = without_prefix(name).split("/")
    pairs = [folder.split("=", 1) for folder in takewhile(_PARTITION.fullmatch, reversed(folders))]
    found = {key: "" if text == _NO_VALUE else unquote(text) for key, text in reversed(pairs)}
    return found if _PART.fullmatch(file) else {}


def load(file: SourceFile, reading: Reading) -> bytes:
    """Raises Unreadable. The bytes are read once, so that what is hashed and kept is what was settled."""
    if file.fetch:
        return file.fetch()
    try:
        if not file.path.is_file():
            raise Unreadable("unreadable_file", "There is no such file, or it is a folder or a broken link. Check it.")
        if (size := file.path.stat().st_size) > reading.limits.file_bytes:
            raise over_limit(f"The file has {size:,} bytes", "file_bytes", reading.limits)
        content = file.path.read_bytes()
        if not len(content) == size == file.path.stat().st_size:
            raise SettlementError(f"{file.location} changed while it was being read. Try again once it is copied.")
        return content
    except PermissionError:
        raise Unreadable("unreadable_file", "Permission to read the file is denied. Grant it.") from None


def matches(name: str, pattern: str) -> bool:
    path = without_prefix(name).lower()
    return any(fnmatchcase(text, pattern.lower()) for text in (path, PurePosixPath(path).name))


def is_folder(path: UPath) -> bool:
    path.fs.invalidate_cache()
    return s3.exists(path) if s3.is_s3(path) else path.is_dir()


def folder_names(folder: str) -> list[str]:
    """Of those directly in it, and none if it does not exist."""
    if not (local := _local_path(folder)):
        return sorted(s3.folder_names(UPath(folder)))
    try:
        with os.scandir(local) as entries:
            return sorted(entry.name for entry in entries if entry.is_dir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def files_under(folder: UPath | str, prefix: str = "", skip: Collection[str] = ()) -> list[SourceFile]:
    if local := _local_path(str(folder)):
        listed = list(_walk(local, skip))
    else:
        listed = [each for each in s3.files(UPath(folder)) if each[0].partition("/")[0] not in skip]
    return [SourceFile(prefix + each[0], *each[1:]) for each in sorted(listed) if not is_hidden(each[0])]


def _local_path(folder: str) -> str | None:
    """None on S3. Two years of folders are listed too often to make a UPath of each."""
    if "://" not in folder:
        return folder
    return None if s3.is_s3(path := UPath(folder)) else path.path


def _walk(folder: str, skip: Collection[str]) -> Iterator[s3.Listed]:
    """Follows linked folders, each once, since passing one over would leave energy unbilled."""
    visited = set()
    pending = [(folder, "")] if os.path.isdir(folder) else []  # noqa: PTH112
    while pending:
        directory, relative = pending.pop()
        status = os.stat(directory)  # noqa: PTH116
        if (identity := (status.st_dev, status.st_ino)) in visited:
            continue
        visited.add(identity)
        with os.scandir(directory) as entries:
            for entry in entries:
                # A name that is not valid Unicode could not be stored.
                name = relative + entry.name.encode(errors="replace").decode()
                if not entry.is_dir():
                    yield _listed(name, entry)
                elif not is_hidden(entry.name) and name not in skip:
                    pending.append((entry.path, f"{name}/"))


def _listed(name: str, entry: os.DirEntry[str]) -> s3.Listed:
    try:
        status = entry.stat()
    except OSError:
        return name, entry.path, 0, "", 0
    # A copy may keep the original's modification time, but not its status change time.
    stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return name, entry.path, max(status.st_mtime, status.st_ctime), stamp, status.st_size


def is_ignored(name: str, settings: Settings) -> bool:
    return any(matches(name, each) for each in filter(None, [*settings.reading.ignore, settings.schedule.ready_file]))
